"""Telling noise from real change, in the difference between two frames.

The difference is split into bands of detail by the à trous wavelet transform. Where a band holds
much more energy than noise would give it, the specimen has changed. All works plane by plane, on
the last two axes, and gives the same in a window with a margin of `REACH` as in the whole.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..kernels.arrays import Array

_STEPS = (1, 2, 4, 8)  # What is coarser than the last always counts as change, as bleaching does.
REACH = sum(_STEPS) + _STEPS[-1] + _STEPS[-2]
# In variances of the noise. Fit it by the scores of `benchmarks/time_series.py`: a lower one gains
# less on a still specimen, and a higher one less on a moving one.
_THRESHOLD = 2.5
_BLOCK = 8


class Sensor(NamedTuple):
    """The variance at intensity I is gain·I + intercept, and at least `least`."""

    gain: float = 0.0
    intercept: float = 0.0
    least: float = 0.0

    def variance(self, intensity: Array) -> Array:
        return np.maximum(self.gain * intensity + self.intercept, self.least)


def sensor_of(pairs: list[tuple[Array, Array]]) -> Sensor:
    """From aligned (plane, y, x) regions of consecutive frames, with NaN for unknown pixels."""
    levels, variances = np.hstack([np.zeros((2, 0)), *(_blocks(*pair) for pair in pairs)])
    if not variances.any():
        return Sensor()
    least, middle, span = 0.02 * variances.mean(), levels.mean(), np.ptp(levels) or 1.0
    design = np.column_stack([(levels - middle) / span, np.ones_like(levels)])
    expected = np.full_like(variances, variances.mean())
    for _ in range(6):
        # Blocks in which something has moved are outliers.
        shares = np.minimum(variances / expected, 3)
        slope, centre = np.linalg.lstsq(design / expected[:, np.newaxis], shares)[0]
        if slope < 0:
            slope, centre = 0.0, np.average(shares * expected, weights=expected**-2)
        expected = np.maximum(design @ (slope, centre), least)
    gain = float(slope / span)
    return Sensor(gain, float(centre - gain * middle), float(expected.min()))


def _blocks(first: Array, second: Array) -> Array:
    """The intensity and the variance in each block that is wholly known."""
    detail, level = (first.astype(float) - second) / math.sqrt(2), (first + second) / 2
    for axis in (1, 2):
        if detail.shape[axis] > 2:
            detail = np.diff(detail, 2, axis) / math.sqrt(6)
            level = level.take(range(1, level.shape[axis] - 1), axis)
    planes, height, width = detail.shape
    tall = min(_BLOCK, height)
    wide = min(_BLOCK**2 // tall, width)
    whole = np.stack([level, detail**2])[..., : height // tall * tall, : width // wide * wide]
    means = whole.reshape(2, planes, -1, tall, width // wide, wide).mean((3, 5)).reshape(2, -1)
    return np.asarray(means[:, np.isfinite(means).all(axis=0)])


def noise_in(image: Array, variance: Array) -> Array:
    """The part of `image` that white noise of this positive `variance` accounts for."""
    noise, previous = np.zeros_like(image), None
    shape = tuple(min(length, REACH) for length in image.shape[-2:])
    for step, power in zip(_STEPS, _band_powers(shape), strict=True):
        coarser, variance = smoothed(image, step), smoothed(variance, step)
        band = image - coarser
        energy = smoothed(smoothed(band * band, step), previous or step)
        limit = _THRESHOLD * power * variance
        share = limit / np.maximum(energy, limit)
        noise += band * share * share
        image, previous = coarser, step
    return noise


def smoothed(image: Array, step: int) -> Array:
    """By the filter (1, 2, 1)/4, with its taps `step` pixels apart. It keeps the sum."""
    for axis in (-2, -1):
        if image.shape[axis] > step:
            source = image.swapaxes(axis, 0)
            sums = source + source
            sums[step:] += source[:-step]
            sums[:step] += source[:step]
            sums[:-step] += source[step:]
            sums[-step:] += source[-step:]
            sums *= 0.25
            image = sums.swapaxes(axis, 0)
    return image


@lru_cache(maxsize=16)
def _band_powers(shape: tuple[int, ...]) -> list[float]:
    """The variance in each band of white noise of variance 1."""
    image, powers = np.zeros(shape), []
    image[shape[0] // 2, shape[1] // 2] = 1
    for step in _STEPS:
        coarser = smoothed(image, step)
        powers.append(float(np.sum((image - coarser) ** 2)) + 1e-9)
        image = coarser
    return powers
