"""The named rules for choosing a weight."""

import math
from collections.abc import Callable, Generator
from dataclasses import dataclass, replace
from itertools import islice
from typing import ClassVar

import numpy as np

from ..kernels.norms import Norm
from ..model import checks
from ..model.noise import GAUSSIAN, Noise
from ..model.problem import Problem
from ..model.regularizers import TV
from ..noise.level import problem_noise_level
from ..solvers import Automatic, State
from .formula import automatic_weight

# Yields between the iterations of a search, so that the caller can give up.
Weighing = Generator[None, None, float]


class WeightRule:
    """A way to compute the weight from a problem."""

    name: ClassVar[str]
    assumed_noise: ClassVar[Noise | None] = None

    def knowing(self, sigma: float | None) -> "WeightRule":
        """This rule, going by a noise level that was measured elsewhere."""
        return self

    def weight(self, problem: Problem) -> Weighing:
        """In the problem's own units."""
        raise NotImplementedError


@dataclass(frozen=True)
class Formula(WeightRule):
    """Less exact than a search, but it cannot go far astray."""

    name: ClassVar[str] = "formula"

    def weight(self, problem: Problem) -> Weighing:
        yield
        return automatic_weight(problem)


@dataclass(frozen=True)
class BestGuess(Formula):
    """Stands for weight="auto". Where no search is possible, it falls back on the formula."""

    name: ClassVar[str] = "auto"


@dataclass(frozen=True)
class _GaussianRule(WeightRule):
    assumed_noise: ClassVar[Noise] = GAUSSIAN
    sigma: float | None = None

    def __post_init__(self) -> None:
        if self.sigma is not None:
            checks.number("sigma", self.sigma, above=True)

    def knowing(self, sigma: float | None) -> WeightRule:
        return replace(self, sigma=sigma)

    def _noise_level(self, problem: Problem) -> float:
        if problem.noise != GAUSSIAN:
            raise ValueError(
                f"weight={self.name!r} assumes Gaussian noise, not {problem.noise.name}; "
                "use weight='auto' or a number."
            )
        if self.sigma is not None:
            return self.sigma / problem.units.scale
        return problem.noise_level or problem_noise_level(problem)


@dataclass(frozen=True)
class Laplace(_GaussianRule):
    """The weight σ²/β, which takes gradients to follow a Laplace distribution of scale β.

    β is the standard deviation of the data's gradient magnitude, over √2.

    Parameters
    ----------
    sigma : float, optional
        The standard deviation of the noise, which is taken to be Gaussian. By default it is
        estimated.

    Examples
    --------
    >>> import numpy as np, napari_tvrestore as tv
    >>> image = np.random.default_rng(0).normal(100 * np.tri(32), 5)
    >>> low, high = (tv.restore(image, weight=tv.Laplace(sigma)).weight for sigma in (5, 10))
    >>> round(high / low, 3)
    4.0
    """

    name: ClassVar[str] = "laplace"

    def weight(self, problem: Problem) -> Weighing:
        stencils = replace(problem, regularizer=TV).stencils
        lengths = stencils.lengths(problem.first_guess(), Norm.EUCLIDEAN)
        beta = float(problem.blur.crop(lengths).std(dtype=float)) / math.sqrt(2)
        sigma = self._noise_level(problem)
        yield
        return sigma**2 / beta if beta else 0.0


@dataclass(frozen=True)
class Discrepancy(_GaussianRule):
    """The weight at which the residual's root mean square equals the noise: constrained ROF.

    Parameters
    ----------
    sigma : float, optional
        The standard deviation of the noise, which is taken to be Gaussian. By default it is
        estimated.

    Examples
    --------
    >>> import numpy as np, napari_tvrestore as tv
    >>> image = np.random.default_rng(0).normal(100 * np.tri(32), 5)
    >>> restored = tv.restore(image, weight=tv.Discrepancy(sigma=5)).image
    >>> round(float(np.std(restored - image)), 1)
    5.0
    """

    name: ClassVar[str] = "discrepancy"

    def weight(self, problem: Problem) -> Weighing:
        sigma = self._noise_level(problem)
        if sigma == 0:
            return 0.0
        state = State(problem.first_guess())

        def excess(log_weight: float) -> Weighing:
            solver, trial = Automatic(), replace(problem, weight=math.exp(log_weight))
            state.duals, state.penalties = {}, {}
            for iterate in islice(solver.iterates(trial, state, 2e-4), solver.default_max_iter):
                yield
                if iterate.converged:
                    break
            # Aim a hair under σ, so that Bregman iteration at this weight stops after one step.
            return math.log(max(problem.residual_level(iterate.image()) / sigma, 1e-9) / 0.999)

        start = math.log(automatic_weight(problem) or sigma)
        return math.exp((yield from _rising_root(excess, start)))


def _rising_root(
    function: Callable[[float], Weighing], start: float, accuracy: float = 5e-4
) -> Weighing:
    """Secant steps, kept inside the bracket. Where there is no root, the end of the search."""
    low, high = -math.inf, math.inf
    point, value, slope = start, (yield from function(start)), 0.3
    for _ in range(20):
        if abs(value) < accuracy or abs(point - start) > 10:
            break
        low, high = (point, high) if value < 0 else (low, point)
        trial = point - float(np.clip(value / slope, -2, 2))
        if not low < trial < high:
            trial = (low + high) / 2
        result = yield from function(trial)
        point, value, slope = trial, result, max((result - value) / (trial - point), 1e-6)
    return point


WEIGHT_RULES: dict[str, WeightRule] = {
    rule.name: rule for rule in (BestGuess(), Discrepancy(), Laplace())
}
