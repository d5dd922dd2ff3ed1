"""An image that is corrected as it is read, so that a large one needs no second copy."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from ..kernels.arrays import Array
from ..kernels.threads import side_by_side
from .axes import Window
from .stack import Stack, fetch

Frame = tuple[int, ...]
# Changes in place the float pixels of one frame of one channel, in a window on the spatial axes.
Edit = Callable[[Array, Frame, Window], object]


def corrected(stack: Stack, edits: Mapping[int, Sequence[Edit]]) -> Stack:
    """With the edits of each channel applied in their order."""
    if not any(edits.values()):
        return stack
    return Stack(_CorrectedImage(stack, edits), stack.layout.axes, stack.mask)


class _CorrectedImage:
    def __init__(self, stack: Stack, edits: Mapping[int, Sequence[Edit]]) -> None:
        self._image, self._layout, self._edits = stack.image, stack.layout, edits
        self.shape, self.dtype = stack.layout.shape, stack.result_dtype

    def __getitem__(self, index: Any) -> Array:
        """Takes a slice for each axis, or an ellipsis."""
        spans = [slice(None)] * len(self.shape) if index is ... else index
        index = tuple(slice(*s.indices(n)[:2]) for s, n in zip(spans, self.shape, strict=True))
        return self._edited(index, 1)

    def computed(self, at_once: int) -> Array:
        """All of it, so many frames at a time. A file's reader may not serve several threads."""
        is_in_memory = isinstance(self._image, np.ndarray)
        return self._edited(tuple(slice(0, n) for n in self.shape), at_once if is_in_memory else 1)

    def _edited(self, index: Window, at_once: int) -> Array:
        block = fetch(self._image, index).astype(self.dtype)
        frames, channels, window = self._layout.split(index)
        arranged = self._layout.arrange(np.asarray(block))

        def correct(place: tuple[int, ...]) -> None:
            *frame, channel = (i + s.start for i, s in zip(place, (*frames, channels), strict=True))
            for edit in self._edits.get(channel, ()):
                edit(arranged[place], tuple(frame), window)

        side_by_side(correct, list(np.ndindex(arranged.shape[: len(frames) + 1])), at_once)
        return block

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.asarray(self[...], dtype)
