"""A bounded sample of one channel, from which the automatic choices are made."""

import math
from functools import cached_property

import numpy as np

from ..kernels.arrays import Array
from ..masks.bad_pixels import Defects
from ..masks.padding import Padding
from ..sampling.windows import as_planes, covering, spread
from ..stacks import Part, Stack, Window
from .profile import NoiseProfile, noise_profile

_MOST_VOXELS = 1 << 21
_MOST_REGIONS = 64
_SIDES = {1: 1 << 18, 2: 256, 3: 96}  # Of a region, where the whole is too large.
_DEPTH = 32


class Survey:
    """Reads on first use, and the same pixels whether the image is in memory or not.

    `windows` says where each region lies. They are spread over all frames, so that a time series
    gets one set of choices.
    """

    def __init__(self, stack: Stack, channels: range) -> None:
        self._stack, self.channels, self.space = stack, channels, stack.layout.space
        self._counts: dict[Defects, int] = {}
        self._padding: Padding | None = None
        self.padded_share = 0.0  # Of the pixels that were read.
        self.recurring: float | None = None  # See `Defects`. They are gone from its pixels.
        self.has_pattern = False  # Whether slanting stripes were kept, being in doubt.
        self.space_axes = stack.layout.space_axes

    def without(self, padding: Padding | None) -> "Survey":
        """A survey to which the `padding` is missing. It takes over any pixels that were read."""
        if padding is None:
            return self
        survey = Survey(self._stack, self.channels)
        survey._padding = padding
        if "regions" in self.__dict__:
            survey.regions = survey._blanked(self.__dict__.pop("regions"))
        return survey

    @cached_property
    def windows(self) -> list[tuple[Part, Window]]:
        layout, channels, size = self._stack.layout, self.channels, self.space
        if math.prod(size) * len(channels) > _MOST_VOXELS:
            side = _SIDES[sum(length > 1 for length in size)]
            size = tuple(
                min(length, _DEPTH if letter == "Z" and side == _SIDES[3] else side)
                for letter, length in zip(layout.space_axes, size, strict=True)
            )
        picks = min(max(_MOST_VOXELS // (math.prod(size) * len(channels)), 1), _MOST_REGIONS)
        # Stepping through frames and places separately keeps one from hiding the other.
        places, frames = covering(layout.space, size, picks), math.prod(layout.frames)
        count = min(picks, frames * len(places))
        times = spread(frames, count)
        return [
            (
                Part(tuple(map(int, np.unravel_index(frame, layout.frames))), channels),
                places[pick % len(places)],
            )
            for pick in range(count)
            for frame in [times[pick * len(times) // count]]
        ]

    @property
    def complete(self) -> bool:
        """Whether it holds every pixel."""
        whole = tuple(slice(0, length) for length in self.space)
        frames = math.prod(self._stack.layout.frames)
        return len(self.windows) == frames and self.windows[0][1] == whole

    @cached_property
    def regions(self) -> Array:
        """(region × channel, *space), with NaN for untrusted pixels."""
        regions = [self._stack.read(*place).observed() for place in self.windows]
        return self._blanked(np.concatenate(regions))

    def _blanked(self, regions: Array) -> Array:
        if self._padding is not None:
            planes = as_planes(regions, self._stack.layout.space_axes)
            planes[found := self._padding.find(planes)] = np.nan
            self.padded_share = float(found.mean())
        return regions

    @cached_property
    def extent(self) -> tuple[float, float]:
        """The lowest and the highest value."""
        low, high = (float(f.reduce(self.regions, axis=None)) for f in (np.fmin, np.fmax))
        return (low, high) if low <= high else (0.0, 0.0)

    @cached_property
    def moments(self) -> tuple[float, float]:
        """The mean and the standard deviation. It lets go of the pixels."""
        known = self.regions[np.isfinite(self.regions)]
        self.release()
        return (float(known.mean(dtype=float)), float(known.std())) if known.size else (0.0, 0.0)

    def release(self) -> None:
        """Let go of the pixels, and keep what was learned from them."""
        if "regions" in self.__dict__:
            _ = self.extent
            del self.regions

    @property
    def planes(self) -> Array:
        return as_planes(self.regions, self._stack.layout.space_axes)

    @property
    def plane_axes(self) -> list[str]:
        """The letters of the spatial axes of `planes`."""
        lengths = dict(zip(self.space_axes, self.space, strict=True))
        is_flat = len(lengths) < 3
        return sorted(lengths, key=lambda axis: (lengths[axis] > 1, axis != "Z" or is_flat))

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
