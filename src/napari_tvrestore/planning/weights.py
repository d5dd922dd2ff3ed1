"""The last choices: the weight, what is searched along with it, and when to stop.

A search by estimated error trusts the PSF, which is never quite right, and on small tiles it cannot
see haze. So a widefield stack gets a weight by formula, and other deconvolutions get a least
weight. `benchmarks/widefield.py fit` prints the scores around these constants.
"""

import math
from dataclasses import replace

import numpy as np

from ..corrections import Subject
from ..corrections.haze import misfit_of
from ..corrections.noise_model import specimen_of
from ..model.noise import GAUSSIAN, IMPULSE, Photons
from ..model.problem import UNBOUNDED
from ..model.regularizers import GOODS_ROUGHNESS, REGULARIZERS
from ..noise.survey import Survey
from ..sampling.orientation import Orientation
from ..selection.rules import BestGuess, WeightRule
from ..settings import Settings, has_far_haze, is_auto, is_sought
from .chooser import Chooser, Choosing
from .problems import check_solver

_FACTOR, _GAIN_POWER = 0.7, 0.8
_MODEL_ERROR = 0.04  # What a real PSF's error leaves unexplained, of the image's spread.
_FLOOR = 0.1  # Of the weight that this error alone would call for.
_LEAST_ROUGHNESS = 0.002  # Half of what the cleanest real pair, `sim_actin`, does best with.
_CLIPPED_FLOOR = 0.6  # Of the weight for the noise alone. From `benchmarks/processing.py blurred`.


def with_weight(subject: Subject) -> Choosing:
    wanted, refine = subject.wanted, is_auto(subject.settings.refinement)
    settings = replace(
        subject.settings,
        weight=0.0,
        band_limit=wanted.band_limit if isinstance(wanted.band_limit, tuple) else None,
        refinement=None if refine else subject.settings.refinement,
        settling=_settling(subject),
    )
    if not wanted.solver.takes_weight:
        return settings
    survey = specimen_of(subject)
    if estimate_width := wanted.band_limit is True:
        settings = replace(settings, band_limit=Chooser(survey, settings).band_limit())
    if not isinstance(wanted.weight, WeightRule):
        return replace(settings, weight=wanted.weight)
    chooser = Chooser(survey, settings)
    # Before a search spends time on a problem that no solver would take.
    check_solver(wanted.solver, chooser.trial_problem())
    if not (isinstance(wanted.weight, BestGuess) and chooser.can_search):
        return (yield from chooser.by_rule(wanted.weight))
    is_free = is_sought("regularizer", wanted)
    is_smooth_fit = settings.noise != IMPULSE and not survey.profile.impulses
    if has_far_haze(settings) and is_smooth_fit and settings.regularizer != GOODS_ROUGHNESS:
        settings = replace(settings, regularizer=REGULARIZERS["mhotv"]) if is_free else settings
        return replace(settings, weight=widefield_weight(settings, survey, misfit_of(subject)))
    turn, denoises = survey.orientation, wanted.psf is None
    found = yield from Chooser(survey.upright(), _turned(settings, turn)).by_error(
        regularizer=is_free,
        band_limit=denoises and not estimate_width and is_sought("band_limit", wanted),
        width=estimate_width,
        noise=is_auto(wanted.noise),
        refinement=refine,
    )
    widths = found.band_limit and turn.of_axes(found.band_limit)
    found = replace(found, psf=settings.psf, spacing=settings.spacing, band_limit=widths)
    if denoises:  # Without the camera's model, there is no floor to adapt.
        has_floor = isinstance(found.noise, Photons) or found.background is not None
        return found if has_floor else replace(found, baseline=None)
    least = least_weight(found, survey) if is_smooth_fit else 0.0
    return replace(found, weight=max(found.weight, least))


def _turned(settings: Settings, turn: Orientation) -> Settings:
    return replace(
        settings,
        psf=None if settings.psf is None else turn.of_kernels(settings.psf),
        spacing=settings.spacing and turn.of_axes(settings.spacing),
        band_limit=settings.band_limit and turn.of_axes(settings.band_limit),
    )


def _settling(subject: Subject) -> tuple[float, float]:
    """The range of intensities, for a deconvolution that stops on the picture's relative change."""
    wanted, settings, survey = subject.wanted, subject.settings, subject.survey
    if not (
        settings.tol is None
        and settings.solver.takes_weight
        and settings.boundary == "free"
        and isinstance(settings.psf, np.ndarray)
        and (settings.noise == GAUSSIAN or isinstance(settings.noise, Photons))
        and settings.regularizer.degree == 1
    ):
        return UNBOUNDED
    if isinstance(given := wanted.settling, tuple):
        if given != UNBOUNDED and not 0 < given[1] - given[0] < math.inf:
            raise ValueError("settling needs two different, finite intensities; or give True.")
        return given
    if not is_sought("settling", wanted):
        return UNBOUNDED
    if is_auto(given) and (survey.profile.impulses or not survey.profile.measured):
        return UNBOUNDED
    planes = survey.planes
    known = np.isfinite(planes) & (~settings.defects.find(planes) if settings.defects else True)
    low, high = planes.min(where=known, initial=np.inf), planes.max(where=known, initial=-np.inf)
    return (float(low), float(high)) if low < high else UNBOUNDED


def widefield_weight(settings: Settings, survey: Survey, misfit: float) -> float:
    """In proportion to the noise and the model's error, as they reach the specimen through Kᵀ."""
    mean, spread = _mean_and_spread(survey)
    noise = math.sqrt(survey.profile.variance(np.array(mean)))
    return _weight_against(
        math.hypot(noise, max(_MODEL_ERROR, misfit) * spread), settings, survey, mean + 3 * spread
    )


def least_weight(settings: Settings, survey: Survey) -> float:
    if settings.regularizer == GOODS_ROUGHNESS:
        return _LEAST_ROUGHNESS * settings.noise.factor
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
