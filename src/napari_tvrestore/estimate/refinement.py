"""Choosing the strength of the Wiener filter that follows denoising."""

from collections.abc import Generator

from ..model.problem import Problem
from .profile import NoiseProfile
from .risk import Stein
from .search import Path, Trial
from .wiener import refined

# The filter takes out noise that its pilot has left, but cannot bring back what that has lost.
# To fit these two again, try a grid of them on `benchmarks/quality.py pairs`.
_LIGHTER = 0.72
_STRENGTH = 1.35
_STEP = 1.7
_CHANCE = 0.03  # Estimated errors that differ by a smaller share may be in either order.


def best_refinement(
    problem: Problem, risk: Stein, best: Trial, profile: NoiseProfile
) -> Generator[Trial | None, None, tuple[Trial, float | None]]:
    """The trial to refine and the strength, or `best` and None if the filter does harm."""
    pilot = yield from Path(best.prior, problem, risk, best.weight).at(_LIGHTER * best.weight)
    answer = problem.units.to_solver(pilot.tiles())

    def error(strength: float) -> float:
        return risk.error_of_fit(problem, refined(problem, answer, strength))

    strength = _STRENGTH * profile.spectrum.plateau
    margin = _CHANCE * max(abs(best.error), risk.least_error)
    least = error(strength)
    yield None
    if (stronger := error(strength * _STEP)) < least - margin:
        strength, least = strength * _STEP, stronger
    return (pilot, round(strength, 2)) if least < best.error + margin else (best, None)
