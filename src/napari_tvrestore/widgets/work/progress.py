"""How long a run has left, from how its search and its iterations have gone so far.

To fit the constants again, run `benchmarks/first_picture.py`, which scores the forecasts.
"""

import math
import statistics
import time
from collections.abc import Callable

from ...planning import Call, Plan, cheapest
from ...running import Step
from ...solvers.settling import FEWEST_QUICKENING, FEWEST_STEADY
from ...tiling import spoken_duration
from ...tiling.cost import seconds_needed

_USUAL_TRIALS = 10  # For each channel.
_TRIAL_VOXELS = 40_000  # A trial takes about as long as the final solve would on so many.
# Until the picture settles, to the tolerance with a PSF, and to the tolerance without.
_UNDER_HAZE, _DECONVOLVING, _DENOISING = 45, 150, 60
_DECAY = 1.6  # The distance from the stop falls about as this power of the iteration.


def time_left(seconds: float) -> str:
    return f"About {spoken_duration(seconds)} left."


class Progress:
    """Its shares are of the time, so the bar moves evenly whatever is going on."""

    def __init__(self, clock: Callable[[], float] = time.perf_counter) -> None:
        self._clock, self._started = clock, clock()
        self._share = self._reported = 0.0
        self._trials: list[float] = []  # When each ended.
        self._last = self._started
        self._laps: list[float] = []  # The seconds that each iteration took.
        self._counts: list[int] = []  # The iterations of each part so far.
        self._expected: float | None = None  # Those of this part, in all.

    @property
    def elapsed(self) -> float:
        return self._clock() - self._started

    def report(self, text: str, left: float | None) -> tuple[str, float]:
        """The status, and the share that is done."""
        if left is None:
            return text, self._share
        # What remains of the bar is spread over the time left, so a bad guess is soon made good.
        passed, self._reported = self.elapsed - self._reported, self.elapsed
        self._share += (1 - self._share) * passed / (passed + left or 1)
        return f"{text} {time_left(left)}", self._share

    def before_choosing(self, call: Call) -> float | None:
        """The seconds left, by the size alone. Those of denoising depend too much on the noise."""
        if all(settings.psf is None for settings in call.settings):
            return None
        solve = seconds_needed(cheapest(call), call.stack.layout.space)
        return solve + 2 * min(self.elapsed, solve + 1)

    def after_trial(self, call: Call) -> float | None:
        """The seconds left. The first trials say nothing, for they may have had to compile."""
        self._trials.append(self._clock())
        if (count := len(self._trials)) < 3:
            return None
        each = (self._trials[-1] - self._trials[1]) / (count - 2)
        trials = max(_USUAL_TRIALS * len(call.groups) - count, 2)
        left = each * (trials + math.prod(call.stack.layout.shape) / _TRIAL_VOXELS)
        return max(left, self.before_choosing(call) or 0)

    def count(self, step: Step, plan: Plan) -> None:
        now = self._clock()
        if step.part == len(self._counts):
            self._counts.append(step.iteration)
            self._expected = None
        elif step.iteration > self._counts[-1]:
            self._counts[-1] = step.iteration
            self._laps = [*self._laps[-30:], now - self._last]
        else:
            return
        self._last = now
        # How far the step is from the stop, which comes at 1.
        distance = step.change or (step.gap and step.gap / (plan.tol or plan.solver.default_tol))
        if distance and math.isfinite(distance):
            self._expected = step.iteration * max(distance, 1) ** (1 / _DECAY)

    def seconds_left(self, plan: Plan) -> float | None:
        if not self._laps:
            return None
        *earlier, done = self._counts
        settings = plan.settings[plan.parts[len(earlier)].channels.start]
        usual: float = _DENOISING if settings.psf is None else _DECONVOLVING
        if settings.tol is None:
            free = FEWEST_QUICKENING if len(plan.stack.layout.space) == 3 else FEWEST_STEADY
            usual = _UNDER_HAZE if settings.boundary == "padded" else free
        if solved := [count for count in earlier if count > 1]:  # A skipped channel takes one.
            usual = statistics.fmean(solved)
        # The measure of the stop is rough at first, and counts for more as the run goes on.
        trust = done / (done + usual / 4) if self._expected else 0
        expected = (self._expected or 1) ** trust * usual ** (1 - trust)
        if settings.tol == 0:
            expected = plan.max_iter
        expected = min(max(expected, 1.15 * done), plan.max_iter)
        parts = plan.parts[len(self._counts) :]
        later = sum(not plan.settings[part.channels.start].skip for part in parts)
        return statistics.median(self._laps) * (expected - done + later * expected)
