"""From a call to a plan: settling every "auto" from a sample of the image."""

from collections.abc import Generator
from dataclasses import replace
from typing import Any

from ..masks.bad_pixels import Defects
from ..model.noise import GAUSSIAN, IMPULSE, Noise, Photons
from ..model.regularizers import REGULARIZERS, TV
from ..noise.survey import Survey
from ..selection.rules import BestGuess, WeightRule
from ..selection.search import Trial
from ..settings import SETTINGS, Settings, is_auto
from ..solvers import Automatic
from .call import Call
from .chooser import Chooser, Choosing
from .corrections import calibrated, steadied
from .coupling import coupled_in_time
from .deconvolution import least_weight, misfit_doubt, widefield_weight, without_beads
from .findings import correlation_warning, doubts_about, findings_of
from .finishing import can_refine
from .light import with_light
from .plan import Plan
from .problems import check_solver, keeps_offsets
from .psfs import has_far_haze, model_of
from .settling import with_settling, with_tolerance
from .tidying import found_clipping, seeks_defects, tidied


def choose(call: Call) -> Generator[Trial | None, None, Plan]:
    """Yields each trial of a search, and None now and then, so that the caller can give up."""
    source = call.stack
    wanted = tuple(_plainest(own, psf=None) if own.skip else own for own in call.settings)
    call, samples = tidied(replace(call, stack=calibrated(source, wanted), settings=wanted))
    call, samples = yield from coupled_in_time(_with_sensor_flaws(call, samples), samples)
    settings, surveys, findings, doubts, notes = [], [], [], [], list(call.notes)
    for group, survey in zip(call.groups, samples, strict=True):
        chosen, misfit = yield from _chosen(call, survey)
        settings += [chosen] * len(group)
        surveys += [survey] * len(group)
        findings += [findings_of(survey, chosen)] * len(group)
        doubt = f"{misfit_doubt(misfit)} {doubts_about(survey, chosen)}".strip()
        if wanted[group.start].couple_time and not chosen.couple_time:
            doubt += " No other frame was found to help, so each was restored by itself."
        doubts += [doubt.strip()] * len(group)
        if survey.was_read and (warning := correlation_warning(survey.profile)):
            notes += [warning] * (warning not in notes)
        survey.release()
    return Plan(
        steadied(call.stack, settings),
        call.groups,
        with_tolerance(settings),
        call.given_psf,
        notes,
        tuple(surveys),
        tuple(findings),
        tuple(doubts),
        source,
    )


def cheapest(call: Call) -> Call:
    """With the plainest choices in place of "auto": enough to tell the least cost."""
    plain = [
        _plainest(own, **({} if is_auto(own.regularizer) else {"regularizer": own.regularizer}))
        for own in call.settings
    ]
    return replace(call, settings=tuple(plain))


def _plainest(settings: Settings, **given: Any) -> Settings:
    """A problem whose answer is the image itself, with every option of a channel turned off."""
    plain: dict[str, Any] = {"noise": GAUSSIAN, "regularizer": TV, "weight": 0.0}
    plain["couple_time"] = False
    for name, setting in SETTINGS.items():
        if setting.per_channel and setting.default is not False and name not in plain:
            plain[name] = setting.check(name, None)
    return replace(settings, **plain | given)


def check_early(plan: Plan) -> None:
    """Raise now what the solver would raise at the first tile."""
    for group in (group for group in plan.groups if not plan.settings[group.start].skip):
        survey = plan.surveys[group.start]
        check_solver(plan.solver, Chooser(survey, plan.settings[group.start]).trial_problem())
        survey.release()


def _chosen(call: Call, survey: Survey) -> Generator[Trial | None, None, tuple[Settings, float]]:
    """One group's settings, and how badly its PSF fits."""
    wanted = call.settings[survey.channels.start]
    # A formula, unlike a search, is misled neither by beads nor by flicker.
    is_searched = isinstance(wanted.weight, BestGuess) and not has_far_haze(wanted)
    specimen = without_beads(wanted, survey, call.stack) if is_searched else survey
    _share_profile(wanted, survey, specimen)
    model = model_of(call.given_psf, survey.channels.start)
    settings = _with_model(wanted, survey, specimen)
    settings, misfit = yield from with_light(wanted, settings, specimen, call.stack, model)
    settings = with_settling(wanted, settings, survey)
    if not wanted.solver.takes_weight:
        return settings, misfit
    if is_searched and (settings.flicker or settings.bleaching):
        steady = steadied(call.stack, [settings] * len(call.settings))
        specimen = Survey(steady, survey.channels).without(settings.padding)
        specimen = without_beads(wanted, specimen, steady)
        _share_profile(wanted, survey, specimen)
    return (yield from _with_weight(wanted, settings, specimen, misfit)), misfit


