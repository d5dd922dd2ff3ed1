"""Choosing the data term from the noise that the image shows."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import ndimage

from ..kernels.arrays import Array
from ..model.noise import GAUSSIAN, POISSON, Camera, Photons
from ..model.regularizers import GOODS_ROUGHNESS
from ..noise.survey import Survey
from ..selection.rules import BestGuess, WeightRule
from ..selection.tiles import reaches
from ..settings import has_far_haze, is_auto, keeps_offsets
from ..solvers.penalised_em import without_pedestal
from .base import Correction, Detection, Subject
from .light import baseline_of, contrast_in, frames_of

_LONGEST_REACH = 12  # Pixels around a bead.
_ABOVE = 3.0  # A bead rises above the specimen by so many times the specimen's own range,
_PEAK = 2.0  # and the brightest by this many times more.
_MOST_COVERED = 0.3
SAME_UNITS = 8.0  # Noise that differs by more means another gain or bit depth, not more light.
_VISIBLE = 0.35  # Of the image's spread. Fainter texture matters little, whatever it is.


class NoiseModel(Correction):
    name = "noise"

    def detect(self, subject: Subject) -> Detection:
        settings, rule = subject.settings, subject.wanted.weight
        if not is_auto(settings.noise):
            return _for_this_image(subject)
        implied = rule.assumed_noise if isinstance(rule, WeightRule) else None
        if fixed := settings.solver.expected_noise or implied:
            return Detection(fixed)
        noise = specimen_of(subject).profile.model
        if settings.regularizer == GOODS_ROUGHNESS:
            noise = without_pedestal(noise) if isinstance(noise, Photons) else POISSON
        unfit_for_photons = isinstance(noise, Photons) and (
            not keeps_offsets(settings)
            or settings.regularizer.degree != 1
            or settings.bounds[1] < noise.darkest
        )
        is_usable = settings.solver.takes_noise(noise) and not unfit_for_photons
        if not (is_usable and isinstance(noise, Camera)):
            return Detection(noise if is_usable else GAUSSIAN)
        # The offset is a floor, and is fitted from the noise. The intensities have the last word.
        dark = frames_of(subject).darkness(frames_of(subject).reference)
        noise = replace(noise, offset=dark.level) if dark.contradicts(noise.offset) else noise
        return Detection(noise, others=baseline_of(subject))

    def notes(self, subject: Subject) -> Iterator[str]:
        survey = subject.survey
        if not (survey.was_read and isinstance(subject.wanted.weight, BestGuess)):
            return
        profile, advice = survey.profile, "compare the result with the raw image, and try other"
        if not profile.measured and profile.intercept:
            yield f"There are too few usable pixels to measure the noise: {advice} weights."
        elif profile.ambiguous and _finest_texture(survey) > _VISIBLE * survey.moments[1]:
            yield f"The finest texture could be specimen or noise: {advice} weights."


def _for_this_image(subject: Subject) -> Detection:
    """A recipe's camera, with its offset moved by what the noise does not explain as light."""
    camera, then, was = subject.wanted.noise, subject.wanted.measurements, subject.wanted.baseline
    darkest = frames_of(subject).darkness(frames_of(subject).reference).level
    if not (isinstance(camera, Camera) and camera.maps is None and math.isfinite(darkest)):
        return Detection(camera)
    offset, zoom = camera.offset, 1.0
    if (
        then
        and then.noise
        and then.mean is not None
        and (now := contrast_in(subject))
        and now.noise
    ):
        if 1 / SAME_UNITS < now.noise / then.noise < SAME_UNITS:
            offset += now.mean - then.mean - (now.noise**2 - then.noise**2) / camera.gain
        else:
            zoom = now.noise / then.noise
            offset = now.mean - zoom * (then.mean - offset)
    highest = darkest + zoom * max(0.0 if was is None else camera.offset - was, 0)
    sizes = (zoom * size for size in (camera.read_noise, camera.pedestal))
    moved = Camera(zoom * camera.gain, min(offset, highest), *sizes)
    return Detection(moved, others=baseline_of(subject))


def _finest_texture(survey: Survey) -> float:
    steps = np.diff(survey.planes[:, :: survey.planes.shape[1] // 8 + 1])
    return float(steps.std(where=np.isfinite(steps))) if np.isfinite(steps).any() else 0.0


def specimen_of(subject: Subject) -> Survey:
    """A survey of the dim specimen alone, if a few bright beads would mislead a search."""
    wanted, survey = subject.wanted, subject.survey
    is_searched = isinstance(wanted.weight, BestGuess) and not has_far_haze(wanted)
    if not (is_searched and isinstance(wanted.psf, np.ndarray)) or survey.profile.impulses:
        return survey
    if subject.memo.get("specimen", [None])[0] is not survey:
        reach = min(reaches(wanted.psf**2, 0.99)[-1] * 2, _LONGEST_REACH)
        beads = bright_beads(survey.planes, reach)
        subject.memo["specimen"] = survey, survey if beads is None else survey.hiding(beads)
    return subject.memo["specimen"][1]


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
