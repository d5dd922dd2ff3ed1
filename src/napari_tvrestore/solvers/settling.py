"""The default stops, most of which watch the picture. Stored recipes depend on every constant here.

The objective creeps on long after the picture has ceased to change. Two rules use penalties that
a tile shares with its image, and so many iterations that most runs end together, so that tiles
agree with the whole. `benchmarks/one_click.py tiles` and `quality.py deconvolve` check them.
"""

import math
from collections.abc import Callable
from contextlib import closing

import numpy as np

from ..kernels.arrays import Array
from ..kernels.pointwise import Misfit
from ..model.blur import PaddedBlur
from ..model.problem import UNBOUNDED, Problem
from ..model.regularizers import GOODS_ROUGHNESS
from .admm import admm
from .base import Iterates, Solver, State
from .penalised_em import penalised_em
from .richardson_lucy import RichardsonLucy

_FEWEST_UNDER_HAZE, FEWEST_STEADY = 30, 80  # Iterations, from a cold start.
_INTERVAL = 5  # Iterations between two looks.
_VISIBLE = 0.02
_WATCHED_SIDE = 200  # Under haze, longer axes are sampled.
# Of Richardson–Lucy's data term and correlation, the shares that its later half must have left.
# Set on the pairs of `benchmarks/references.py deconvolution`, beside simulated white noise.
_MISFIT_LEFT, _CORRELATION_LEFT = 0.97, 0.35
_FEWEST_TO_STALL = 12


def default_iterates(solver: Solver, problem: Problem, state: State) -> Iterates:
    """For a run that names no tolerance."""
    if isinstance(problem.blur, PaddedBlur):
        return _under_haze(solver, problem, state)
    if problem.settling != UNBOUNDED and problem.weight > 0 and not state.warm:
        return _steady(problem, state)
    iterates = solver.iterates(problem, state, solver.default_tol)
    if isinstance(solver, RichardsonLucy):
        return _until_stalled(iterates, solver.accelerated)
    return iterates


def _until_stalled(iterates: Iterates, accelerated: bool) -> Iterates:
    """Noise that is itself a little correlated never looks white, and would be fitted for long."""
    fewest, back = (_FEWEST_TO_STALL, 2) if accelerated else (_FEWEST_TO_STALL**2 // 8, 4)
    history = []
    with closing(iterates):
        for iterate in iterates:
            history.append((iterate.objective or 0.0, iterate.gap or 0.0))
            if len(history) >= fewest:
                (misfit, gap), (was, wider) = history[-1], history[len(history) // back - 1]
                if misfit > _MISFIT_LEFT * was and gap > _CORRELATION_LEFT * wider:
                    iterate = iterate._replace(converged=True)
            yield iterate


def _under_haze(solver: Solver, problem: Problem, state: State) -> Iterates:
    """Until the change is small beside the picture's standard deviation."""
    strides = [slice(None, None, 1 + length // _WATCHED_SIDE) for length in problem.blur.shape]
    return _watched(
        solver.iterates(problem, state, 0),
        look=lambda image: problem.blur.crop(image)[:, *strides],
        change=lambda new, old: np.std(new - old) / max(_VISIBLE * new.std(), 1e-6),
        first=_INTERVAL,
        fewest=0 if state.warm else _FEWEST_UNDER_HAZE,
    )


def _steady(problem: Problem, state: State) -> Iterates:
    """Until no pixel's change is large beside the range, for bright spots sharpen last."""
    low, high = problem.settling
    curvature = 4 / max(high, 1e-6) if problem.noise.misfit is Misfit.POISSON else 1
    smoothing = 7.5 * problem.weight / (high - low)
    data = 0.7 * math.sqrt(smoothing * curvature)
    state.penalties = {"regularizer": smoothing, "data": data, "bounds": 0.15 * data}
    is_rooted = problem.regularizer == GOODS_ROUGHNESS
    visible = _VISIBLE * max(high - low, float(np.ptp(problem.data)))
    return _watched(
        penalised_em(problem, state, 0) if is_rooted else admm(problem, state, 0, tune=False),
        look=problem.blur.crop,
        change=lambda new, old: abs(new - old).max() / visible,
        first=FEWEST_STEADY - _INTERVAL,
        fewest=FEWEST_STEADY,
    )


def _watched(
    iterates: Iterates,
    look: Callable[[Array], Array],
    change: Callable[[Array, Array], float],
    first: int,
    fewest: int,
) -> Iterates:
    """The same iterates, converged once the `change` between two looks is at most 1."""
    earlier = None
    with closing(iterates):
        for iteration, iterate in enumerate(iterates, 1):
            if iteration % _INTERVAL == 0 and iteration >= first:
                picture = look(iterate.image())
                seen = math.inf if earlier is None else float(change(picture, earlier))
                iterate = iterate._replace(converged=seen <= 1 and iteration >= fewest, change=seen)
                earlier = picture.copy()
            yield iterate
