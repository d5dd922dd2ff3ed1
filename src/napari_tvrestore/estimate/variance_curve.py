"""The noise's variance at each intensity, as measured, with no model of the sensor.

It checks the line that `variance.py` fits, and stands in where clipping, a tone curve or
filtering has made that line wrong. To fit a constant again, change it and run
`benchmarks/habits.py alone` and `benchmarks/quality.py denoise`.
"""

from typing import NamedTuple

import numpy as np

from ..kernels.arrays import Array
from .correlation import SIDE, TAPER, WHITE, NoiseSpectrum, bands, kurtoses, tapered_terms
from .patches import filled, quarters
from .variance import VarianceLine

_BINS = 8
_FEWEST_BLOCKS = 4  # In a bin.
# Pure noise passes in 98 blocks of 100. A specimen's power falls faster with frequency.
_LIKE_NOISE = 1.6
_EDGE = 6
# Stein's estimate picks about the same weight with a variance this far off.
_TOLERANCE = 0.12


class VarianceCurve(NamedTuple):
    """`errors` are the standard errors of the `variances`."""

    levels: Array
    variances: Array
    errors: Array

    def at(self, intensity: Array) -> Array:
        """Above the brightest level it goes on rising as its line does."""
        beyond = np.maximum(intensity - self.levels[-1], 0) * self.line().gain
        return np.asarray(np.interp(intensity, self.levels, self.variances) + beyond)

    def line(self) -> VarianceLine:
        """Through the part that rises, for clipping makes the rest fall. Level if none does."""
        mean = float(self.variances.mean())
        levels, variances, errors = (v[: self.variances.argmax() + 1] for v in self)
        if len(levels) < max(3, len(self.levels) / 2) or np.ptp(levels) == 0:
            return VarianceLine(0.0, mean)
        # The floor keeps a bin without noise from pinning the line.
        weights = mean / np.hypot(errors, 0.1 * np.maximum(variances, 0.3 * mean))
        centre, span = levels.mean(), np.ptp(levels)
        slope, middle = np.polyfit((levels - centre) / span, variances, 1, w=weights)
        if slope < 0.4 * mean:
            return VarianceLine(0.0, mean)
        return VarianceLine(float(slope / span), float(middle - slope / span * centre))

    def extended(self, line: VarianceLine, brightest: float) -> "VarianceCurve":
        """Bright objects may have no block free of detail. There it takes the `line`'s shape."""
        level, variance = self.levels[-1], self.variances[-1]
        here = line.gain * level + line.intercept
        if not line.gain or here <= 0 or brightest < level + 6 * np.sqrt(variance):
            return self
        levels = np.linspace(level, brightest, 4)[1:]
        variances = variance + line.gain * (levels - level) * np.clip(variance / here, 1, None)
        added = (levels, variances, 0.1 * variances)
        return VarianceCurve(*(np.concatenate(pair) for pair in zip(self, added, strict=True)))

    def confirms(self, line: VarianceLine) -> bool:
        expected = np.maximum(line.gain * self.levels + line.intercept, 0)
        gaps, mean = self.variances - expected, self.variances.mean()
        allowed = 2 * _TOLERANCE * np.maximum(self.variances, 0.2 * mean) + 3 * self.errors
        # Too little noise does more harm than too much.
        tolerance = _TOLERANCE / 2 if gaps.mean() > 0 else _TOLERANCE
        overall = tolerance * mean + 2 * np.linalg.norm(self.errors) / len(gaps)
        return bool((abs(gaps) < allowed).all() and abs(gaps.mean()) < overall)


class _Blocks(NamedTuple):
    """Each block's mean, and the noise's variance as each band of its frequencies suggests it."""

    levels: Array
    coarse: Array
    middle: Array
    fine: Array


def variance_curve(patches: Array, spectrum: NoiseSpectrum) -> VarianceCurve | None:
    """From (count, 32, 32) patches. None if too few of their blocks look like such noise."""
    if patches.shape[1:] != (SIDE, SIDE):
        return None
    pixels = quarters(patches)
    if spectrum is not WHITE:  # A hot pixel that was filtered has the noise's spectrum too.
        peakedness = kurtoses(pixels)
        pixels = pixels[peakedness <= 3 * np.quantile(peakedness, 0.6)]
    powers = (np.mean(band**2, axis=1) for band in bands(pixels, spectrum))
    blocks = _Blocks(pixels.mean(axis=(1, 2)), *powers)
    if spectrum.clear is not None:
        curve = _from_clear_band(filled(patches), spectrum)
    else:
        curve = _from_flat_blocks(pixels, blocks, is_white=spectrum is WHITE)
    if curve is None or spectrum is WHITE or _holds_throughout(curve, blocks, spectrum):
        return curve
    return None


