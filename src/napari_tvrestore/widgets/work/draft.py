"""A first picture, to look at while the automatic choices are being made."""

import math
from collections.abc import Generator
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from ...files.lazy import extent
from ...planning import Call, Chooser, Plan, cheapest, choose
from ...selection.rules import BestGuess
from ...settings import has_haze
from ...solvers import Automatic
from ...stacks import Window
from ...tiling import Piece
from .messages import Picture
from .request import Extras
from .solving import Solve
from .streaming import Message, Messages, Switches, silently

_ITERATIONS = 3
_CORE_REACH = 12  # Voxels each way. The haze beyond would take as long as the real run's.
_MARGIN = 8
_SLOW_TO_SET_UP = 8_000_000  # Voxels.
_MOST_VOXELS = 2_000_000  # Of a larger image, only what is in view is drafted.


def draft(
    call: Call, view: Window | None, switches: Switches
) -> Generator[Message | None, None, None]:
    """A few iterations of the plainest model, at a weight by formula."""
    is_small = math.prod(call.stack.layout.shape) <= _MOST_VOXELS
    if not (is_small or view):
        return
    plain = cheapest(call)
    brief: dict[str, Any] = {
        "solver": Automatic(),
        "tol": 0.0,
        "max_iter": _ITERATIONS,
        "boundary": "reflect",
    }
    plain = replace(
        plain, settings=tuple(replace(own, psf=_core(own.psf), **brief) for own in plain.settings)
    )
    with suppress(ValueError):  # Whatever is wrong, the real run will say it better.
        plan, weights = (yield from silently(choose(plain))), []
        for survey, own in zip(plan.surveys, plan.settings, strict=True):
            rule = silently(Chooser(survey, own).by_rule(BestGuess()))
            weights.append(0.0 if own.skip else (yield from rule).weight)
        plan, piece = plan.changed(weight=weights), None
        if view and not is_small:
            piece = _plane_of(plan, view)
        solve = Solve(plan, piece, None, Extras())
        outcome = yield from silently(solve.run(switches))
        # Dark rings would turn the background grey.
        image = np.fmax(outcome.image, np.fmin.reduce(solve.job.stack.image, axis=None))
        yield Picture(image, outcome.region, "A first draft.", 0.0)


def second_draft(plan: Plan, view: Window | None, switches: Switches) -> Messages:
    """With the chosen settings, for a large solve is slow to set up. Haze needs other planes."""
    is_large = math.prod(plan.stack.layout.space) > _SLOW_TO_SET_UP
    if view and is_large and not any(map(has_haze, plan.settings)):
        with suppress(ValueError):
            brief = plan.changed(max_iter=2 if plan.solver.keeps_iterates else 3 * _ITERATIONS)
            outcome = yield from silently(
                Solve(brief, _plane_of(plan, view), None, Extras()).run(switches)
            )
            yield Picture(outcome.image, outcome.region, "A second draft.", 0.0)


def _plane_of(plan: Plan, view: Window) -> Piece:
    *_, core = plan.stack.layout.split(view)
    thin = [length == 1 and len(core) == 3 for length in extent(core)]
    return Piece(plan, view, tuple(0 if t else _MARGIN for t in thin), flat=any(thin))


def _core(psf: Any) -> Any:
    if not isinstance(psf, np.ndarray):
        return psf
    reach = [slice(max(n // 2 - _CORE_REACH, 0), n // 2 + _CORE_REACH + 1) for n in psf.shape[1:]]
    cores = psf[:, *reach]
    return cores / cores.sum(axis=tuple(range(1, cores.ndim)), keepdims=True).clip(1e-30)
