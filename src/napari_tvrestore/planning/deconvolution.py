"""The weight of a deconvolution, which must allow for a PSF that is never quite right.

A search by estimated error trusts the PSF, and on small tiles it cannot see haze. So a widefield
stack gets a weight by formula, and other searches get a floor. `benchmarks/widefield.py fit`
prints the scores around these constants.
"""

import math

import numpy as np
from scipy import ndimage

from ..kernels.arrays import Array
from ..model.noise import Photons
from ..noise.survey import Survey
from ..selection.tiles import reaches
from ..settings import Settings
from ..stacks import Stack

_FACTOR, _GAIN_POWER = 0.7, 0.8
_MODEL_ERROR = 0.04  # What a real PSF's error leaves unexplained, of the image's spread.
_LONGEST_REACH = 12  # Pixels around a bead.
_FLOOR = 0.1  # Of the weight that this error alone would call for.
_CLIPPED_FLOOR = 0.6  # Of the weight for the noise alone. From `benchmarks/processing.py blurred`.
_ABOVE = 3.0  # A bead rises above the specimen by so many times the specimen's own range,
_PEAK = 2.0  # and the brightest by this many times more.
_MOST_COVERED = 0.3


def without_beads(settings: Settings, survey: Survey, stack: Stack) -> Survey:
    """A survey of the dim specimen alone, if a few bright beads would outweigh it."""
    if not isinstance(settings.psf, np.ndarray) or survey.profile.impulses:
        return survey
    reach = min(reaches(settings.psf**2, 0.99)[-1] * 2, _LONGEST_REACH)
    if (beads := bright_beads(survey.planes, reach)) is None:
        return survey
    dim = Survey(stack, survey.channels)
    dim.regions = survey.regions.copy()
    dim.planes[beads] = np.nan
    return dim


def widefield_weight(settings: Settings, survey: Survey, misfit: float) -> float:
    """In proportion to the noise and the model's error, as they reach the specimen through Kᵀ."""
    mean, spread = _mean_and_spread(survey)
    noise = math.sqrt(survey.profile.variance(np.array(mean)))
    return _weight_against(
        math.hypot(noise, max(_MODEL_ERROR, misfit) * spread), settings, survey, mean + 3 * spread
    )


def misfit_doubt(misfit: float) -> str:
    return (
        f"The PSF cannot explain {misfit:.0%} of this stack, so expect artefacts: check the optics "
        "and the voxel size, and if the stack was deconvolved before, only denoise it."
    ) * bool(misfit)


def least_weight(settings: Settings, survey: Survey) -> float:
    mean, spread = _mean_and_spread(survey)
    error, profile = _FLOOR * _MODEL_ERROR * spread, survey.profile
    if profile.is_clipped:
        # Clipping leaves edges sharper than the PSF allows, and a search would chase them.
        error = max(error, _CLIPPED_FLOOR * math.sqrt(profile.variance(np.array(mean))))
    return _weight_against(error, settings, survey, mean + 3 * spread)


def _weight_against(error: float, settings: Settings, survey: Survey, bright: float) -> float:
    """It is right at the intensity `bright`, where most of the detail is."""
    kernels, noise = settings.psf, settings.noise
    gain = math.sqrt(np.vdot(kernels, kernels) / len(kernels))
    weight = _FACTOR * error * gain**_GAIN_POWER
    if isinstance(noise, Photons):  # Near intensity I, the data term is factor·(Ku − f)²/2I.
        weight *= noise.factor / max(bright - noise.zero, error, 1e-30)
    return weight * math.sqrt(len(survey.channels) if settings.couple_channels else 1)


def _mean_and_spread(survey: Survey) -> tuple[float, float]:
    """A few bright beads count no more than the rest of the bright pixels."""
    values = survey.regions.reshape(-1)[:: survey.regions.size // 200_000 | 1].astype(float)
    if not (values := values[np.isfinite(values)]).size:
        return 0.0, 0.0
    middle, bright = np.quantile(values, [0.5, 0.95])
    values = np.minimum(values, bright + 5 * (bright - middle))
    return float(values.mean()), float(values.std())


def bright_beads(planes: Array, reach: int) -> Array | None:
    """A mask over (..., y, x) planes that covers each bead and `reach` pixels around it.

    None if there are none, or if they are all that there is to see.
    """
    known = np.isfinite(planes)
    if not known.any():
        return None
    filled = np.where(known, planes, np.median(planes[known])).astype(float)
    smooth = ndimage.uniform_filter(filled, 3, axes=(-2, -1))
    dark, bright = np.quantile(smooth[known], [0.1, 0.9])
    height = (1 + _ABOVE) * (bright - dark)
    if not smooth.max() - dark > _PEAK * height:
        return None
    beads = ndimage.maximum_filter(smooth > dark + height, 2 * reach + 1, axes=(-2, -1))
    rest = known & ~beads
    if beads.mean() > _MOST_COVERED or not rest.any():
        return None
    # In pure noise, smoothing leaves an eighth of the variance that it removes.
    has_specimen = smooth[rest].var() > (filled - smooth)[rest].var()
    return np.asarray(beads) if has_specimen else None
