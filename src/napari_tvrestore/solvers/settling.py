"""The default stops that watch the picture. Stored recipes depend on every constant here.

The objective creeps on long after the picture has ceased to change. Both rules use penalties that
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
from .admm import admm
from .base import Iterates, Solver, State

_FEWEST_UNDER_HAZE, FEWEST_STEADY = 30, 80  # Iterations, from a cold start.
_INTERVAL = 5  # Iterations between two looks.
_VISIBLE = 0.02
_WATCHED_SIDE = 200  # Under haze, longer axes are sampled.


def default_iterates(solver: Solver, problem: Problem, state: State) -> Iterates:
    """For a run that names no tolerance."""
    if isinstance(problem.blur, PaddedBlur):
        return _under_haze(solver, problem, state)
    if problem.settling != UNBOUNDED and problem.weight > 0 and not state.warm:
        return _steady(problem, state)
    return solver.iterates(problem, state, solver.default_tol)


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
    visible = _VISIBLE * max(high - low, float(np.ptp(problem.data)))
    return _watched(
        admm(problem, state, 0, tune=False),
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
