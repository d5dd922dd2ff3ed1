"""Checking the sensor's line against the grain, and choosing which to believe.

After changing a constant, run `benchmarks/habits.py` and `benchmarks/quality.py clean denoise`.
"""

from typing import NamedTuple

import numpy as np

from ..kernels.arrays import Array
from .cells import RADIUS, SIDE, from_cells
from .correlation import WHITE, NoiseSpectrum
from .flat_areas import flat_grain
from .grain import Grain, grain_of
from .patches import filled
from .spots import without_spots
from .variance import VarianceLine
from .variance_curve import VarianceCurve, variance_curve

# Values of `Grain.doubt`. Past the first the user is told, past the second the flattest areas
# may overrule the grain, and past the third the texture is kept.
_UNSURE, _LOST, _UNDECIDED = 0.5, 0.7, 1.3
_BROAD = (RADIUS > 0) & (RADIUS < 4)
_COARSE = (RADIUS > 0) & (RADIUS < 8)


class Belief(NamedTuple):
    line: VarianceLine
    curve: VarianceCurve | None = None  # If it stands in for the line.
    spectrum: NoiseSpectrum = WHITE
    ambiguous: bool = False


def checked(line: VarianceLine, patches: Array, *, photons: bool) -> Belief:
    """Where both hold, the line is the more precise. With `photons`, lone peaks are noise."""
    if not len(spotted := filled(patches)):
        return Belief(line)
    patches = spotted if photons else without_spots(spotted)
    if (grain := grain_of(patches)) is None:
        return Belief(line)
    if _is_mere_texture(grain):
        # True spots stand out of it as well as anything larger would. Hot pixels do not count.
        in_spots = spotted.var() - without_spots(spotted, grain.spectrum).var()
        if in_spots < 0.2 * patches.var():
            return Belief(line, ambiguous=True)
    if grain.doubt < _UNSURE:
        return Belief(line) if grain.confirms(line) else _measured(grain, line, patches)
    expected = np.maximum(line.gain * grain.levels + line.intercept, 0)
    flat = flat_grain(patches) if grain.doubt > _LOST else None
    if flat and flat[1] > max(2 * np.median(expected), np.median(grain.variances)):
        return Belief(VarianceLine(0.0, flat[1]), None, flat[0], ambiguous=True)
    # Sharp edges can hide noise from the grain, but not from the line.
    if grain.variances.sum() <= expected.sum() or grain.confirms(line):
        return Belief(line, ambiguous=grain.doubt > 2 * _UNSURE)
    belief = _measured(grain, line, patches) if grain.doubt < _UNDECIDED else Belief(line)
    return belief._replace(ambiguous=True)


def _is_mere_texture(grain: Grain) -> bool:
    """Whether smooth noise is said to be most of an image in which nothing larger stands out."""
    noise, power = from_cells(np.mean([grain.noise, grain.power], axis=1))[:, _BROAD].mean(axis=1)
    is_level = SIDE**2 * grain.levels.var() < 2.5 * power
    is_noise = grain.spectrum.plateau > 1.5 and noise > 0.1 * power
    return bool(is_noise and is_level and _is_even(grain))


def _is_even(grain: Grain) -> bool:
    """Whether all patches are as strong, unlike those of a specimen that a band-pass levelled."""
    powers = from_cells(grain.power)[:, _COARSE]
    strengths = np.mean(powers / (powers.mean(axis=0) + 1e-300), axis=1)
    chance = 2 / _COARSE.sum() * (1.4 + 4 * np.sqrt(2 / len(powers)))
    return bool(strengths.var() < chance)


def _measured(grain: Grain, line: VarianceLine, patches: Array) -> Belief:
    curve = variance_curve(grain).extended(line, float(np.nanquantile(patches, 0.99)))
    if (line := curve.line()).gain:  # Nothing is known of an offset, but that the image is above.
        line = line._replace(dark=min(-line.intercept / line.gain, curve.levels[0]))
    return Belief(line, curve, grain.spectrum)
