"""Saying in plain words what the survey found, and where its evidence is poor."""

import math

from ..model.noise import Camera
from ..noise.profile import NoiseProfile
from ..noise.survey import Survey
from ..settings import Settings
from .summary import described, figure

_NOTABLE = 0.15  # A correlation between neighbours.
_STRIPES = {"rows": "row", "columns": "column", "both": "row and column", "any": "slanting"}


def findings_of(survey: Survey, settings: Settings) -> str:
    """Completes "found …". Empty if nothing was looked for."""
    found = []
    if survey.was_read:
        found += [_noise(survey, settings), _clipping(survey.profile), _defects(survey, settings)]
    if settings.defects and settings.defects.recurring is not None:
        found.append("pixels that are hot or dead in every exposure (filled in)")
    if settings.stripes:
        found.append(f"{_STRIPES[settings.stripes]} stripes (removed)")
    if settings.padding and survey.padded_share:
        values = " or ".join(map(figure, settings.padding.values))
        share = figure(100 * survey.padded_share)
        fate = (
            "unchanged, but for single dead lines" if settings.padding.dead_lines else "unchanged"
        )
        kind = f"padding or marks of value {values}" if values else "a repeated border"
        found.append(f"{kind} in {share}% of the pixels ({fate})")
    *first, last = [text for text in found if text] or [""]
    return f"{', '.join(first)} and {last}" if first else last


def doubts_about(survey: Survey, settings: Settings) -> str:
    """Whole sentences, or none."""
    if not survey.was_read:
        return ""
    profile, doubts = survey.profile, []
    if not profile.measured and profile.intercept:
        doubts.append(
            "There are too few usable pixels to measure the noise well: check the result, and "
            "try other weights."
        )
    if profile.ambiguous:
        doubts.append(
            "The finest texture could be specimen or smoothed noise: check the result, and try "
            "other weights or restore the raw data."
        )
    if survey.has_pattern:
        doubts.append(
            "A regular slanting pattern could be the specimen, so it was kept: if it is "
            "interference, have stripes removed at any angle."
        )
    if profile.clipped_share > 0.1 and not profile.counts_photons:
        doubts.append(
            f"{profile.clipped_share:.0%} of the pixels are clipped, which biases the intensities "
            "near them: to measure those, restore the raw data."
        )
    if profile.photons and not (settings.defects and settings.defects.variance):
        doubts.append(
            "Lone bright pixels look like photons, so they were kept: if they are defects, leave "
            "them out with a mask."
        )
    return " ".join(doubts)


def correlation_warning(profile: NoiseProfile) -> str | None:
    if max(profile.spectrum.neighbours) < _NOTABLE:
        return None
    return (
        "The noise is correlated between neighbouring pixels, as after filtering or interpolation. "
        "An automatic weight allows for that; raw data restore better."
    )


def _noise(survey: Survey, settings: Settings) -> str:
    profile = survey.profile
    if profile.impulses:
        return "salt-and-pepper noise" if profile.extremes else "impulse noise"
    if profile.curve is not None:
        low, high = (
            figure(v**0.5) for v in (min(profile.curve.variances), max(profile.curve.variances))
        )
        found = f"noise of σ {low}" + f" to {high}" * (low != high)
    elif camera := profile.camera:
        used = settings.noise
        found = described(used if isinstance(used, Camera) and used.gain == camera.gain else camera)
    else:
        found = f"Gaussian noise (σ {figure(profile.intercept**0.5)})"
        found = found if profile.intercept else "no noise"
    pairs = zip(survey.plane_axes[::-1], profile.spectrum.neighbours[::-1], strict=False)
    along = [f"{value:.2f} along {axis}" for axis, value in pairs if abs(value) >= _NOTABLE]
    return found + f" (correlated by {', '.join(along)})" * bool(along)


def _clipping(profile: NoiseProfile) -> str:
    low, high = profile.clipping
    ends = [figure(end) for end in (low, high)[profile.counts_photons :] if math.isfinite(end)]
    return f"clipping at {' and '.join(ends)}" if ends and profile.clipped_share > 0.01 else ""


def _defects(survey: Survey, settings: Settings) -> str:
    if not settings.defects or survey.profile.impulses:
        return ""
    if not (count := survey.count(settings.defects)):
        return ""
    kinds = "hot or dead" if settings.defects.ceiling is None else "hot, dead or saturated"
    return (
        f"{'at least ' * (not survey.complete)}{count} {kinds} pixel{'s' * (count > 1)} (left out)"
    )