def _from_flat_blocks(pixels: Array, blocks: _Blocks, *, is_white: bool) -> VarianceCurve | None:
    levels, coarse, middle, fine = blocks
    usable = middle <= _LIKE_NOISE * fine + 1e-20
    if usable.any():  # A sharp edge reaches the finest band, but shows most in the coarse one.
        slopes = coarse / (fine + 1e-20)
        flat = usable & (slopes <= max(_EDGE, 3 * np.quantile(slopes[usable], 0.25)))
        if is_white:  # Where no block is free of edges, a quantile sees past them.
            calm = _robust_variances(np.diff(np.diff(pixels, 2, axis=1), 2, axis=2) / 6)
            usable, fine = flat, np.where(slopes > _EDGE, np.minimum(fine, calm), fine)
        else:  # Of correlated noise in bright objects, nothing else would be known.
            usable = flat | (usable & (levels > np.quantile(levels[flat], 0.95)))
    if usable.sum() < max(2 * _FEWEST_BLOCKS, 0.1 * len(pixels)) or fine[usable].max() <= 1e-20:
        return None
    return _binned(levels[usable], fine[usable])


def _from_clear_band(patches: Array, spectrum: NoiseSpectrum) -> VarianceCurve | None:
    powers = (tapered_terms(patches) ** 2 / spectrum.in_plane)[:, spectrum.clear]
    levels, variances = np.mean(patches * TAPER**2, axis=(1, 2)), powers.mean(axis=1)
    curve = _binned(levels, variances)
    ratios = variances / (curve.at(levels) + 1e-20)
    return curve if _scatter(ratios[variances > 1e-20]) < 0.5 else None


def _holds_throughout(curve: VarianceCurve, blocks: _Blocks, spectrum: NoiseSpectrum) -> bool:
    """Noise is about as strong in all blocks of one intensity, and no block is without it.

    A specimen's texture is neither, and taking it for noise would wipe it out.
    """
    _, coarse, middle, fine = lively = _Blocks(*(values[blocks.fine > 1e-20] for values in blocks))
    ratios, slope = fine / (curve.at(lively.levels) + 1e-20), np.median(coarse / fine)
    if spectrum.clear is None and spectrum.plateau > 8 and slope > 3.5:
        return False  # Its plateau is seen in the quietest patches alone.
    least = 0.31 if spectrum.plateau < 15 else 0.22  # A block holds few grains of smooth noise.
    if (scatter := _scatter(ratios)) < 0.75 and np.quantile(ratios, 0.1) > least:
        return True
    # Compression wipes out the noise of some blocks, and so fine a grain is hardly a specimen's.
    if (
        spectrum.clear is None
        and 1 < spectrum.plateau < 4
        and (scatter < 1 or spectrum.plateau < 2)
    ):
        return True
    # After a background was subtracted, noise varies with the place, but has one shape everywhere.
    strong = fine >= np.quantile(fine, 0.7)
    return bool(scatter < 1.4 and slope < 1.6 and 0.8 < np.median((middle / fine)[strong]) < 1.1)


def _scatter(ratios: Array) -> float:
    """A robust standard deviation of their logarithms."""
    return float(np.diff(np.log(np.quantile(ratios, [0.16, 0.84])))[0] / 2)


def _binned(levels: Array, variances: Array) -> VarianceCurve:
    """Bins hold equal shares of the blocks, but are split where the bright ones are far apart."""
    order = np.argsort(levels, kind="stable")
    levels, variances = levels[order], variances[order]
    position = np.linspace(0, 0.5, len(levels)) + (levels - levels[0]) / (2 * np.ptp(levels) or 1)
    starts = [0]
    for start in np.searchsorted(position, np.arange(1, _BINS) / _BINS):
        if starts[-1] + _FEWEST_BLOCKS <= start <= len(levels) - _FEWEST_BLOCKS:
            starts.append(int(start))
    groups = zip(np.split(levels, starts[1:]), np.split(variances, starts[1:]), strict=True)
    rows = [(level.mean(), *_mean_and_error(variance)) for level, variance in groups]
    return VarianceCurve(*np.array(rows).T)


def is_white_between_edges(patches: Array) -> bool:
    """Whether sharp edges cross most patches, and pass for noise of some kind in whole blocks.

    Quantiles see past them, to steps that are as independent as those of white noise.
    """
    if patches.shape[1:] != (SIDE, SIDE) or not len(patches := filled(patches)):
        return False
    down, across = np.diff(patches, axis=1), np.diff(patches, axis=2)
    if np.mean(across == 0) > 0.08:  # Quantiles would see only those.
        return False
    finest = np.diff(down, axis=2) / 2
    mean, calm = np.mean(finest**2, axis=(1, 2)) + 1e-30, _robust_variances(finest) + 1e-30
    steps = np.maximum(_robust_variances(down), _robust_variances(across)) / 2
    has_edges = np.median(mean / calm) > 1.5 and np.median(patches.var(axis=(1, 2)) / mean) > 5
    return bool(has_edges and np.median(steps / calm) < 1.15)


def _robust_variances(blocks: Array) -> Array:
    return np.asarray(np.quantile(blocks**2, 0.3, axis=(1, 2)) / 0.148)  # That of a squared normal.


def _mean_and_error(variances: Array) -> tuple[float, float]:
    """A block with a mark or a bead in it counts for no more than its most noisy peers."""
    typical = np.quantile(variances, 0.75, method="lower")
    variances = np.minimum(variances, 4 * typical) if typical > 1e-20 else variances
    return float(variances.mean()), float(variances.std() / np.sqrt(len(variances)))
