"""The progress bar and the status line."""

import math
from collections.abc import Iterator
from contextlib import contextmanager

from magicgui.widgets import ProgressBar, Widget

from .controls import plain_label
from .streaming import Finished, Picture, Planned

_TICKS = 1000


class Status:
    def __init__(self) -> None:
        self.progress = ProgressBar(max=_TICKS, name="progress")
        self.progress.native.setTextVisible(False)
        self.progress.native.setMaximumHeight(8)
        self.line = plain_label(name="status")
        self.widgets: list[Widget] = [self.progress, self.line]
        self._plan: Planned | None = None

    def say(self, text: str) -> None:
        self.line.value = text

    @property
    def notes(self) -> list[str]:
        return self._plan.notes if self._plan else []

    @contextmanager
    def reporting_errors(self) -> Iterator[None]:
        try:
            yield
        except (ValueError, OSError) as error:
            self.say(str(error))

    def starting(self) -> None:
        self.progress.value = 0
        self.say("Starting… The very first run also compiles the solver.")

    def planned(self, plan: Planned) -> None:
        self._plan = plan

    def running(self, picture: Picture) -> None:
        assert self._plan is not None
        recipe, gap = self._plan.recipe, picture.gap
        share = picture.iteration / recipe.max_iter
        text = f"Iteration {picture.iteration}"
        if picture.parts > 1:
            text += f" of image {picture.part + 1}/{picture.parts}"
        if gap and gap < 1 and 0 < recipe.tol < 1:
            # Iterations go roughly as the inverse square root of the gap.
            share = max(share, min(math.sqrt(recipe.tol / gap), 1))
            text += f", about {100 * gap:.2g}% from the minimum"
        done = round(_TICKS * (picture.part + share) / picture.parts)
        self.progress.value = max(self.progress.value, done)
        self.say(text + ".")

    def finished(self, outcome: Finished) -> None:
        assert self._plan is not None
        result = outcome.result
        count = f"{result.iterations} iteration{'s' * (result.iterations != 1)}"
        verdict = f"Done in {count}" if result.converged else f"Reached the limit of {count}"
        self.progress.value = _TICKS
        self.say(
            " ".join(
                [f"{verdict} ({outcome.seconds:.2g} s).", self._plan.summary, *self._plan.notes]
            )
        )
