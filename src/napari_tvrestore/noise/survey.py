"""A bounded sample of one channel, from which the automatic choices are made."""

import math
from copy import copy
from functools import cached_property

import numpy as np

from ..kernels.arrays import Array
from ..masks.padding import Padding
from ..sampling.orientation import Orientation, orientation_of
from ..sampling.windows import as_planes, covering, spread
from ..stacks import Frame, Part, Stack, Window
from .profile import NoiseProfile, noise_profile

_MOST_VOXELS = 1 << 21
_MOST_REGIONS = 64
_SIDES = {1: 1 << 18, 2: 256, 3: 96}  # Of a region, where the whole is too large.
_DEPTH = 32


class Survey:
    """Reads on first use, and the same pixels whether the image is in memory or not.

    `windows` says where each region lies. They are spread over all frames, so that a time series
    gets one set of choices, unless `only` names one.
    """

    def __init__(
        self, stack: Stack, channels: range, padding: Padding | None = None, only: Frame = ()
    ) -> None:
        self.stack, self.channels, self.padding, self._only = stack, channels, padding, only
        self.space, self.space_axes = stack.layout.space, stack.layout.space_axes

    def of(self, stack: Stack) -> "Survey":
        """The same places in an edited image."""
        return Survey(stack, self.channels, self.padding)

    def rescaled(self, stack: Stack) -> "Survey":
        """The same places after an edit that hardly changes the noise."""
        survey = copy(self)
        survey.stack = stack
        survey.__dict__.pop("regions", None)
        return survey

    def without(self, padding: Padding | None) -> "Survey":
        """A survey to which the `padding` is missing. It takes over any pixels that were read."""
        if padding is None:
            return self
        survey = Survey(self.stack, self.channels, padding)
        if "regions" in self.__dict__:
            survey.regions = survey._blanked(self.__dict__.pop("regions"))
        return survey

    def hiding(self, mask: Array) -> "Survey":
        """A survey to which these pixels of `planes` are missing."""
        survey = self.of(self.stack)
        survey.regions = self.regions.copy()
        survey.planes[mask] = np.nan
        return survey

    def upright(self) -> "Survey":
        """Turned by its `orientation`. Only its pixels and its profile are of use."""
        survey, turn = self.of(self.stack), self.orientation
        survey.regions, survey.space = turn.of_images(self.regions), turn.of_axes(self.space)
        survey.profile = self.profile.transposed() if turn.is_transposed else self.profile
        return survey

    @cached_property
    def windows(self) -> list[tuple[Part, Window]]:
        layout, channels, size = self.stack.layout, self.channels, self.space
        if math.prod(size) * len(channels) > _MOST_VOXELS:
            side = _SIDES[sum(length > 1 for length in size)]
            size = tuple(
                min(length, _DEPTH if letter == "Z" and side == _SIDES[3] else side)
                for letter, length in zip(layout.space_axes, size, strict=True)
            )
        picks = min(max(_MOST_VOXELS // (math.prod(size) * len(channels)), 1), _MOST_REGIONS)
        # Stepping through frames and places separately keeps one from hiding the other.
        places, frames = (
            covering(layout.space, size, picks),
            1 if self._only else math.prod(layout.frames),
        )
        count = min(picks, frames * len(places))
        times = spread(frames, count)
        return [
            (
                Part(
                    self._only or tuple(map(int, np.unravel_index(frame, layout.frames))), channels
                ),
                places[pick % len(places)],
            )
            for pick in range(count)
            for frame in [times[pick * len(times) // count]]
        ]

    @property
    def complete(self) -> bool:
        """Whether it holds every pixel."""
        whole = tuple(slice(0, length) for length in self.space)
        frames = math.prod(self.stack.layout.frames)
        return len(self.windows) == frames and self.windows[0][1] == whole

    @cached_property
    def regions(self) -> Array:
        """(region × channel, *space), with NaN for untrusted pixels."""
        # One at a time, for a read may measure the stripes of a whole plane.
        regions = [self.stack.read(*window).observed() for window in self.windows]
        return self._blanked(np.concatenate(regions))

    def _blanked(self, regions: Array) -> Array:
        if self.padding is not None:
            planes = as_planes(regions, self.space_axes)
            planes[self.padding.find(planes)] = np.nan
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
        return as_planes(self.regions, self.space_axes)

    @property
    def plane_axes(self) -> list[str]:
        """The letters of the spatial axes of `planes`."""
        lengths = dict(zip(self.space_axes, self.space, strict=True))
        is_flat = len(lengths) < 3
        return sorted(lengths, key=lambda axis: (lengths[axis] > 1, axis != "Z" or is_flat))

    @cached_property
    def orientation(self) -> Orientation:
        return orientation_of(self.regions, self.space_axes)

    @cached_property
    def profile(self) -> NoiseProfile:
        turn = self.orientation
        upright = noise_profile(as_planes(turn.of_images(self.regions), self.space_axes))
        return upright.transposed() if turn.is_transposed else upright

    @property
    def was_read(self) -> bool:
        return "profile" in self.__dict__
