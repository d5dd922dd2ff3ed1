"""Whether a deconvolution stops by watching its picture, or by its objective."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..model.noise import GAUSSIAN, Photons
from ..model.problem import UNBOUNDED
from ..noise.survey import Survey
from ..selection.rules import BestGuess
from ..settings import Settings, is_auto


def with_settling(wanted: Settings, settings: Settings, survey: Survey) -> Settings:
    """`settings` are those `wanted`, with the noise and the defects settled."""
    if not _can_settle(settings):
        return replace(settings, settling=UNBOUNDED)
    if isinstance(wanted.settling, tuple):
        low, high = wanted.settling
        if wanted.settling != UNBOUNDED and not 0 < high - low < math.inf:
            raise ValueError("settling needs two different, finite intensities; or give True.")
        return settings
    is_one_click = is_auto(wanted.noise) and isinstance(wanted.weight, BestGuess)
    if is_auto(wanted.settling) and not (
        is_one_click and survey.profile.measured and not survey.profile.impulses
    ):
        return replace(settings, settling=UNBOUNDED)
    planes = survey.planes
    known = np.isfinite(planes) & (~settings.defects.find(planes) if settings.defects else True)
    low, high = planes.min(where=known, initial=np.inf), planes.max(where=known, initial=-np.inf)
    return replace(settings, settling=(float(low), float(high)) if low < high else UNBOUNDED)


def with_tolerance(channels: Sequence[Settings]) -> tuple[Settings, ...]:
    """With the solver's own, if it is still open and no channel's picture is watched."""
    first = channels[0]
    is_watched = first.boundary == "padded" or any(own.settling != UNBOUNDED for own in channels)
    tol = first.solver.default_tol if first.tol is None and not is_watched else first.tol
    return tuple(replace(own, tol=tol) for own in channels)


def _can_settle(settings: Settings) -> bool:
    return (
        settings.tol is None
        and settings.boundary == "free"
        and isinstance(settings.psf, np.ndarray)
        and (settings.noise == GAUSSIAN or isinstance(settings.noise, Photons))
        and settings.regularizer.degree == 1
    )
