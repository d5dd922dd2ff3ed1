"""How one frame of a series lies, and how bright it is, compared with another."""

import math
from functools import reduce
from typing import NamedTuple

import numpy as np
import scipy
from scipy import fft, ndimage

from ..kernels.arrays import Array
from ..stacks import Window

WIDTHS = (1.2, 2.5, 5.0)  # Of the smoothing, in pixels. The dimmer the frames, the wider.
_COARSEST = 12  # In widths. What is coarser is mostly the illumination, which does not drift.
_CLEAR_ENOUGH = 30
_SHORTEST_AXIS = 6  # Along a shorter one no drift is looked for.


class Match(NamedTuple):
    """frame[x] is about gain·neighbour[x + shift] + offset."""

    shift: tuple[int, ...]
    gain: float = 1.0
    offset: float = 0.0


class Landmarks:
    """What a region of a frame is recognised by, at one of the `WIDTHS`. NaN pixels are ignored.

    `clarity` is the height that a match should have, in standard deviations of a chance one.
    """

    def __init__(self, region: Array, width: float = WIDTHS[0]) -> None:
        known = np.isfinite(region)
        self._level = float(region[known].mean(dtype=float)) if known.any() else 0.0
        self._scale = float(abs(region[known] - self._level).max(initial=0)) or 1.0
        values = np.where(known, (region - self._level) / self._scale, 0).astype(np.float32)
        widths = [min(width, max(length / 16, WIDTHS[0])) for length in region.shape]
        self._smooth = ndimage.gaussian_filter(values, widths)
        if not known.all():
            self._smooth /= ndimage.gaussian_filter(known.astype(np.float32), widths).clip(0.2)
        detail = self._smooth - ndimage.uniform_filter(self._smooth, int(_COARSEST * width) | 1)
        # The pixels that the smoothing pools, and the share of the detail that is noise.
        pooled = math.prod(
            min(2 * math.sqrt(math.pi) * w, n) for w, n in zip(widths, region.shape, strict=True)
        )
        noise = np.mean(np.diff(values.ravel(), 2) ** 2) / 6 / pooled if values.size > 2 else 0
        share = min(float(noise / (np.mean(detail**2) + 1e-20)), 1) if noise else 1
        self._chance = share * math.sqrt(pooled / values.size)
        self.clarity = (1 - share) / self._chance
        # One bright thing that moves by itself must not outvote the rest.
        detail = np.tanh(detail / (4 * abs(detail).mean() + 1e-20))
        tapers = [
            scipy.signal.windows.tukey(n + 2, 0.25)[1:-1].astype(np.float32) for n in region.shape
        ]
        detail *= reduce(np.multiply.outer, tapers)
        self._spectrum = fft.rfftn(detail / (np.linalg.norm(detail) or 1))
        # The taper pulls the peak toward no shift, which dividing by its own correlation undoes.
        self._overlaps = [fft.irfft(abs(fft.rfft(taper)) ** 2, len(taper)) for taper in tapers]

    def match(self, neighbour: "Landmarks", shift: tuple[int, ...] | None = None) -> Match:
        """The shift is in whole pixels, which keeps the neighbour's noise white."""
        shape = self._smooth.shape
        shift = shift or self._shift_to(neighbour)
        here, there = overlap(tuple(slice(0, length) for length in shape), shift, shape)
        (own_mean, own_spread), (mean, spread) = self._light(here), neighbour._light(there)
        gain = min(own_spread / spread, 2.0) if spread else 1.0
        return Match(shift, gain, own_mean - gain * mean)

    def _shift_to(self, neighbour: "Landmarks") -> tuple[int, ...]:
        shape = self._smooth.shape
        correlation = fft.irfftn(self._spectrum.conj() * neighbour._spectrum, shape)
        reaches = [length // 4 if length >= _SHORTEST_AXIS else 0 for length in shape]
        lags = [np.arange(-reach, reach + 1) for reach in reaches]
        shared = [np.sqrt(own[lag] / own[0]) for own, lag in zip(self._overlaps, lags, strict=True)]
        scores = correlation[np.ix_(*lags)] / reduce(np.multiply.outer, shared)
        # Far off there are many more chance peaks, so one there needs more evidence.
        distances = np.sqrt(reduce(np.add.outer, [lag**2 for lag in lags]))
        chance = math.sqrt(self._chance * neighbour._chance)
        hill = np.unravel_index(np.argmax(scores - chance * np.log1p(distances)), scores.shape)
        near = tuple(slice(max(index - 1, 0), index + 2) for index in hill)
        top = np.unravel_index(np.argmax((scores - 1e-6 * distances)[near]), scores[near].shape)
        return tuple(int(lag[span][i]) for lag, span, i in zip(lags, near, top, strict=True))

    def _light(self, window: Window) -> tuple[float, float]:
        """The mean, and the mean absolute deviation from it."""
        mean = float((values := self._smooth[window]).mean())
        return self._level + mean * self._scale, float(abs(values - mean).mean()) * self._scale


def clearest_width(region: Array) -> float:
    """The narrowest that is clear enough, since it places a frame best; or else the clearest."""
    return max(WIDTHS, key=lambda width: min(Landmarks(region, width).clarity, _CLEAR_ENOUGH))


def overlap(
    window: Window, shift: tuple[int, ...], space: tuple[int, ...]
) -> tuple[Window, Window]:
    """The part of `window` that stays in `space` when shifted, before and after. May be empty."""
    here, there = [], []
    for span, step, length in zip(window, shift, space, strict=True):
        start = max(span.start, -step)
        stop = max(min(span.stop, length - step), start)
        here.append(slice(start, stop))
        there.append(slice(start + step, stop + step))
    return tuple(here), tuple(there)
