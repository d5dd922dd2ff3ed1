"""How one frame of a series lies, and how bright it is, compared with another."""

from functools import reduce
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage
from scipy.signal.windows import tukey

from ..kernels.arrays import Array
from .patches import Window

_FINEST, _COARSEST = 1.2, 15  # In pixels: below is mostly noise, and above is the illumination.
_SHORTEST_AXIS = 6  # Along a shorter one no drift is looked for.


class Match(NamedTuple):
    """frame[x] is about gain·neighbour[x + shift] + offset."""

    shift: tuple[int, ...]
    gain: float = 1.0
    offset: float = 0.0


class Landmarks:
    """What a region of a frame is recognised by. NaN pixels are ignored."""

    def __init__(self, region: Array) -> None:
        known = np.isfinite(region)
        self._level = float(region[known].mean(dtype=float)) if known.any() else 0.0
        centred = np.where(known, region - self._level, 0)
        self._scale = float(abs(centred).max()) or 1.0
        self._smooth = ndimage.gaussian_filter((centred / self._scale).astype(np.float32), _FINEST)
        detail = self._smooth - ndimage.uniform_filter(self._smooth, _COARSEST)
        self.contrast = float(abs(detail).mean()) * self._scale
        # One bright thing that moves by itself must not outvote the rest.
        detail = np.tanh(detail / (4 * abs(detail).mean() + 1e-20))
        tapers = [tukey(n + 2, 0.25)[1:-1].astype(np.float32) for n in region.shape]
        self._spectrum = fft.rfftn(detail * reduce(np.multiply.outer, tapers))
        # Unless the taper's own correlation is divided out, it pulls the peak toward no shift.
        self._overlaps = [fft.irfft(abs(fft.rfft(taper)) ** 2, len(taper)) for taper in tapers]

    def match(self, neighbour: "Landmarks") -> Match:
        """The shift is in whole pixels, which keeps the neighbour's noise white."""
        shape = self._smooth.shape
        shift = self._shift_to(neighbour)
        here, there = overlap(tuple(slice(0, length) for length in shape), shift, shape)
        (own_mean, own_spread), (mean, spread) = self._light(here), neighbour._light(there)
        gain = min(own_spread / spread, 2.0) if spread else 1.0
        return Match(shift, gain, own_mean - gain * mean)

    def _shift_to(self, neighbour: "Landmarks") -> tuple[int, ...]:
        shape = self._smooth.shape
        correlation = fft.irfftn(self._spectrum.conj() * neighbour._spectrum, shape)
        reaches = [length // 4 if length >= _SHORTEST_AXIS else 0 for length in shape]
        lags = [np.r_[: reach + 1, -reach:0] for reach in reaches]  # No shift wins a tie.
        shared = [np.sqrt(own[lag]) for own, lag in zip(self._overlaps, lags, strict=True)]
        scores = correlation[np.ix_(*lags)] / reduce(np.multiply.outer, shared)
        best = np.unravel_index(scores.argmax(), scores.shape)
        return tuple(int(lag[index]) for lag, index in zip(lags, best, strict=True))

    def _light(self, window: Window) -> tuple[float, float]:
        """The mean, and the mean absolute deviation from it."""
        mean = float((values := self._smooth[window]).mean())
        return self._level + mean * self._scale, float(abs(values - mean).mean()) * self._scale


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
