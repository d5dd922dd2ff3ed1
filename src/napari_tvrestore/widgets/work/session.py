"""What a worker keeps from one request to the next."""

from collections.abc import Callable, Generator
from dataclasses import replace
from typing import Any

from ...kernels.arrays import Array
from ...planning import Call, Plan, choose
from ...running import WarmStart
from ...stacks import Window
from ...tiling import Piece
from .messages import Advance, Planned
from .progress import Progress
from .request import Request
from .streaming import Message, Messages

_PATIENCE = 0.3  # Seconds of choosing, after which a draft is worth its cost.


def _choosing(
    call: Call, progress: Progress | None, meanwhile: Callable[[Call], Messages] | None
) -> Generator[Message | None, None, Plan]:
    """The `progress` forecasts a whole run, so other tasks have none."""
    choosing, trials = choose(call), 0
    while True:
        if progress and meanwhile and progress.elapsed > _PATIENCE:
            yield from meanwhile(call)
            yield Advance(
                *progress.report("Choosing the settings.", progress.before_choosing(call))
            )
            meanwhile = None
        try:
            trial = next(choosing)
        except StopIteration as end:
            return end.value
        trials += trial is not None
        text = f"Choosing the settings: trial {trials}."
        if trial and progress:
            yield Advance(*progress.report(text, progress.after_trial(call)))
        else:
            yield trial and Advance(text, 0.0)


def _reweighed(plan: Plan, weight: Any) -> Plan:
    each = [own.weight for own in plan.changed(weight=weight).settings]
    plan = plan.changed(
        weight=[0.0 if own.skip else w for own, w in zip(plan.settings, each, strict=True)]
    )
    # The weight is now the user's, and so no second attempt may replace it.
    return replace(plan, asked=replace(plan.asked, settings=plan.settings, failure=""))


class Session:
    """Serves one worker at a time."""

    def __init__(self) -> None:
        self._planned: tuple[int, Plan] | None = None
        self.warm = WarmStart()
        # For previews: the pixels and the solver's state at each level of detail.
        self.region: Window | None = None
        self.draft: tuple[Piece, WarmStart] | None = None
        self.refined: tuple[Piece, WarmStart] | None = None
        self.correction: Array | None = None  # What depth added to the last draft.

    def plan(
        self,
        request: Request,
        progress: Progress | None = None,
        meanwhile: Callable[[Call], Messages] | None = None,
    ) -> Generator[Message | None, None, Plan]:
        """`meanwhile` is run once if the automatic choices take a while."""
        if self._planned is not None and self._planned[0] == request.revision:
            plan = self._planned[1]
            if not request.searches:
                plan = _reweighed(plan, request.weight)
        else:
            plan = yield from _choosing(request.call(), progress, meanwhile)
            self._planned, self.region = (request.revision, plan), None
        yield Planned.of(plan, request.revision)
        return plan

    def replan(
        self, request: Request, retry: Call, progress: Progress
    ) -> Generator[Message | None, None, Plan]:
        """With safer choices, in place of those that failed."""
        self._planned = request.revision, (yield from _choosing(retry, progress, None))
        self.warm, self.region = WarmStart(), None
        return (yield from self.plan(request))
