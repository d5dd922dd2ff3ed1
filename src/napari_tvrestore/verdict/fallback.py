"""What becomes of an automatic run once it is solved: a verdict, or a second attempt."""

from dataclasses import replace
from typing import Any, NamedTuple

from ..planning import Call, Plan
from ..settings.policy import is_one_click, safer
from ..solvers import Automatic
from .judging import Judge, Verdict


class Review(NamedTuple):
    verdict: Verdict
    retry: Call | None  # With safer choices, if the automatic ones failed.


def is_automatic(plan: Plan) -> bool:
    return bool(plan.asked.failure) or any(map(is_one_click, plan.asked.settings))


def retriable(plan: Plan) -> list[int]:
    """The channels whose choices were ours. A published solver stays true to its paper."""
    is_open = isinstance(plan.solver, Automatic) and not plan.asked.failure
    return [c for c, own in enumerate(plan.asked.settings) if is_open and is_one_click(own)]


def review(plan: Plan, image: Any, *, converged: bool) -> Review:
    """A run that was cut short gets no second attempt."""
    judge = Judge(plan)
    verdict = judge.verdict(faults := judge.faults(image))
    if converged and (channels := judge.failed(faults, retriable(plan))):
        return Review(verdict, second_attempt(plan.asked, channels, verdict.reasons))
    return Review(verdict, None)


def second_attempt(asked: Call, channels: list[int], reasons: tuple[str, ...]) -> Call:
    settings = (safer(own) if c in channels else own for c, own in enumerate(asked.settings))
    return replace(asked, settings=tuple(settings), failure=" ".join(reasons))