def _share_profile(wanted: Settings, survey: Survey, specimen: Survey) -> None:
    """The noise of averaged frames is known from the raw ones, and is not measured again."""
    if wanted.couple_time and specimen is not survey:
        specimen.profile = survey.profile


def _with_weight(wanted: Settings, settings: Settings, survey: Survey, misfit: float) -> Choosing:
    chooser = Chooser(survey, settings)
    estimate_width = wanted.band_limit is True
    if estimate_width:
        chooser = Chooser(survey, replace(chooser.settings, band_limit=chooser.band_limit()))
    if not isinstance(wanted.weight, WeightRule):
        return replace(chooser.settings, weight=wanted.weight)
    # Before a search spends time on a problem that no solver would take.
    check_solver(wanted.solver, chooser.trial_problem())
    if not (isinstance(wanted.weight, BestGuess) and chooser.can_search):
        return (yield from chooser.by_rule(wanted.weight))
    free = is_auto(wanted.regularizer) and isinstance(wanted.solver, Automatic)
    is_smooth_fit = settings.noise != IMPULSE and not survey.profile.impulses
    if has_far_haze(settings) and is_smooth_fit:
        settings = replace(settings, regularizer=REGULARIZERS["mhotv"]) if free else settings
        return replace(settings, weight=widefield_weight(settings, survey, misfit))
    found = yield from chooser.by_error(
        regularizer=free,
        band_limit=free and is_auto(wanted.band_limit) and wanted.psf is None,
        width=estimate_width,
        noise=is_auto(wanted.noise) and wanted.psf is None,
        refinement=free
        and is_auto(wanted.noise)
        and is_auto(wanted.refinement)
        and can_refine(wanted, survey.space),
    )
    if settings.psf is None or not is_smooth_fit:
        return found
    return replace(found, weight=max(found.weight, least_weight(found, survey)))


def _with_model(wanted: Settings, survey: Survey, specimen: Survey) -> Settings:
    """With the noise model and the defects settled, and plain values for what is searched."""
    settings, solver = wanted, wanted.solver
    if is_auto(wanted.regularizer):
        settings = replace(settings, regularizer=solver.default_regularizer)
    if is_auto(wanted.noise):
        implied = wanted.weight.assumed_noise if isinstance(wanted.weight, WeightRule) else None
        noise = solver.expected_noise or implied or _found_noise(settings, specimen)
        settings = replace(settings, noise=noise)
    widths = wanted.band_limit if isinstance(wanted.band_limit, tuple) else None
    settings = replace(
        settings,
        clipping=found_clipping(wanted, survey),
        refinement=None if is_auto(wanted.refinement) else wanted.refinement,
    )
    return replace(settings, weight=0.0, band_limit=widths, defects=_found_defects(wanted, survey))


def _found_defects(wanted: Settings, survey: Survey) -> Defects | None:
    if not seeks_defects(wanted):
        return None if is_auto(wanted.defects) else wanted.defects
    defects = survey.defects(deblurring=wanted.psf is not None)
    return (
        replace(defects or Defects(), recurring=survey.recurring) if survey.recurring else defects
    )


def _with_sensor_flaws(call: Call, surveys: list[Survey]) -> Call:
    """Settled before frames are averaged, after which a brief event would pass for a defect."""
    settings: list[Settings] = []
    for group, survey in zip(call.groups, surveys, strict=True):
        if (own := call.settings[group.start]).couple_time:
            clipping = found_clipping(own, survey)
            own = replace(own, defects=_found_defects(own, survey), clipping=clipping)
            survey.release()
        settings += [own] * len(group)
    return replace(call, settings=tuple(settings))


def _found_noise(settings: Settings, survey: Survey) -> Noise:
    noise = survey.profile.model
    unfit_for_photons = isinstance(noise, Photons) and (
        not keeps_offsets(settings)
        or settings.regularizer.degree != 1
        or settings.bounds[1] < noise.darkest
    )
    return noise if settings.solver.takes_noise(noise) and not unfit_for_photons else GAUSSIAN
