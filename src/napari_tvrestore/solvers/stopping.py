"""How far from the minimum an iteration is, where no duality gap can say."""

import math
from collections.abc import Callable

import numpy as np

from ..kernels.arrays import Array
from ..model.problem import Problem
from .stream import Iterate

# The exponent a is trusted within these limits: a fast start can hide a slow tail.
_SLOWEST, _FASTEST = 0.6, 1.5


class Plateau:
    """Estimates the gap by fitting an error of c/kᵃ to the last half of the run.

    Such an error equals its own rate of decrease per unit of log k, divided by a.
    """

    def __init__(self, problem: Problem, tol: float, interval: int = 3) -> None:
        self._problem = problem
        self._tol = tol
        self._interval = self._due = interval
        # On few pixels, stalls do not average out and iterations are cheap: ask for more.
        self._safety = 1.15 + math.sqrt(5e4 / problem.data.size)
        self._iteration = 0
        self._objectives: dict[int, float] = {}

    @property
    def will_measure(self) -> bool:
        """Whether the next report needs the objective."""
        return self._tol > 0 and self._iteration + 1 >= self._due

    def report(
        self,
        image: Array,
        *,
        objective: float | None = None,
        least_gap: Callable[[], float] = float,
    ) -> Iterate:
        """Count an iteration, and measure it if that is due.

        Pass the `objective` if it is known. `least_gap` is another lower estimate of the distance
        from the minimum, such as a dual residual, in the objective's units.
        """
        due = self.will_measure
        self._iteration += 1
        if not due:
            return Iterate(lambda: image, objective)
        self._due = self._iteration + max(self._interval, self._iteration // 7)
        if objective is None:
            objective = self._problem.objective(image)
        self._objectives[self._iteration] = objective
        if objective <= self._problem.rounding_floor:
            return Iterate(lambda: image, objective, 0.0, converged=True)
        gap = max(self._remaining(), least_gap()) / objective
        return Iterate(lambda: image, objective, gap, gap <= self._tol)

    def _remaining(self) -> float:
        first = max((k for k in self._objectives if 2 * k <= self._iteration), default=math.inf)
        window = {k: value for k, value in self._objectives.items() if k >= first}
        if len(window) < 3:
            return math.inf
        times, values = np.log(list(window)), np.array(list(window.values()))
        best, middle = np.minimum.accumulate(values), len(window) // 2
        early = (best[0] - best[middle]) / (times[middle] - times[0])
        late = (best[middle] - best[-1]) / (times[-1] - times[middle])
        if late > max(early, 1e-3 * self._tol * best[-1], 1e-6 * best[-1]):
            return math.inf  # Still gathering speed, however slowly.
        exponent = _FASTEST
        if late > 0:
            exponent = math.log(max(early / late, 1)) / ((times[-1] - times[0]) / 2)
        trend = self._safety * late / min(max(exponent, _SLOWEST), _FASTEST)
        # An objective that still swings is not at its minimum, whatever the trend says.
        return float(max(trend, 2 * np.ptp(values[middle:]), np.ptp(values) / 2))
