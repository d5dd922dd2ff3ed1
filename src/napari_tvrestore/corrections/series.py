"""Averaging each frame of a time series with its neighbours, as the series is read.

The drift and the noise are measured in places that depend on the series alone. So a tile or a
preview gets the same pixels as the whole does, and a recipe needs to hold only the strength.
"""

import math
from collections.abc import Iterator
from functools import cached_property, lru_cache
from itertools import product

import numpy as np

from ..kernels.arrays import Array
from ..kernels.trous import smoothed
from ..sampling.windows import covering, relative, spread
from ..settings import Settings
from ..stacks import Frame, Part, Stack, Window
from .changes import REACH, Sensor, flashes_in, noise_in, sensor_of
from .drift import WIDTHS, Landmarks, Match, clearest_width, overlap

_LANDMARK_SIDES = {1: (1 << 14,), 2: (384, 384), 3: (24, 96, 96)}
_SAMPLE_SIDES = {1: (1 << 14,), 2: (192, 192), 3: (4, 96, 96)}
_PLACES_TO_TRY = 9
_SAMPLES = 4
_SMALL_FRAME = 1 << 19  # Voxels.
_DEFECT_REACH = 4
_NEAREST = 2  # The frames against which a flash is seen.


class Series:
    """One channel of a stack that has a T axis."""

    def __init__(self, stack: Stack, channel: int, settings: Settings) -> None:
        self._stack, self._channels = stack, range(channel, channel + 1)
        self._padding, self._defects = settings.padding, settings.defects
        layout = stack.layout
        self._time = [letter for letter in layout.axes if letter in "TI"].index("T")
        self._space, self.length = layout.space, layout.frames[self._time]
        self._middle = tuple(length // 2 for length in layout.frames)
        self._depth = layout.space_axes.index("Z") if len(layout.space) == 3 else None
        self._landmarks = lru_cache(maxsize=18)(self._landmarks_of)
        self._whole = lru_cache(maxsize=20)(self._whole_of)  # Each frame has many neighbours.
        self._match = lru_cache(maxsize=4096)(self._match_of)

    def average(self, pixels: Array, frame: Frame, window: Window, strength: float) -> None:
        """Change in place the `pixels` that lie at `window`. Unknown pixels stay as they are."""
        if not self.sensor.sigma:
            return
        for plane in self._pieces_of(window):
            around = self._widened(plane)
            own = self.read(frame, around)
            stand_in = self.local_mean(own)
            noise, count, still = np.zeros_like(own), 1.0, np.ones(own.shape, bool)
            nearest: list[Array] = []
            for share, other in self.neighbours(frame, strength):
                raw, match = self.aligned(frame, other, around)
                noise += share * self.unshared_noise(own, stand_in, raw, match)
                count += share
                still &= raw == own
                if len(nearest) < _NEAREST:
                    nearest.append(_matched(raw, match, stand_in))
            if nearest:  # A flash keeps all but its finest detail, which is mostly noise.
                planes = self.as_planes(noise)
                planes -= self._flashes(own, nearest) * smoothed(planes, 1)
            # What never varies is saturated or burnt in, and must be recognised as that later.
            noise[still | np.isnan(own)] = 0
            pixels[relative(plane, window)] -= noise[relative(plane, around)] / count

    def neighbours(self, frame: Frame, strength: float) -> list[tuple[float, Frame]]:
        """The nearest frames and their shares. Near an end, more come from the other side."""
        now, count = frame[self._time], 2 * math.ceil(strength)
        times = range(max(now - count, 0), min(now + count + 1, self.length))
        nearest = sorted(times, key=lambda time: abs(time - now))[1 : count + 1]
        return [
            (min(strength - rank // 2, 1.0), (*frame[: self._time], time, *frame[self._time + 1 :]))
            for rank, time in enumerate(nearest)
        ]

    def read(self, frame: Frame, window: Window) -> Array:
        """With NaN for untrusted pixels, padding and defects."""
        if math.prod(self._space) > _SMALL_FRAME:
            return self._read(frame, window)
        return self._whole(frame)[window]

    def _whole_of(self, frame: Frame) -> Array:
        values = self._read(frame, tuple(slice(0, length) for length in self._space))
        values.flags.writeable = False
        return values

    def _read(self, frame: Frame, window: Window) -> Array:
        margin = _DEFECT_REACH + (self._padding.reach if self._padding else 0)
        around = self._widened(window, margin)
        values = self._stack.read(Part(frame, self._channels), around).observed()[0]
        planes = self.as_planes(values)
        if self._padding is not None:
            planes[self._padding.find(planes)] = np.nan
        if self._defects is not None:
            planes[self._defects.find(planes)] = np.nan
        return np.asarray(values[relative(window, around)], self._stack.result_dtype)

    def aligned(self, frame: Frame, other: Frame, window: Window) -> tuple[Array, Match]:
        """What `other` shows of `frame`'s `window`, with NaN where it has drifted out of view."""
        match = self._match(frame, other)
        here, there = overlap(window, match.shift, self._space)
        values = np.full([s.stop - s.start for s in window], np.nan, self._stack.result_dtype)
        if all(span.stop > span.start for span in here):
            values[relative(here, window)] = self.read(other, there)
        return values, match

    def unshared_noise(self, own: Array, stand_in: Array, aligned: Array, match: Match) -> Array:
        """`own` less the neighbour, without any real change between them.

        `stand_in` fills the neighbour's gaps, so that no pixel is left with all of its noise.
        """
        frames = [self.as_planes(values) for values in (own, aligned, stand_in)]
        noise = noise_in(*self.sensor.difference(frames, match.gain, match.offset))
        noise *= self.sensor.sigma
        return (
            noise.reshape(own.shape) if self._depth is None else np.moveaxis(noise, 0, self._depth)
        )

    def _flashes(self, own: Array, nearest: list[Array]) -> Array:
        """As planes. Steady motion cancels in the mean of the frames on either side."""
        usual = sum(nearest[1:], nearest[0]) / len(nearest)
        variance = self.sensor.relative_variance(usual) * (1 + 1 / len(nearest))
        excess = np.nan_to_num((own - usual) / self.sensor.sigma)
        return flashes_in(self.as_planes(excess), self.as_planes(variance))

    def as_planes(self, values: Array) -> Array:
        """A (plane, y, x) view."""
        if self._depth is not None:
            return np.moveaxis(values, self._depth, 0)
        return values[(np.newaxis,) * (3 - values.ndim)]

    @cached_property
    def samples(self) -> list[tuple[Frame, Window]]:
        """A few regions from all over the series. Every other one is where it has most detail."""
        size, frames = self._size(_SAMPLE_SIDES), self._stack.layout.frames
        places = covering(self._space, size, _SAMPLES)
        middle = tuple(
            slice(start := (span.start + span.stop - side) // 2, start + side)
            for span, side in zip(self._landmark_window, size, strict=True)
        )
        return [
            (
                tuple(map(int, np.unravel_index(number, frames))),
                places[pick % len(places)] if pick % 2 else middle,
            )
            for pick, number in enumerate(spread(math.prod(frames), _SAMPLES))
        ]

    @cached_property
    def sensor(self) -> Sensor:
        pairs = []
        for frame, window in self.samples:
            for _, other in self.neighbours(frame, 1)[:1]:
                aligned = self.aligned(frame, other, window)[0]
                pairs.append((self.as_planes(self.read(frame, window)), self.as_planes(aligned)))
        return sensor_of(pairs)

    @cached_property
    def _landmark_window(self) -> Window:
        """Where the middle frame is easiest to recognise."""
        places = covering(self._space, self._size(_LANDMARK_SIDES), _PLACES_TO_TRY)
        return max(places, key=lambda p: Landmarks(self.read(self._middle, p), WIDTHS[1]).clarity)

    @cached_property
    def _landmark_width(self) -> float:
        return clearest_width(self.read(self._middle, self._landmark_window))

    def _landmarks_of(self, frame: Frame) -> Landmarks:
        return Landmarks(self.read(frame, self._landmark_window), self._landmark_width)

    def _match_of(self, frame: Frame, other: Frame) -> Match:
        if frame > other:  # The search is most of the work, and gives the same either way.
            shift = tuple(-step for step in self._match(other, frame).shift)
            return self._landmarks(frame).match(self._landmarks(other), shift)
        return self._landmarks(frame).match(self._landmarks(other))

    def local_mean(self, values: Array) -> Array:
        known, means = np.isfinite(values), np.empty_like(values)
        sums, shares = (
            smoothed(smoothed(self.as_planes(array), 1), 2)
            for array in (np.where(known, values, 0), known.astype(values.dtype))
        )
        self.as_planes(means)[...] = sums / np.maximum(shares, 1e-6)
        return means

    def _size(self, sides: dict[int, tuple[int, ...]]) -> tuple[int, ...]:
        size = list(sides[len(self._space)])
        size.insert(self._depth or 0, size.pop(0))
        return tuple(map(min, size, self._space))

    def _widened(self, window: Window, margin: int = REACH + 4) -> Window:
        """Within each plane. The default also covers the local mean and a flash's smoothing."""
        return tuple(
            span
            if axis == self._depth
            else slice(max(span.start - margin, 0), min(span.stop + margin, length))
            for axis, (span, length) in enumerate(zip(window, self._space, strict=True))
        )

    def _pieces_of(self, window: Window) -> Iterator[Window]:
        """Pieces that are small enough for the working memory not to matter."""
        size = self._size({1: (1 << 18,), 2: (512, 512), 3: (1, 512, 512)})
        if self._depth is not None:
            area = math.prod(min(s.stop - s.start, n) for s, n in zip(window, size, strict=True))
            size = (*size[: self._depth], (1 << 18) // area, *size[self._depth + 1 :])
        cuts = [
            [slice(start, min(start + side, s.stop)) for start in range(s.start, s.stop, side)]
            for s, side in zip(window, size, strict=True)
        ]
        return product(*cuts)


def _matched(aligned: Array, match: Match, stand_in: Array) -> Array:
    """As bright as the frame, with `stand_in` in its gaps."""
    return np.where(np.isnan(aligned), stand_in, match.gain * aligned + match.offset)
