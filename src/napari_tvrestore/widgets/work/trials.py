"""Trying several values of one or two settings on one region; and the resolution."""

import math
from collections.abc import Generator, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple

import numpy as np

from ...evidence import measure
from ...kernels.arrays import Array
from ...planning import Chooser, Plan, choose
from ...running import WarmStart
from ...settings import Recipe, has_haze
from ...settings.policy import found_in
from ...stacks import Window
from .messages import Advance, Picture
from .preview import piece_for
from .request import Extras, Request, Switch
from .session import Session
from .solving import Solve
from .streaming import Message, Messages, Switches, relayed, silently

_QUICK = 0.5  # Seconds. A value that is solved within them needs no draft.


@dataclass(frozen=True)
class SweepPoint(Message):
    """`error` is the estimated mean squared error, where there is an estimate."""

    value: float
    image: Array
    region: Window
    error: float | None
    residual: float  # Root mean square, in units of the noise.
    roughness: float
    weight: Any = None  # If that is what varies: one, or one for each channel.


@dataclass(frozen=True)
class SweepDraft(Message):
    """A value that is still being solved."""

    paced: ClassVar[bool] = True
    value: float
    image: Array
    region: Window
    text: str


@dataclass(frozen=True)
class Cell(Message):
    """One result of a sweep of two settings."""

    number: int
    image: Array
    region: Window
    weight: Any


class Variant(NamedTuple):
    """`factor` is on the current weight, unless a `weight` is given for the strongest channel."""

    value: float
    request: Request
    factor: float = 1.0
    weight: float | None = None


@dataclass(frozen=True)
class Tried(Message):
    """The result with a correction, or the difference that it makes in units of the noise."""

    image: Array
    region: Window
    is_difference: bool


@dataclass(frozen=True)
class Measured(Message):
    """A sentence on the resolution of each channel so far, by its index."""

    sentences: dict[int, str]
    share: float


def measure_resolution(
    session: Session, request: Request, region: Window, unit: str, switches: Switches
) -> Messages:
    """Where the image is busiest, which need not be the `region` in view."""
    plan, sentences = (yield from session.plan(request)), {}
    channels = [c for c, own in enumerate(plan.settings) if not own.skip]
    for channel in channels:
        sentences[channel] = (yield from measure(plan, channel)).describe(unit)
        yield Measured(dict(sentences), len(sentences) / len(channels))


def sweep_weight(
    session: Session,
    request: Request,
    region: Window,
    values: Sequence[float],
    absolute: bool,
    switches: Switches,
) -> Messages:
    """Unless `absolute`, the `values` are factors on the current weight."""
    base, path = (yield from session.plan(request)), None
    shown = range(len(base.settings))[base.stack.layout.split(region)[1]]
    channel = next((channel for channel in shown if not base.settings[channel].skip), shown.start)
    group = next(group for group in base.groups if channel in group)
    chooser = Chooser(base.surveys[channel], base.settings[channel])
    if chooser.can_search and len(group) == 1 and not has_haze(base.settings[channel]):
        path = yield from silently(chooser.path())
    weights, warm, piece = np.array([c.weight for c in base.settings]), WarmStart(), None
    if not (absolute or weights[channel]):
        raise ValueError("The strength is 0, so give the sweep its ends in “From, to”.")
    if absolute:
        weights = weights / weights[channel] if weights[channel] else np.ones_like(weights)
    for value in values:
        plan, weight = base.changed(weight=value * weights), float(value * weights[channel])
        piece, _ = piece_for(plan, region, piece)
        point = yield from _point(
            weight, Solve(plan, piece, warm, Extras(), diagnose=True), switches
        )
        trial = path and (yield from silently(path.at(weight)))
        yield replace(point, error=trial.error if trial else None, weight=plan.recipe.weight)


def sweep_setting(
    session: Session,
    request: Request,
    region: Window,
    variants: Sequence[Variant],
    switches: Switches,
) -> Messages:
    recipe, warm = (yield from session.plan(request)).recipe, WarmStart()
    for variant in variants:
        plan = yield from _varied(recipe, variant)
        solve = Solve(plan, piece_for(plan, region)[0], warm, Extras(), diagnose=True)
        yield (yield from _point(variant.value, solve, switches))


def sweep_grid(
    session: Session,
    request: Request,
    region: Window,
    variants: Sequence[Variant],
    switches: Switches,
) -> Messages:
    recipe, warm = (yield from session.plan(request)).recipe, WarmStart()
    for number, variant in enumerate(variants):
        plan = yield from _varied(recipe, variant)
        solve = Solve(plan, piece_for(plan, region)[0], warm, Extras())
        what = f"Trying {number + 1} of {len(variants)}"
        outcome = yield from reporting(solve, switches, what, number / len(variants))
        yield Cell(number, outcome.image, region, plan.recipe.weight)


def _varied(recipe: Recipe, variant: Variant) -> Generator[None, None, Plan]:
    weights = np.multiply(recipe.weight, variant.factor)
    if variant.weight is not None:
        weights = variant.weight * (weights / weights.max() if weights.any() else weights + 1)
    weights = weights.tolist()
    weight = tuple(weights) if isinstance(weights, list) else weights
    call = replace(variant.request, weight=weight, found=found_in(recipe)).call()
    return silently(choose(call))


def reporting(solve: Solve, switches: Switches, what: str, share: float) -> Any:
    """Its own forecast would be of this solve alone, so only the iteration is told."""
    solve.shown = lambda image: None

    def told(picture: Picture | Advance) -> Message:
        return Picture(None, None, f"{what}. {_iteration(picture)}", share)

    return relayed(solve.run(switches), told)


def _iteration(message: Picture | Advance) -> str:
    return message.text.partition(".")[0] + "."


def try_switch(
    session: Session,
    request: Request,
    region: Window,
    switch: Switch,
    value: Any,
    is_difference: bool,
    switches: Switches,
) -> Messages:
    """With another value for one setting, and all other choices as they were."""
    base = yield from session.plan(request)
    kept = {name: own for name, own in request.found.items() if name == switch.setting}
    found = found_in(base.recipe) | (kept if switch in request.overrides else {})
    plain = replace(request, weight=base.recipe.weight, found=found)
    others = {key: own for key, own in request.overrides.items() if key != switch}
    images = []
    for overrides in [others | {switch: value}, *[others] * is_difference]:
        plan = yield from silently(choose(replace(plain, overrides=overrides).call()))
        solve = Solve(plan, piece_for(plan, region)[0], None, Extras())
        images.append((yield from silently(solve.run(switches))).image)
    if is_difference:
        images = [(images[0] - images[1]) / (base.noise_profile(switch.channel).level or 1)]
    yield Tried(images[0], region, is_difference)


def _point(value: float, solve: Solve, switches: Switches) -> Any:
    def drafted(message: Picture | Advance) -> Message | None:
        if not (isinstance(message, Picture) and message.region):
            return None
        return SweepDraft(value, message.image, message.region, _iteration(message))

    outcome = yield from relayed(solve.run(switches, patience=_QUICK), drafted)
    assert solve.diagnosis is not None
    assert outcome.region is not None
    roughness = solve.diagnosis.roughness
    return SweepPoint(value, outcome.image, outcome.region, None, rms(outcome.residual), roughness)


def rms(residual: Array | None) -> float:
    assert residual is not None
    return math.sqrt(np.mean(np.square(residual), dtype=float))
