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

_FEWEST_UNDER_HAZE, FEWEST_STEADY, FEWEST_QUICKENING = 30, 80, 45  # From a cold start.
STEADY_SETTLING, QUICK_SETTLING = "settling@1", "settling@2"  # As recipes name the revisions.
# The first and the last factor on each steady penalty, and the relaxation. They were fitted to the
# distance from the minimum on nine confocal stacks, in their dark parts as well as their bright.
_SWEEP = {"regularizer": (20.0, 0.43), "data": (3.0, 0.3), "bounds": (2.0, 2.0)}
_BOLD = 1.875
_LONGER_STEPS = 3  # Than steady ones, by the end.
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
        is_swept = len(problem.blur.shape) == 3 and problem.regularizer != GOODS_ROUGHNESS
        return (_quickening if is_swept and not problem.steady else _steady)(problem, state)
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
    state.penalties = _steady_penalties(problem)
    is_rooted = problem.regularizer == GOODS_ROUGHNESS
    iterates = penalised_em(problem, state, 0) if is_rooted else admm(problem, state, 0, tune=False)
    return _until_still(iterates, problem, FEWEST_STEADY)


def _quickening(problem: Problem, state: State) -> Iterates:
    """The same for a volume in fewer iterations, by penalties that fall.

    Each value of a penalty settles its own band of frequencies fastest, so a sweep settles all.
    """
    steady = _steady_penalties(problem)

    def penalties(done: int) -> dict[str, float]:
        share = min(done / (FEWEST_QUICKENING - _INTERVAL - 1), 1)  # Level for the last look.
        factors = {term: first * (last / first) ** share for term, (first, last) in _SWEEP.items()}
        return {term: steady[term] * factors[term] for term in state.penalties or steady}

    def iterates() -> Iterates:
        state.penalties = penalties(0)
        with closing(admm(problem, state, 0, tune=False, relaxation=_BOLD)) as steps:
            for done, iterate in enumerate(steps, 1):
                yield iterate
                state.penalties.update(penalties(done))

    return _until_still(iterates(), problem, FEWEST_QUICKENING, _LONGER_STEPS, stride=3)


def _steady_penalties(problem: Problem) -> dict[str, float]:
    low, high = problem.settling
    curvature = 4 / max(high, 1e-6) if problem.noise.misfit is Misfit.POISSON else 1
    smoothing = 7.5 * problem.weight / (high - low)
    data = 0.7 * math.sqrt(smoothing * curvature)
    return {"regularizer": smoothing, "data": data, "bounds": 0.15 * data}


def _until_still(
    iterates: Iterates, problem: Problem, fewest: int, pace: float = 1, stride: int = 1
) -> Iterates:
    low, high = problem.settling
    visible = pace * _VISIBLE * max(high - low, float(np.ptp(problem.data)))

    def look(image: Array) -> Array:
        picture = problem.blur.crop(image)
        return picture[..., ::stride, ::stride] if picture.ndim > 2 else picture

    def change(new: Array, old: Array) -> float:
        """`old` is used up, for a large image has no room for another copy."""
        old -= new
        return float(max(old.max(), -old.min()) / visible)

    return _watched(iterates, look, change, fewest - _INTERVAL, fewest)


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
                earlier = None if iterate.converged else picture.copy()
            yield iterate
