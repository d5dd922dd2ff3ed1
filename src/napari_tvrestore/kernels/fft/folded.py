"""A volume's real spectrum that is even along the first axis, in half the memory."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from ..arrays import Array


class Folded:
    """`values` has the planes up to the highest frequency. A filter only reads them."""

    def __init__(self, spectrum: Array) -> None:
        self.shape = spectrum.shape
        self.values = spectrum[..., : self.shape[-3] // 2 + 1, :, :].copy()

    @staticmethod
    def suits(spectrum: Array) -> bool:
        if spectrum.dtype != np.float32:
            return False
        planes, rounding = np.moveaxis(spectrum, -3, 0), 1e-6 * spectrum.max()
        mirrored = range(1, len(planes) // 2 + 1)
        return all(abs(planes[k] - planes[-k]).max() <= rounding for k in mirrored)

    def unfolded(self) -> Array:
        planes = np.arange(self.shape[-3])
        return self.values.take(np.minimum(planes, len(planes) - planes), -3)

    @contextmanager
    def plain(self) -> Iterator[Array]:
        yield self.unfolded()
