"""Changes of the illumination from plane to plane of a stack.

Defocus moves light sideways but loses none, so the mean of a widefield plane changes only
smoothly with depth. What does not is the lamp's flicker. Stored recipes depend on these results.
"""

from typing import NamedTuple

import numpy as np

from ..kernels.arrays import Array

FEWEST_PLANES = 6
_LARGEST_GAIN = 4.0
# A glow that bleaches too must not be read as a far larger loss in a sparse specimen.
_LEAST_SPECIMEN = 0.3


class Lamp(NamedTuple):
    """Each plane's light above `pivot` is `gains` times what it should be."""

    gains: Array
    pivot: float

    def undone(self, planes: Array) -> Array:
        return np.asarray(self.pivot + (planes - self.pivot) / self.gains[:, None, None])


def plane_means(planes: Array) -> Array:
    """Chained from the pixels that neighbours share, so that missing ones (NaN) have no say."""
    known = np.flatnonzero(np.isfinite(planes).any(axis=(1, 2)))
    means = np.full(len(planes), np.nan)
    if known.size:
        steps = np.diff(planes[known], axis=0)
        shared = np.maximum(np.isfinite(steps).sum(axis=(1, 2)), 1)
        chained = np.append(0, np.cumsum(np.nansum(steps, axis=(1, 2), dtype=float) / shared))
        means[known] = chained - chained.mean() + np.nanmean(planes, dtype=float)
    return means


def flicker(planes: Array, background: float) -> Lamp:
    """From (z, y, x) planes, which may be binned."""
    means, pivot = plane_means(planes), _pivot(planes, background)
    lit, gains = means > pivot, np.ones(len(planes))
    if lit.sum() >= FEWEST_PLANES:
        light = np.log(means[lit] - pivot)
        gains[lit] = np.exp(light - _smooth_part(np.flatnonzero(lit), light))
    return Lamp(gains.clip(1 / _LARGEST_GAIN, _LARGEST_GAIN), pivot)


def bleaching(planes: Array, background: float, loss: float) -> Lamp:
    """An exponential decay that costs the share `loss` by the last plane. The mean light stays."""
    gains = (1 - loss) ** np.linspace(0, 1, len(planes))
    return Lamp(gains / gains.mean(), _bleaching_pivot(plane_means(planes), background))


def decline(planes: Array, background: float) -> float:
    """The `loss` that would explain the whole trend of the plane means."""
    means = plane_means(planes)
    lit = means > (pivot := _bleaching_pivot(means, background))
    if lit.sum() < FEWEST_PLANES:
        return 0.0
    slope = np.polyfit(np.linspace(0, 1, len(means))[lit], np.log(means[lit] - pivot), 1)[0]
    return float(1 - np.exp(slope))


def _bleaching_pivot(means: Array, background: float) -> float:
    known = means[np.isfinite(means)]
    return min(background, (1 - _LEAST_SPECIMEN) * float(known.mean())) if known.size else 0.0


def _pivot(planes: Array, background: float) -> float:
    """The intensity that does not flicker, between none and all of the background.

    A pixel follows the flicker in proportion to its light. Differences of a high order along Z
    keep the flicker and lose the specimen.
    """
    lit = planes[np.isfinite(planes).any(axis=(1, 2))]
    pixels = lit[:, np.isfinite(lit).all(axis=0)].astype(float)
    if len(pixels) < FEWEST_PLANES or not pixels.size:
        return background
    jitter, level = np.diff(pixels, 4, axis=0), pixels.mean(axis=0)
    common = jitter.mean(axis=1)
    following = np.mean((common @ jitter) * (level - level.mean()))
    if following <= 0:
        return min(background, 0.0)
    pivot = level.mean() - level.var() * (common @ common) / following
    return float(np.clip(pivot, min(background, 0.0), background))


def _smooth_part(places: Array, values: Array) -> Array:
    """A Whittaker smoother of third differences, with the likeliest amount of white noise."""
    differences = np.eye(len(values))
    for order in (1, 2, 3):
        differences = np.diff(differences, axis=0) / (places[order:] - places[:-order])[:, None]
    _, roughness, modes = np.linalg.svd(differences, full_matrices=False)
    amplitudes = modes @ values
    # Each mode holds white noise of variance 1 and, for each ratio, this much of the smooth curve.
    signal = np.geomspace(1e-12, 1e3, 76)[:, None] / roughness**2
    scale = np.mean(amplitudes**2 / (1 + signal), axis=1) + 1e-300
    best = signal[np.argmin(np.log(scale) + np.log1p(signal).mean(axis=1))]
    return np.asarray(values - amplitudes / (1 + best) @ modes)
