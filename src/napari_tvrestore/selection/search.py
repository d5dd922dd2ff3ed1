"""Finding the regularizer, band limit and weight with the least estimated error.

The constants trade time against the shortfall from the best weight. To fit one again, change it
and run `benchmarks/quality.py denoise deconvolve time`.
"""

import math
from collections.abc import Callable, Generator, Sequence
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

import numpy as np

from ..kernels.arrays import Array
from ..model.noise import IMPULSE
from ..model.problem import Problem
from ..model.regularizers import Regularizer
from ..solvers import Automatic, State
from ..solvers.primal_dual import primal_dual_budget
from .formula import automatic_weight
from .risk import Risk, restored

_FURTHEST = 40  # Times the first guess.
_WIDTH_STEP = 1.35
_TOLERANCE = 1e-2
_MOST_ITERATIONS = 100
_GENTLE = 0.5  # Under MHOTV this removes pairs of impulses, but not the crests of ridges.
_CONTENDER = 1.2  # Times the best error, at the first guess.
# Of the error, against a prior without a band limit: optics make one likely, and it has yet to
# have its width fitted.
_HANDICAP = 0.05


class Prior(NamedTuple):
    """What the specimen is taken to be like."""

    regularizer: Regularizer
    band_limit: tuple[float, ...] | None = None


class Trial(NamedTuple):
    """`weight` and `error` are in the user's units. `tiles` gives the restored tiles."""

    prior: Prior
    weight: float
    error: float
    tiles: Callable[[], Array]


# Yields each trial, and None between iterations, so that the caller can show it or give up.
Search = Generator[Trial | None, None, Trial]


class Path:
    """The trials of one prior, each starting from the one before."""

    def __init__(self, prior: Prior, problem: Problem, risk: Risk, guess: float | None) -> None:
        self.prior, self._problem, self._risk = prior, problem, risk
        self._guess = guess or _first_guess(problem, risk.noise_level)
        self._state, self._weight = State(problem.first_guess()), 0.0
        self._trials: dict[int, Trial] = {}

    @property
    def best(self) -> Trial:
        return min(self._trials.values(), key=lambda trial: trial.error)

    def at(self, weight: float) -> Search:
        problem = self._problem.with_user_weight(weight)
        if self._weight:
            self._state.reweigh(problem.weight / self._weight)
        self._weight = problem.weight
        # Noise beyond the band limit is a constant in the objective, and need not be in proportion.
        is_strict = problem.band_limited and self._risk.noise_level is not None
        image = yield from _solved(problem, self._state, _TOLERANCE * (0.3 if is_strict else 1))
        error = self._risk.error(problem, image)
        trial = Trial(self.prior, weight, error, lambda: restored(problem, image))
        yield trial
        return trial

    def step(self, index: int) -> Search:
        if index not in self._trials:
            self._trials[index] = yield from self.at(self._guess * self._risk.step**index)
        return self._trials[index]

    def descend(self) -> Search:
        """Walk downhill, and finish at the foot of the parabola through the last three."""
        index, here = 0, (yield from self.step(0))
        furthest = round(math.log(_FURTHEST, self._risk.step))
        for direction in (-1, 1):
            while abs(index) < furthest:
                if (beside := (yield from self.step(index + direction))).error >= here.error:
                    break
                index, here = index + direction, beside
        if abs(index) == furthest:
            return here
        below, above = (self._trials[index + side].error - here.error for side in (-1, 1))
        shift = (below - above) / (2 * (below + above) or 1)
        gain = (below + above) / 2 * shift**2
        return here._replace(weight=here.weight * self._risk.step**shift, error=here.error - gain)


def search(
    priors: Sequence[Prior], build: Callable[[Prior], Problem], risk: Risk, *, fit_width: bool
) -> Search:
    """`build` poses the problem on the risk's tiles. With `fit_width`, band limits may change."""
    paths = [Path(prior, build(prior), risk, None) for prior in priors]
    for path in paths:
        yield from path.step(0)
    # The estimate is noisy and may dip below zero, so closeness goes by its size.
    size = max(abs(min(path.best.error for path in paths)), risk.least_error)

    def handicapped(trial: Trial) -> float:
        return trial.error + _HANDICAP * size * (trial.prior.band_limit is None)

    paths.sort(key=lambda path: handicapped(path.best))
    limit = handicapped(paths[0].best) + (_CONTENDER - 1) * size
    paths = [path for path in paths[:2] if handicapped(path.best) <= limit]
    finalists = []
    while paths:
        finalists.append((yield from paths.pop(0).descend()))
    best = min(finalists, key=handicapped)
    if fit_width and best.prior.band_limit:
        best = yield from _fit_width(best, build, risk)
    return best


def _fit_width(start: Trial, build: Callable[[Prior], Problem], risk: Risk) -> Search:
    best, path = start, None
    for factor in (_WIDTH_STEP, 1 / _WIDTH_STEP):
        for _ in range(3):
            widths = tuple(round(width * factor, 2) for width in best.prior.band_limit or ())
            prior = best.prior._replace(band_limit=widths)
            # A wider blur does more of the smoothing, which leaves less to the weight.
            wider = Path(prior, build(prior), risk, best.weight / factor**1.3)
            if (trial := (yield from wider.step(0))).error >= best.error:
                break
            best, path = trial, wider
        if path is not None:
            return (yield from path.descend())
    return start


def rough_residual(problem: Problem) -> Generator[None, None, Array]:
    """K·u − f in the user's units, at a weight that is just enough against impulses."""
    weight = _first_guess(problem)
    problem = problem.with_user_weight(min(weight, _GENTLE) if problem.blur.is_identity else weight)
    image = yield from _solved(problem, State(problem.first_guess()))
    return problem.residual(image) * np.float64(problem.units.scale)


def _solved(
    problem: Problem, state: State, tol: float = _TOLERANCE
) -> Generator[None, None, Array]:
    # Impulses add a large constant to the objective, so a given share of it means more.
    tol = tol / 10 if problem.noise == IMPULSE else tol
    most = primal_dual_budget(problem) + _MOST_ITERATIONS
    for iterate in islice(Automatic().iterates(problem, state, tol), most):
        if iterate.converged:
            break
        yield None
    return iterate.image().copy()


def _first_guess(problem: Problem, noise_level: float | None = None) -> float:
    """From a few tiles, for the formula is slow beside a trial."""
    picks = np.linspace(0, len(problem.data) - 1, min(len(problem.data), 6)).astype(int)
    trusted = None if problem.trusted is None else problem.trusted[picks]
    sigma = noise_level and noise_level / problem.units.scale
    weight = automatic_weight(replace(problem, data=problem.data[picks], trusted=trusted), sigma)
    return max(weight, 1e-6) * problem.weight_factor if math.isfinite(weight) else 1.0
