"""What a worker keeps from one request to the next."""

from collections.abc import Generator

from ...estimate.patches import Window
from ...kernels.arrays import Array
from ...planning import Call, Plan, choose
from ...running import WarmStart
from ...tiling import Piece
from .messages import Planned, Searching
from .request import Request
from .streaming import Message


def _searching(call: Call) -> Generator[Message | None, None, Plan]:
    trials, choosing = 0, choose(call)
    while True:
        try:
            trial = next(choosing)
        except StopIteration as end:
            return end.value
        trials += trial is not None
        yield trial and Searching(trial.prior.regularizer.name, trial.weight, trials)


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

    def plan(self, request: Request) -> Generator[Message | None, None, Plan]:
        if self._planned is not None and self._planned[0] == request.revision:
            plan = self._planned[1]
            if not request.searches:
                weight = request.for_each("weight", request.weight, len(plan.settings))
                plan = plan.changed(weight=weight)
        else:
            plan = yield from _searching(request.call())
            self._planned, self.region = (request.revision, plan), None
        yield Planned(request.revision, plan.recipe, plan.summary, plan.notes)
        return plan
