"""Choosing the strength of the Wiener filter that follows denoising."""

from collections.abc import Generator

from ..model.problem import Problem
from .correlation import WHITE
from .profile import NoiseProfile
from .risk import Stein
from .search import Path, Trial
from .wiener import refined

# The filter takes out noise that its pilot has left, but cannot bring back what that has lost.
# To fit these two again, try a grid of them on `benchmarks/quality.py pairs`.
_LIGHTER = 0.72
_STRENGTH = 1.35
_LIGHTER_IF_CORRELATED = 0.6  # Such noise is rather overrated. From `benchmarks/habits.py alone`.
CHANCE = 0.03  # Estimated errors that differ by a smaller share may be in either order.


def best_refinement(
    problem: Problem, risk: Stein, best: Trial, profile: NoiseProfile
) -> Generator[Trial | None, None, tuple[Trial, float | None]]:
    """The trial to refine and the strength, or `best` and None if the filter does harm."""
    weight = best.weight * (_LIGHTER if profile.spectrum is WHITE else _LIGHTER_IF_CORRELATED)
    pilot = yield from Path(best.prior, problem, risk, weight).at(weight)
    answer = problem.units.to_solver(pilot.tiles())
    strength = round(_STRENGTH * profile.spectrum.plateau, 2)
    error = risk.error_of_fit(problem, refined(problem, answer, strength))
    margin = CHANCE * max(abs(best.error), risk.least_error)
    return (pilot, strength) if error < best.error + margin else (best, None)
