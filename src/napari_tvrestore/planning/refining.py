"""Choosing the weight and the strength with which a denoised plane is refined, if at all."""

import math
from collections.abc import Generator

from ..corrections.refinement import refined
from ..model.problem import Problem
from ..noise.profile import NoiseProfile
from ..noise.spectrum import WHITE
from ..selection.risk import Stein
from ..selection.search import Path, Trial

CHANCE = 0.03  # Estimated errors that differ by a smaller share may be in either order.
# The filter takes out noise that its pilot has left, but cannot bring back what that has lost.
# To fit these two again, try a grid of them on `benchmarks/quality.py pairs`.
_LIGHTER = 0.76
_STRENGTH = 1.3
# Such noise is rather overrated. From `benchmarks/processing.py alone`.
_LIGHTER_IF_CORRELATED = 0.6
# The filter learns the colour of streaks from what its pilot removed, so that must be all of them.
# Its error is then overrated. From `benchmarks/references.py fluorescence correlated`.
_HEAVIER, _OVERRATED, _COLOURED = 1.3, 0.2, 0.3


def best_refinement(
    problem: Problem, risk: Stein, best: Trial, profile: NoiseProfile
) -> Generator[Trial | None, None, tuple[Trial, float | None]]:
    """The trial to refine and the strength, or `best` and None if the filter does harm."""
    path, spectrum = Path(best.prior, problem, risk, best.weight), profile.spectrum
    size = max(abs(best.error), risk.least_error)

    def tried(
        factor: float, power: float
    ) -> Generator[Trial | None, None, tuple[float, Trial, float]]:
        """With the excess of its error over the `best`, as a share."""
        pilot, strength = (yield from path.at(factor * best.weight)), round(_STRENGTH * power, 2)
        image = refined(problem, problem.units.to_solver(pilot.tiles()), strength)
        return (risk.error_of_fit(problem, image) - best.error) / size, pilot, strength

    factor = _LIGHTER if spectrum is WHITE else _LIGHTER_IF_CORRELATED
    excess, pilot, strength = yield from tried(factor, spectrum.plateau)
    if spectrum.unevenness > _COLOURED:
        rival = yield from tried(_HEAVIER, math.sqrt(spectrum.plateau))
        if rival[0] < min(excess - 2 * CHANCE, _OVERRATED):
            return rival[1:]
    return (pilot, strength) if excess < CHANCE else (best, None)
