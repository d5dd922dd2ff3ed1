"""How far from the minimum an iteration is, where no duality gap can say."""

import math

from ..kernels.compiler import Array
from ..model.problem import Problem
from .base import Iterate


class Plateau:
    """Estimates the gap from how much the objective moved over the last half of the run.

    If the error falls at least as fast as 1/k, what was gained between iterations k/2 and k
    is no less than what remains.
    """

    def __init__(self, problem: Problem, tol: float, interval: int = 3) -> None:
        self._problem = problem
        self._tol = tol
        self._interval = self._due = interval
        # On few pixels, stalls do not average out and iterations are cheap: ask for more.
        self._safety = 1.3 * (1 + math.sqrt(1e4 / problem.data.size))
        self._iteration = 0
        self._objectives: dict[int, float] = {}

    def report(self, image: Array, *, objective: float | None = None, unrest: float = 0) -> Iterate:
        """Count an iteration, and measure it if that is due or its `objective` is known.

        `unrest` is any other sign that the solver has not settled, in the objective's units.
        """
        self._iteration += 1
        if self._tol == 0 or (objective is None and self._iteration < self._due):
            return Iterate(lambda: image, objective)
        self._due = self._iteration + max(self._interval, self._iteration // 8)
        if objective is None:
            objective = self._problem.objective(image)
        self._objectives[self._iteration] = objective
        if objective <= self._problem.rounding_floor:
            return Iterate(lambda: image, objective, 0.0, converged=True)
        gap = max(self._safety * self._movement(), unrest) / objective
        return Iterate(lambda: image, objective, gap, gap <= self._tol)

    def _movement(self) -> float:
        first = max((k for k in self._objectives if 2 * k <= self._iteration), default=None)
        if first is None:
            return math.inf
        self._objectives = {k: value for k, value in self._objectives.items() if k >= first}
        return max(self._objectives.values()) - min(self._objectives.values())
