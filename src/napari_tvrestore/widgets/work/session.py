"""What is asked of a worker, and what it keeps from one request to the next."""

from collections.abc import Callable, Generator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from ...estimate.patches import Window
from ...estimate.rules import WeightRule
from ...kernels.arrays import Array
from ...planning import Call, Plan, check, choose
from ...running import WarmStart
from ...tiling import Piece
from .messages import Planned, Searching
from .streaming import Message

_FOUND = ("noise", "regularizer", "band_limit", "defects")


@dataclass(frozen=True)
class Request:
    """The controls at one moment. `revision` changes with all of them but the weight.

    `load` may be slow, and gives the arguments of `restore` and notes on them. `found` holds an
    earlier run's automatic choices, which a weight that is given refers to.
    """

    load: Callable[[], tuple[dict[str, Any], list[str]]]
    revision: int
    weight: Any
    found: Mapping[str, Any] = field(default_factory=dict)
    memory: int | None = None

    def call(self) -> Call:
        arguments, notes = self.load()
        weight = self.weight
        if isinstance(weight, WeightRule):
            weight = weight.knowing(getattr(arguments["solver"], "sigma", None))
        else:
            arguments |= _still_valid(self.found, arguments)
        call = check(**arguments, weight=weight)
        return replace(call, notes=notes + call.notes)


def found_in(recipe: Mapping[str, Any]) -> dict[str, Any]:
    return {name: recipe[name] for name in _FOUND}


def _still_valid(found: Mapping[str, Any], given: Mapping[str, Any]) -> dict[str, Any]:
    automatic = {name for name in found if isinstance(given[name], str) and given[name] == "auto"}
    if given["psf"] is not None or "regularizer" not in automatic:
        automatic -= {"band_limit"}
    if "noise" not in automatic or getattr(given["regularizer"], "degree", 1) != 1:
        automatic -= {"noise", "defects"}
    return {name: found[name] for name in automatic}


@dataclass(frozen=True)
class Extras:
    """The diagnostics that are wanted with a result."""

    residual: bool = False
    history: bool = False
    reference: Any = None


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
            if not isinstance(request.weight, WeightRule):
                plan = plan.changed(weight=request.weight)
        else:
            plan = yield from _searching(request.call())
            self._planned, self.region = (request.revision, plan), None
        yield Planned(request.revision, plan.recipe, plan.summary, plan.notes)
        return plan
