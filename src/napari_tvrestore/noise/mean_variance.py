"""How the noise's variance grows with intensity, from one image.

High-order differences remove the specimen and keep white noise. Their squares are averaged
over the flattest pixels at each intensity, and a line is fitted through those averages.

The constants were set by comparing the line with the known camera of benchmarks/scenes.py, as
tests/automatic/test_noise_profile.py does. Run that over many seeds after changing one.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..kernels.arrays import Array

_SMOOTH = np.array([1, 4, 6, 4, 1]) / 16
_SLOPE = np.array([-1, -2, 0, 2, 1]) / math.sqrt(10)
_FINE = np.array([0, 1, -2, 1, 0]) / math.sqrt(6)
_FINEST = np.array([1, -4, 6, -4, 1]) / math.sqrt(70)
_PIXELS_PER_SAMPLE = 4  # Neighbouring differences overlap, so they are not independent.
_BINS = 12
_FEWEST_PIXELS = 700
# No camera is more exactly linear, and no image freer of structure, than this.
_MODEL_ERROR = 0.015


class VarianceLine(NamedTuple):
    """variance = gain·intensity + intercept. `dark` is a cautious guess at the offset."""

    gain: float
    intercept: float
    dark: float = -math.inf


class _Pixels(NamedTuple):
    value: Array
    smooth: Array
    mean: Array  # Over the neighbours, weighted as their variances are in `fine`.
    coarse: Array  # This and the next two are squares of ever higher differences.
    fine: Array
    finest: Array

    def where(self, chosen: Array | slice) -> "_Pixels":
        return _Pixels(*(values[chosen] for values in self))


class _Bins(NamedTuple):
    mean: Array
    variance: Array
    error: Array


def variance_line(patches: Array) -> VarianceLine | None:
    """None if there are too few pixels. The gain is 0 unless it is beyond doubt."""
    pixels = _filtered(patches)
    if len(pixels.value) < _FEWEST_PIXELS:
        return None
    pixels = _without_padding(pixels)
    bins = _by_intensity(pixels)
    (even,), _ = _fit(bins, sloped=False)
    if len(bins.mean) < 3:
        return VarianceLine(0.0, even)
    (intercept, gain), covariance = _fit(bins, sloped=True)
    gain_error = math.sqrt(covariance[1, 1])
    if gain <= 4 * gain_error or gain * np.ptp(bins.mean) < 0.4 * even:
        return VarianceLine(0.0, even)
    silent = np.array([1, -intercept / gain])
    uncertainty = math.sqrt(max(silent @ covariance @ silent, 0)) / gain
    dark = max(
        silent[1] - 2 * uncertainty, _dark_level(patches, gain, intercept, gain_error / gain)
    )
    return VarianceLine(gain, intercept, float(min(dark, np.median(pixels.smooth))))


def _filtered(patches: Array) -> _Pixels:
    axes = [axis for axis in (1, 2) if patches.shape[axis] > 4]
    inner = tuple(slice(2, -2) if axis in axes else slice(None) for axis in range(3))

    def along(first: Array, second: Array) -> Array:
        image = patches
        for axis, weights in zip(axes, (first, second), strict=False):
            image = ndimage.correlate1d(image, weights, axis)
        return image[inner].ravel()

    unit = _SMOOTH / np.linalg.norm(_SMOOTH)
    slopes = [along(_SLOPE, unit), along(unit, _SLOPE)][: len(axes)]
    pixels = _Pixels(
        patches[inner].ravel(),
        along(_SMOOTH, _SMOOTH),
        along(_FINE**2, _FINE**2),
        np.mean(np.square(slopes or [patches.ravel() * np.nan]), axis=0),
        along(_FINE, _FINE) ** 2,
        along(_FINEST, _FINEST) ** 2,
    )
    known = np.isfinite(pixels.smooth + pixels.coarse)
    return pixels if known.all() else pixels.where(known)


def _without_padding(pixels: _Pixels) -> _Pixels:
    """Constant areas beside noisy ones were filled in. Beside rare counts, they are just dark."""
    constant = pixels.fine + pixels.coarse <= 1e-20 * np.ptp(pixels.value) ** 2
    if not constant.any() or constant.mean() > 0.9:
        return pixels
    rest = pixels.where(~constant)
    return rest if np.mean(np.diff(rest.value) == 0) < 0.25 else pixels


def _by_intensity(pixels: _Pixels) -> _Bins:
    """The flattest pixels at each intensity, but for those where the range cuts the noise off."""
    low, high = pixels.value.min(), pixels.value.max()
    step = pixels.value.min(where=pixels.value > low, initial=high) - low
    rows = []
    for group in _groups(pixels):
        typical = np.median(group.fine) / 0.455  # The median of a squared standard normal.
        flat = group.where(group.coarse <= max(np.quantile(group.coarse, 0.3), 6 * typical))
        fine, finest = flat.fine.mean(), flat.finest.mean()
        chance = math.sqrt(2 * _PIXELS_PER_SAMPLE / len(flat.value))
        # Structure fades with frequency and noise does not.
        leak = max(fine - finest * (1 + 1.5 * chance), 0)
        variance = finest if leak else fine
        uncertainty = leak * min(finest / (fine or 1), 0.5)
        error = math.hypot(variance * chance, variance * _MODEL_ERROR, 2 * uncertainty)
        # Counts of zero photons also pile up at the bottom, but a whole step below the rest.
        floored = np.mean(group.value == low) * (step < 0.5 * math.sqrt(variance))
        clipped = max(floored, np.mean(group.value == high)) > max(0.03, 2 / len(group.value))
        rows.append((flat.mean.mean(), variance, error, len(flat.value), clipped))
    mean, variance, error, counts, clipped = np.array(rows).T
    keep = counts >= min(12, counts.max())
    if counts[keep & (clipped == 0)].sum() >= _FEWEST_PIXELS:
        keep &= clipped == 0
    least = 0.003 * np.average(variance[keep], weights=counts[keep]) + 1e-30
    return _Bins(mean[keep], variance[keep], np.maximum(error[keep], least))


def _groups(pixels: _Pixels) -> list[_Pixels]:
    """By intensity, in steps too wide for the noise alone to sort the background."""
    sigma = math.sqrt(pixels.finest.mean())
    middle, low, high = np.median(pixels.smooth), pixels.smooth.min(), pixels.smooth.max()
    ladder = (np.arange(1, _BINS) / _BINS) ** 1.7
    edges = []
    for span in (low - middle, high - middle):
        last = -0.4 * sigma
        for offset in ladder * (high - low):
            if last + 1.2 * sigma < offset < abs(span):
                edges.append(middle + math.copysign(last := offset, span))
    index = np.searchsorted(np.sort(edges), pixels.smooth).astype(np.int8)
    order = np.argsort(index, kind="stable")
    ordered, ends = pixels.where(order), np.cumsum(np.bincount(index))
    return [ordered.where(slice(a, b)) for a, b in zip([0, *ends], ends, strict=False) if b > a]


def _fit(bins: _Bins, *, sloped: bool) -> tuple[list[float], Array]:
    """Weighted least squares that distrusts bins above the line, where structure puts them."""
    centre, scale = bins.mean.mean(), np.ptp(bins.mean) or 1.0
    design = np.vander((bins.mean - centre) / scale, 1 + sloped, increasing=True)
    errors = bins.error
    for _ in range(8):
        weighted = design / errors[:, None]
        covariance = np.linalg.pinv(weighted.T @ weighted)
        terms = covariance @ weighted.T @ (bins.variance / errors)
        excess = bins.variance - design @ terms
        # An error bar in proportion to its own value would favour the bins that chance put low.
        errors = bins.error * np.clip(1 - excess / np.maximum(bins.variance, 1e-30), 0.7, 2)
        errors = np.hypot(errors, np.where(excess > 0, 0.4, 0.2) * excess)
    back = np.array([[1, -centre / scale], [0, 1 / scale]])[: 1 + sloped, : 1 + sloped]
    return (back @ terms).tolist(), back @ covariance @ back.T


def _dark_level(patches: Array, gain: float, intercept: float, gain_error: float) -> float:
    """From the skew of the dimmest blocks: photons are skewed, and read noise is not."""
    height, width = (8, 8) if patches.shape[1] >= 8 else (1, 64)
    rows, columns, size = patches.shape[1] // height, patches.shape[2] // width, 64
    blocks = patches[:, : rows * height, : columns * width]
    blocks = blocks.reshape(len(patches), rows, height, columns, width).swapaxes(2, 3)
    blocks = blocks.reshape(-1, size)
    means = blocks.mean(axis=1)
    flat = blocks.var(axis=1) <= 1.7 * (gain * means + intercept)
    if flat.sum() < 32:
        return -math.inf
    dim = flat & (means <= np.quantile(means[flat], 0.7))
    deviations = blocks[dim] - means[dim, None]
    third = (deviations * deviations * deviations).sum(axis=1) * size / ((size - 1) * (size - 2))
    light = third / gain**2
    uncertainty = math.hypot(light.std() / math.sqrt(len(light)), 2 * gain_error * light.mean())
    return float(means[dim].mean() - max(light.mean(), 0) - uncertainty)
