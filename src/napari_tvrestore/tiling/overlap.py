"""How far a pixel's restoration depends on its surroundings."""

import math
from collections.abc import Sequence

import numpy as np

from ..kernels.transforms import Shape
from ..model import padding
from ..model.noise import Photons
from ..model.regularizers import GOODS_ROUGHNESS
from ..planning import Plan
from ..selection.tiles import reaches
from ..settings import Settings, kernels_of

_LEAST = 6
_SMOOTHING_REACH = 300  # Pixels, for a weight as large as the image's range.
_BLUR_REACH = 2.0
# A mean this far up the range. The fuller the field, the more haze comes from beyond a cut.
# `benchmarks/one_click.py tiles` checks it.
_SPARSE = 0.08


def margins(plan: Plan) -> Shape:
    """Along each spatial axis, the pixels beyond which a cut has no effect worth speaking of."""
    return tuple(map(int, np.max([_margins(plan, group) for group in plan.groups], axis=0)))


def caveat(plan: Plan) -> str | None:
    """Why no margin makes a piece agree with the whole, if that is so."""
    if plan.solver.keeps_iterates:
        return "each piece stops its Bregman iteration by itself"
    if not plan.solver.takes_weight and plan.settings[0].tol != 0:
        return "each piece stops its Richardson–Lucy iteration by itself"
    if plan.solver.needs_plain_fit:
        return f"{plan.solver.needs_plain_fit} ties all pixels together"
    degrees = [d for c in plan.settings for d in (c.noise.degree, c.regularizer.degree)]
    if min(degrees) < 1:
        return "powers below 1 have many local minima"
    if any(c.noise.degree == 1 and not isinstance(c.noise, Photons) for c in plan.settings):
        return "under impulse noise single pixels can take several values at equal cost"
    if plan.settings[0].tol is None:
        return "single pixels can differ by a percent or two"
    if any(settings.psf is not None for settings in plan.settings):
        return "at this tolerance a deconvolution leaves single pixels open by a few percent"
    return None


def _margins(plan: Plan, group: range) -> list[int]:
    settings, survey = plan.settings[group.start], plan.surveys[group.start]
    space = plan.stack.layout.space
    spacing = settings.spacing or (1.0,) * len(space)
    low, high = survey.extent
    blurs = _blur_reach(settings, len(space))
    if settings.boundary == "padded":
        fullness = (survey.moments[0] - low) / (high - low or 1.0)
        blurs = [blur * min(max(fullness / _SPARSE, 1), _BLUR_REACH) for blur in blurs]
    survey.release()
    noise, span = settings.noise, high - low or 1.0
    # A flat region's level shifts by weight·perimeter/area, and a cut hides some of its area.
    if isinstance(noise, Photons):
        strength = settings.weight * max(high - noise.zero, 0) / noise.factor / span
    elif noise.degree <= 1:
        strength = settings.weight / 30
    else:
        strength = settings.weight * span ** (settings.regularizer.degree - noise.degree)
    smoothing = _SMOOTHING_REACH * strength
    if settings.regularizer.degree > 1 or settings.regularizer == GOODS_ROUGHNESS:
        smoothing = min(smoothing, 8 * math.sqrt(strength))
    seen = np.max([np.broadcast_to(c.reach(settings), len(space)) for c in plan.corrections], 0)
    return [
        math.ceil(min(blur + (_LEAST + smoothing) * min(spacing) / size + reach, length))
        for blur, size, reach, length in zip(blurs, spacing, seen, space, strict=True)
    ]


def _blur_reach(settings: Settings, ndim: int) -> Sequence[float]:
    if (kernels := kernels_of(settings)) is None:
        return [0] * ndim
    if settings.boundary == "padded":
        return padding.reaches(kernels, ndim)
    # A mirrored or wrapped cut is at odds with the data, which a free one is not.
    factor = _BLUR_REACH * (1 if settings.boundary == "free" or settings.band_limit else 2)
    return [factor * blur for blur in reaches(kernels.reshape(-1, *kernels.shape[-ndim:]), 0.98)]
