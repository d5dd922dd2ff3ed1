"""Choosing between the sensor's mean–variance line and the measured noise power spectrum.

After changing a constant, run `benchmarks/processing.py` and `benchmarks/quality.py clean denoise`.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft

from ..kernels.arrays import Array
from ..sampling.windows import filled
from .mean_variance import VarianceLine
from .network import RADIUS, SIDE, from_cells
from .power import NoisePower, VarianceCurve, noise_power, variance_curve
from .spectrum import WHITE, NoiseSpectrum
from .spikes import without_spots

# Values of `NoisePower.uncertainty`. Past the first the user is told, past the second the flattest
# areas may overrule the spectrum, and past the third the texture is kept.
_UNSURE, _LOST, _UNDECIDED = 0.5, 0.7, 1.3
_BROAD = (RADIUS > 0) & (RADIUS < 4)
_COARSE = (RADIUS > 0) & (RADIUS < 8)
_FLAT_SHARE = 0.15
_FEWEST_BLOCKS = 8
_FAINT = 0.15  # Of the image's standard deviation.
_EDGES = 4.5  # A kurtosis. That of noise is 3.
_RADIUS = RADIUS[::2, ::2]


class NoiseEstimate(NamedTuple):
    line: VarianceLine
    curve: VarianceCurve | None = None  # If it stands in for the line.
    spectrum: NoiseSpectrum = WHITE
    ambiguous: bool = False


def checked(line: VarianceLine, patches: Array, *, photons: bool) -> NoiseEstimate:
    """Where both hold, the line is the more precise. With `photons`, lone peaks are noise."""
    if not len(spotted := filled(patches)):
        return NoiseEstimate(line)
    patches = spotted if photons else without_spots(spotted)
    if (measured := noise_power(patches)) is None:
        return NoiseEstimate(line)
    if _is_mere_texture(measured):
        # True spots stand out of it as well as anything larger would. Hot pixels do not count.
        in_spots = spotted.var() - without_spots(spotted, measured.spectrum).var()
        if in_spots < 0.2 * patches.var():
            return NoiseEstimate(line, ambiguous=True)
    if measured.uncertainty < _UNSURE:
        return (
            NoiseEstimate(line) if measured.confirms(line) else _measured(measured, line, patches)
        )
    expected = np.maximum(line.gain * measured.levels + line.intercept, 0)
    flat = flat_area_noise(patches) if measured.uncertainty > _LOST else None
    if flat and flat[1] > max(2 * np.median(expected), np.median(measured.variances)):
        return NoiseEstimate(VarianceLine(0.0, flat[1]), None, flat[0], ambiguous=True)
    # Sharp edges can hide noise from the spectrum, but not from the line.
    if measured.variances.sum() <= expected.sum() or measured.confirms(line):
        return NoiseEstimate(line, ambiguous=measured.uncertainty > 2 * _UNSURE)
    estimate = (
        _measured(measured, line, patches)
        if measured.uncertainty < _UNDECIDED
        else NoiseEstimate(line)
    )
    return estimate._replace(ambiguous=True)


def _is_mere_texture(measured: NoisePower) -> bool:
    """Whether smooth noise is said to be most of an image in which nothing larger stands out."""
    noise, power = from_cells(np.mean([measured.noise, measured.power], axis=1))[:, _BROAD].mean(
        axis=1
    )
    is_level = SIDE**2 * measured.levels.var() < 2.5 * power
    is_noise = measured.spectrum.plateau > 1.5 and noise > 0.1 * power
    return bool(is_noise and is_level and _is_even(measured))


def _is_even(measured: NoisePower) -> bool:
    """Whether all patches are as strong, unlike those of a specimen that a band-pass levelled."""
    powers = from_cells(measured.power)[:, _COARSE]
    strengths = np.mean(powers / (powers.mean(axis=0) + 1e-300), axis=1)
    chance = 2 / _COARSE.sum() * (1.4 + 4 * np.sqrt(2 / len(powers)))
    return bool(strengths.var() < chance)


def _measured(measured: NoisePower, line: VarianceLine, patches: Array) -> NoiseEstimate:
    curve = variance_curve(measured).extended(line, float(np.nanquantile(patches, 0.99)))
    if (line := curve.line()).gain:  # Nothing is known of an offset, but that the image is above.
        line = line._replace(dark=min(-line.intercept / line.gain, curve.levels[0]))
    return NoiseEstimate(line, curve, measured.spectrum)


def flat_area_noise(patches: Array) -> tuple[NoiseSpectrum, float] | None:
    """Its spectrum and its variance, from (count, 32, 32) patches."""
    if patches.shape[1:] != (SIDE, SIDE):
        return None
    half = SIDE // 2
    blocks = filled(patches.reshape(-1, 2, half, 2, half).swapaxes(2, 3).reshape(-1, half, half))
    if (count := round(_FLAT_SHARE * len(blocks))) < _FEWEST_BLOCKS:
        return None
    terms = fft.dctn(blocks, axes=(1, 2), norm="ortho")
    terms = terms[np.argsort(np.sum(terms[:, _RADIUS >= 4] ** 2, axis=1))[:count]]
    detail = fft.idctn(terms * (_RADIUS >= 6), axes=(1, 2)) ** 2
    if np.median(np.mean(detail**2, axis=(1, 2)) - _EDGES * detail.mean(axis=(1, 2)) ** 2) > 0:
        return None
    power = np.mean(terms**2, axis=0)
    # Slopes and shading fill the lowest frequencies.
    power[_RADIUS < 6] = power[(_RADIUS >= 6) & (_RADIUS < 9)].mean()
    if not 1e-20 < (variance := float(power.mean())) < _FAINT**2 * np.nanvar(patches):
        return None
    return NoiseSpectrum(np.kron(power / variance, np.ones((2, 2)))), variance
