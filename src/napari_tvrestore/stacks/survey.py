"""A bounded sample of one channel, from which the automatic choices are made."""

import math
from functools import cached_property

import numpy as np

from ..estimate.defects import Defects
from ..estimate.patches import as_planes, covering, spread
from ..estimate.profile import NoiseProfile, noise_profile
from ..kernels.compiler import Array
from .stack import Part, Stack

_MOST_VOXELS = 1 << 22
_MOST_REGIONS = 64
_SIDES = {1: 1 << 18, 2: 256, 3: 128}  # Of a region, where the whole is too large.
_DEPTH = 32


class Survey:
    """Reads on first use, and the same pixels whether the image is in memory or not.

    `windows` says where each region lies. They are spread over all frames, so that a time series
    gets one set of choices.
    """

    def __init__(self, stack: Stack, channels: range) -> None:
        self._stack, layout = stack, stack.layout
        self.space = size = layout.space
        if math.prod(size) * len(channels) > _MOST_VOXELS:
            side = _SIDES[sum(length > 1 for length in size)]
            size = tuple(
                min(length, _DEPTH if letter == "Z" and side == _SIDES[3] else side)
                for letter, length in zip(layout.space_axes, size, strict=True)
            )
        self._counts: dict[Defects, int] = {}
        windows, frames = covering(layout.space, size), math.prod(layout.frames)
        picks = min(max(_MOST_VOXELS // (math.prod(size) * len(channels)), 1), _MOST_REGIONS)
        self.complete = picks >= frames * len(windows)
        # Stepping through frames and places separately keeps one from hiding the other.
        count = min(picks, frames * len(windows))
        places, times = spread(len(windows), count), spread(frames, count)
        self.windows = [
            (
                Part(tuple(map(int, np.unravel_index(frame, layout.frames))), channels),
                windows[places[pick % len(places)]],
            )
            for pick in range(count)
            for frame in [times[pick * len(times) // count]]
        ]

    @cached_property
    def regions(self) -> Array:
        """(region × channel, *space), with NaN for untrusted pixels."""
        return np.concatenate([self._stack.read(*place).observed() for place in self.windows])

    @property
    def planes(self) -> Array:
        return as_planes(self.regions, self._stack.layout.space_axes)

    @cached_property
    def profile(self) -> NoiseProfile:
        return noise_profile(self.planes)

    @property
    def was_read(self) -> bool:
        return "profile" in self.__dict__

    def defects(self, *, deblurring: bool) -> Defects | None:
        """None also if the whole image was seen and has none."""
        defects = self.profile.defects(deblurring=deblurring)
        return None if defects and self.complete and not self.count(defects) else defects

    def count(self, defects: Defects) -> int:
        if defects not in self._counts:
            self._counts[defects] = int(defects.find(self.planes).sum())
        return self._counts[defects]
