"""An image cut into the parts that are restored one by one."""

from typing import Any, NamedTuple

import numpy as np

from ..kernels.compiler import Array
from ..model import checks
from .arguments import arranged_mask
from .axes import Layout


class Part(NamedTuple):
    """One frame of one channel, or of all channels if they are restored together."""

    frame: tuple[int, ...]
    channels: range

    def of(self, arranged: Array) -> Array:
        """This part's (channel, *space) view of a (*frames, channel, *space) array."""
        return np.asarray(arranged[self.frame][self.channels.start : self.channels.stop])


class Stack:
    """The caller's image, never written to, and which of its pixels to trust."""

    def __init__(self, image: Any, axes: Any, mask: Any) -> None:
        self.image = checks.real_array("image", image)
        self.layout = Layout(axes, self.image.shape)
        self.values = self.layout.arrange(self.image)
        wide = self.image.dtype.kind == "f" and self.image.dtype.itemsize >= 8
        self.result_dtype = np.dtype(np.float64 if wide else np.float32)
        self.trusted = None if mask is None else arranged_mask(mask, self.layout)
        if np.ma.is_masked(image):
            self._distrust(self.layout.arrange(image.mask))
        self.non_finite = 0
        if self.image.dtype.kind == "f" and not np.isfinite(self.image).all():
            broken = ~np.isfinite(self.values)
            self.non_finite = int(broken.sum(where=True if self.trusted is None else self.trusted))
            self._distrust(broken)
        if self.trusted is not None and not self.trusted.any():
            raise ValueError(
                "image has no pixel to restore from: every one is NaN, infinite or False in mask."
            )

    def _distrust(self, pixels: Array) -> None:
        self.trusted = ~pixels if self.trusted is None else self.trusted & ~pixels

    def parts(self, together: bool) -> list[Part]:
        """Channel by channel, so that consecutive parts can share a blur."""
        channels = range(self.layout.channels)
        groups = [channels] if together else [channels[c : c + 1] for c in channels]
        return [Part(frame, group) for group in groups for frame in np.ndindex(self.layout.frames)]

    def trusted_in(self, part: Part) -> Array | None:
        """The part's mask, or None if all of it is trusted."""
        if self.trusted is None or part.of(self.trusted).all():
            return None
        return part.of(self.trusted).copy()
