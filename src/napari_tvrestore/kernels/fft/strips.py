"""A spectrum stored in the order in which a column filter reads it."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from ...tracing import lanes
from .. import threads
from ..arrays import Array, aligned_empty


class Strips:
    """A copy of a plane's spectrum, as (channel, strip, row, lane).

    A filter goes down a few columns at a time. In a large plane each row then misses the cache,
    unless those columns lie together.
    """

    def __init__(self, spectrum: Array) -> None:
        self.shape = spectrum.shape
        *_, rows, width = self.shape
        planes = spectrum.size // (rows * width)
        self.values = aligned_empty((planes, -(-width // lanes()), rows, lanes()), spectrum.dtype)
        self.values[:, -1] = 0
        self._copy(spectrum, back=False)

    @contextmanager
    def plain(self) -> Iterator[Array]:
        """As an ordinary array, whose changes are kept."""
        self._copy(spectrum := np.empty(self.shape, self.values.dtype), back=True)
        yield spectrum
        self._copy(spectrum, back=False)

    def _copy(self, spectrum: Array, *, back: bool) -> None:
        planes, wide = spectrum.reshape(-1, *self.shape[-2:]), self.values.shape[-1]

        def task(start: int, stop: int) -> None:
            for strip in range(start, stop):
                columns = planes[..., strip * wide : (strip + 1) * wide]
                pair = self.values[:, strip, :, : columns.shape[-1]], columns
                np.copyto(*(pair[::-1] if back else pair))

        threads.run_over(task, self.values.shape[1], spectrum.size)
