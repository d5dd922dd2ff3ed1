"""An image that is corrected as it is read, so that a large one needs no second copy."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from ..kernels.arrays import Array
from ..kernels.threads import side_by_side
from .axes import Window
from .stack import Stack, fetch, is_lazy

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
        # A file's reader may not.
        self._serves_threads = isinstance(stack.image, np.ndarray) and not is_lazy(stack.mask)

    def __getitem__(self, index: Any) -> Array:
        """Takes a slice for each axis, or an ellipsis."""
        spans = [slice(None)] * len(self.shape) if index is ... else index
        index = tuple(slice(*s.indices(n)[:2]) for s, n in zip(spans, self.shape, strict=True))
        return self._edited(index, 1)

    def computed(self, at_once: int) -> Array:
        """All of it, so many frames at a time."""
        whole = tuple(slice(0, length) for length in self.shape)
        return self._edited(whole, at_once if self._serves_threads else 1)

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
