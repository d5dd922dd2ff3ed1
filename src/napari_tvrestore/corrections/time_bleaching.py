"""Making up for the light that a time series loses.

The mean of the frames is fitted by a sum of exponential decays, so a transient is not taken for
bleaching. A signal that really declines is, which is why this is never automatic.
"""

import math
from functools import partial

import numpy as np
import scipy

from ..kernels.arrays import Array
from ..sampling.windows import as_planes, binned, covering, spread
from ..settings import Fading, Settings
from ..settings.fading import FAINTEST
from ..stacks import Edit, Frame, Part, Window
from .base import Correction, Detection, Evidence, Subject, figure
from .flicker import plane_means

_FEWEST_FRAMES, _MOST_FRAMES, _KNOTS = 3, 128, 65
_VOXELS = 1 << 19  # Of each frame that is read.
_WINDOWS, _PLACES = 4, 8  # In a frame, and along the other axes of frames.
_BLOCK = 8  # Pixels a side.
_QUANTILES = np.linspace(0.005, 0.995, 100)
_RATES = np.append(0, np.geomspace(0.1, 30, 25))  # Over the whole series.
_LEAST_LOSS = 0.01


class TimeBleaching(Correction):
    name, rescales = "time_bleaching", True

    def obstacle(self, subject: Subject) -> str | None:
        layout = subject.stack.layout
        if "T" not in layout.axes:
            raise ValueError(
                f"time_bleaching needs a time axis, but axes={layout.axes!r} has no T. Name it, as "
                'in axes="TYX", or leave time_bleaching out.'
            )
        is_short = layout.shape[layout.axes.index("T")] < _FEWEST_FRAMES
        return f"it takes {_FEWEST_FRAMES} or more frames" if is_short else None

    def detect(self, subject: Subject) -> Detection:
        time, frames = _time(subject)
        times = np.unique(np.linspace(0, frames - 1, _MOST_FRAMES).round().astype(int))
        levels = np.array([_levels(subject, time, int(number)) for number in times])
        is_seen = np.isfinite(levels).any(axis=1)
        if is_seen.sum() < _FEWEST_FRAMES:
            return Detection()
        times, levels = times[is_seen], levels[is_seen]
        light = plane_means(levels[:, None]) - (offset := _offset(levels))
        if not light.max() > 0:
            return Detection()
        amounts, scatter = _decays(times / (frames - 1), light / light.max())
        curve = np.exp(-np.outer(np.linspace(0, 1, min(frames, _KNOTS)), _RATES)) @ amounts
        if not curve[0] - curve[-1] > max(_LEAST_LOSS, 3 * scatter):
            return Detection()
        shares = np.maximum(curve / curve[0], FAINTEST).round(4)
        fading = Fading(tuple(shares), float(f"{offset:.5g}"), frames)
        return Detection(fading, {"scatter": scatter})

    def edit(self, subject: Subject, channel: int) -> Edit | None:
        if (fading := subject.settings.time_bleaching) is None:
            return None
        time, frames = _time(subject)
        if len(shares := fading.sampled(fading.frames or frames)) < frames:
            raise ValueError(
                f"time_bleaching is a curve for {fading.frames} frames, and the image has "
                f"{frames}. Measure it on a series that is at least as long."
            )
        return partial(_brighten, subject.settings, shares, fading.offset, time)

    def describe(self, settings: Settings, evidence: Evidence) -> str | None:
        if (fading := settings.time_bleaching) is None:
            return None
        shares = ", ".join(f"{share:.0%}" for share in fading.sampled(5))
        return (
            f"made up for bleaching over time (from the first frame to the last, by quarters: "
            f"{shares} of the light above {figure(fading.offset)})"
        )


def _brighten(
    settings: Settings,
    shares: Array,
    offset: float,
    time: int,
    pixels: Array,
    frame: Frame,
    window: Window,
) -> None:
    specimen = ~settings.padding.has_fill(pixels) if settings.padding else True
    np.copyto(pixels, offset + (pixels - offset) / float(shares[frame[time]]), where=specimen)


def _time(subject: Subject) -> tuple[int, int]:
    """Its place among the axes of frames, and its length."""
    layout = subject.stack.layout
    place = [letter for letter in layout.axes if letter in "TI"].index("T")
    return place, layout.frames[place]


def _levels(subject: Subject, time: int, number: int) -> Array:
    """The means of blocks in the same places of every frame."""
    layout, padding = subject.stack.layout, subject.settings.padding
    others = (*layout.frames[:time], 1, *layout.frames[time + 1 :])
    places = spread(math.prod(others), _PLACES)
    lengths = dict(zip(layout.space_axes, layout.space, strict=True))
    depth = lengths.get("Z", 1) if len(lengths) == 3 else 1
    side = max(math.isqrt(_VOXELS // (_WINDOWS * len(places) * depth)), 4 * _BLOCK)
    size = tuple(n if a == "Z" and depth > 1 else side for a, n in lengths.items())
    is_small = math.prod(layout.space) * len(places) <= _VOXELS
    levels = []
    for place in places:
        frame = [int(index) for index in np.unravel_index(place, others)]
        frame[time] = number
        for window in covering(layout.space, layout.space if is_small else size, _WINDOWS):
            pixels = subject.stack.read(Part(tuple(frame), subject.survey.channels), window)
            planes = as_planes(pixels.observed(), layout.space_axes)
            if padding:
                planes[padding.find(planes)] = np.nan
            levels.append(binned(planes, (_BLOCK, _BLOCK)).ravel())
    return np.concatenate(levels)


def _offset(levels: Array) -> float:
    """Each level falls in proportion to its light. Ranked, they do so if the specimen moves too."""
    third = max(len(levels) // 3, 1)
    early, late = (
        np.quantile(np.ma.masked_invalid(own).mean(axis=0).compressed(), _QUANTILES)
        for own in (levels[:third], levels[-third:])
    )
    lowest = min(float(late[0]), 0.0)
    if not np.ptp(early) or not (slope := np.cov(early, late)[0, 1] / early.var(ddof=1)) < 1:
        return lowest
    # The dark levels tell most, and a cell that changes its shape alters the bright ones.
    dim = slice(len(early) // 4)
    return float(np.clip((late[dim] - slope * early[dim]).mean() / (1 - slope), lowest, late[0]))


def _decays(times: Array, light: Array) -> tuple[Array, float]:
    """The amount that decays at each of the rates, and the typical error of that fit."""
    basis, weights = np.exp(-np.outer(times, _RATES)), np.ones(len(times))
    basis[:, len(times) < _RATES] = 0  # Too fast for these frames to show.
    for _ in range(12):
        amounts = scipy.optimize.nnls(basis * weights[:, None], light * weights, maxiter=10_000)[0]
        errors = light - basis @ amounts
        scatter = 1.48 * float(np.median(abs(errors))) + 1e-6
        weights = 1 / np.hypot(1, errors / (2 * scatter))
    return amounts, scatter
