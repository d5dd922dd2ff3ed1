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
from ..kernels.elementwise import elementwise
from ..kernels.trous import smoothed
from ..tracing import Buffer, Lanes, Value, equal, maximum, where

_STEPS = (1, 2, 4, 8)  # What is coarser than the last always counts as change, as bleaching does.
REACH = sum(_STEPS) + _STEPS[-1] + _STEPS[-2]
# Fit both by `benchmarks/time_series.py`. The threshold is in variances of the noise: a lower one
# gains less under drift, and a higher one less under motion. A band inherits a share of the next
# coarser one's evidence: with less, narrow events lose height, and with more, noise is kept.
_THRESHOLD = 2.0
_INHERITED = 0.5
_BLOCK = 8
# A spot counts as a flash from the first of these heights to the second, in standard deviations of
# the filtered noise. Lower ones keep fainter events, and more noise.
_FLASH = (4.0, 6.0)


class Sensor(NamedTuple):
    """Noise of standard deviation `sigma` up to the intensity `dim`, and shot noise above it."""

    sigma: float = 0.0
    dim: float = 0.0
    growth: float = 0.0  # Of the relative variance, for each unit of intensity.

    def relative_variance(self, intensity: Array) -> Array:
        """In units of `sigma`², in which it cannot overflow."""
        return np.asarray(1 + self.growth * np.maximum(intensity - self.dim, 0))

    def difference(self, frames: list[Array], gain: float, offset: float) -> tuple[Array, Array]:
        """A frame less gain·neighbour + offset, and the variance of that, in units of `sigma`.

        The third of the `frames` fills the neighbour's gaps. In the frame's own, the result is 0.
        """
        sensor, results = self, np.empty((2, *frames[0].shape), frames[0].dtype)
        if results.dtype != np.float32:  # Kernels take numbers in float32, which suits these units.
            frames = [(frame - self.dim) / self.sigma for frame in frames]
            offset = (offset + (gain - 1) * self.dim) / self.sigma
            sensor = Sensor(1.0, 0.0, self.growth * self.sigma)
        numbers = map(float, (*sensor, gain, offset))
        _difference(*results, *map(np.ascontiguousarray, frames), *numbers)
        return results[0], results[1]


@elementwise
def _difference(
    x: Lanes,
    difference: Buffer,
    variance: Buffer,
    own: Buffer,
    other: Buffer,
    stand_in: Buffer,
    *numbers: Value,
) -> None:
    sigma, dim, growth, gain, offset = numbers
    matched = where(equal(other[x], other[x]), gain * other[x] + offset, stand_in[x])  # Not NaN.
    first, second = (where(equal(own[x], own[x]), v, stand_in[x]) for v in (own[x], matched))
    difference[x] = (first - second) / sigma
    variance[x] = (1 + growth * maximum(0.5 * first + 0.5 * second - dim, 0)) * (1 + gain * gain)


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
    least, gain = float(expected.min()), float(slope / span)
    dim = middle + (least - centre) / gain if gain else middle
    return Sensor(math.sqrt(least), float(dim), gain / least)


def _blocks(first: Array, second: Array) -> Array:
    """The intensity and the variance in each block that has enough known pixels."""
    detail, level = (first.astype(float) - second) / math.sqrt(2), (first + second) / 2
    for axis in (1, 2):
        if detail.shape[axis] > 2:
            detail = np.diff(detail, 2, axis) / math.sqrt(6)
            level = level.take(range(1, level.shape[axis] - 1), axis)
    planes, height, width = detail.shape
    tall = min(_BLOCK, height)
    wide = min(_BLOCK**2 // tall, width)
    whole = np.stack([level, detail**2])[..., : height // tall * tall, : width // wide * wide]
    blocks = whole.reshape(2, planes, -1, tall, width // wide, wide)
    known = np.isfinite(blocks[1])
    sums, counts = blocks.sum((3, 5), where=known), known.sum((2, 4))
    enough = counts >= tall * wide / 8
    return np.asarray(sums[:, enough] / counts[enough])


def finest_power(planes: Array) -> float:
    """The mean square of second differences, with a cap on outliers."""
    for axis in (-2, -1):
        planes = np.diff(planes, 2, axis) if planes.shape[axis] > 2 else planes
    squares = planes[np.isfinite(planes)].astype(float) ** 2
    return float(np.minimum(squares, np.quantile(squares, 0.99)).mean()) if squares.size else 0.0


def noise_in(image: Array, variance: Array) -> Array:
    """The part of `image` that white noise of this positive `variance` accounts for."""
    shape, bands = tuple(min(length, REACH) for length in image.shape[-2:]), []
    image, variance = (np.ascontiguousarray(array) for array in (image, variance))
    for step, power in zip(_STEPS, _band_powers(shape), strict=True):
        coarser, variance = (np.ascontiguousarray(smoothed(a, step)) for a in (image, variance))
        _split(band := np.empty_like(image), squares := np.empty_like(image), image, coarser)
        energy = smoothed(smoothed(squares, step), max(step // 2, 1))
        bands.append((band, smoothed(band, step), energy, variance, _THRESHOLD * power))
        image = coarser
    noise, evidence = np.zeros_like(image), np.zeros_like(image)
    for *arrays, threshold in reversed(bands):
        _add_noise(noise, evidence, *map(np.ascontiguousarray, arrays), threshold)
    return noise


@elementwise
def _split(x: Lanes, band: Buffer, squares: Buffer, image: Buffer, coarser: Buffer) -> None:
    band[x] = detail = image[x] - coarser[x]
    squares[x] = detail * detail


@elementwise
def _add_noise(
    x: Lanes,
    noise: Buffer,
    evidence: Buffer,
    band: Buffer,
    smoother: Buffer,
    energy: Buffer,
    variance: Buffer,
    threshold: Value,
) -> None:
    """A clear change reaches into the smoother half of the next finer band.

    That is needed to keep its height. The other half is nearly all noise.
    """
    own = energy[x] / (threshold * variance[x])
    evidence[x] = inherited = maximum(own, _INHERITED * evidence[x])
    own, inherited = maximum(own, 1), maximum(inherited, 1)
    noise[x] += smoother[x] / (inherited * inherited) + (band[x] - smoother[x]) / (own * own)


def flashes_in(excess: Array, variance: Array) -> Array:
    """From 0 to 1, where a spot stands out of white noise of this `variance`.

    A filter of a spot's shape finds fainter ones than the energy in each band does.
    """
    impulse = np.zeros([min(length, REACH) for length in excess.shape[-2:]])
    impulse[len(impulse) // 2, impulse.shape[1] // 2] = 1
    power = float(np.sum(_spots(impulse) ** 2)) + 1e-9
    heights = _spots(excess) / np.sqrt(power * smoothed(smoothed(variance, 1), 2))
    found = np.clip((heights - _FLASH[0]) / (_FLASH[1] - _FLASH[0]), 0, 1)
    return np.asarray(np.minimum(2 * smoothed(found, 1), 1))


def _spots(image: Array) -> Array:
    fine = smoothed(smoothed(smoothed(image, 1), 1), 1)
    return fine - smoothed(smoothed(smoothed(fine, 2), 4), 4)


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
