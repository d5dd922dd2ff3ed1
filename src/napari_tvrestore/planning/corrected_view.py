"""An image whose planes are corrected as they are read."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..estimate.patches import Window
from ..kernels.arrays import Array
from ..stacks import Part, Stack


def corrected(stack: Stack, correction: Callable[[Array, Part, Window], None]) -> Stack:
    return Stack(_View(stack, correction), stack.layout.axes, stack.mask)


class _View:
    def __init__(self, stack: Stack, correction: Callable[[Array, Part, Window], None]) -> None:
        self._stack, self._correction = stack, correction
        self.shape, self.dtype = stack.layout.shape, stack.result_dtype

    def __getitem__(self, index: Any) -> Array:
        spans = [slice(None)] * len(self.shape) if index is ... else index
        index = tuple(slice(*s.indices(n)[:2]) for s, n in zip(spans, self.shape, strict=True))
        block: Array = self._stack.within(index).image.astype(self.dtype)
        frames, channels, window = self._stack.layout.split(index)
        arranged = self._stack.layout.arrange(np.asarray(block))
        for place in np.ndindex(arranged.shape[: len(frames) + 1]):
            *frame, first = (i + s.start for i, s in zip(place, (*frames, channels), strict=True))
            self._correction(arranged[place], Part(tuple(frame), range(first, first + 1)), window)
        return block
