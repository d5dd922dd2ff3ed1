"""The progress bar and the status lines."""

from collections.abc import Iterator
from contextlib import contextmanager

from magicgui.widgets import ProgressBar, Widget

from ...files.lazy import extent
from ..work.messages import Finished, Planned
from .controls import plain_label

_TICKS = 1000


class Status:
    def __init__(self) -> None:
        self.progress = ProgressBar(max=_TICKS, name="progress")
        self.progress.native.setTextVisible(False)
        self.progress.native.setMaximumHeight(8)
        self.line = plain_label(name="status")
        self.estimate = plain_label(name="estimate", visible=False)
        self.widgets: list[Widget] = [self.progress, self.line, self.estimate]

    def say(self, text: str) -> None:
        self.line.value = text

    def foresee(self, text: str) -> None:
        self.estimate.value, self.estimate.visible = text, bool(text)

    @contextmanager
    def reporting_errors(self) -> Iterator[None]:
        try:
            yield
        except (ValueError, OSError) as error:
            self.say(str(error))

    def starting(self, text: str) -> None:
        self.progress.value = 0
        self.say(text)

    def advance(self, text: str, share: float) -> None:
        self.progress.value = max(self.progress.value, round(_TICKS * share))
        self.say(text)

    def finished(self, outcome: Finished, plan: Planned) -> None:
        count = f"{outcome.iterations} iteration{'s' * (outcome.iterations != 1)}"
        verdict = f"Done in {count}" if outcome.converged else f"Reached the limit of {count}"
        verdict += f" ({outcome.seconds:.{1 if outcome.seconds < 100 else 0}f} s)."
        if outcome.region is not None:
            size = "×".join(str(side) for side in extent(outcome.region) if side > 1)
            verdict = f"Preview of {size or 1} pixels; Run does it all. {verdict}"
        else:
            self.estimate.visible = False
        self.advance(" ".join([verdict, plan.summary, *plan.notes, *outcome.notes]), 1)
