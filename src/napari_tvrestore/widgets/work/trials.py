"""Trying several values of a setting, or several solvers, on one region; and the resolution."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...evidence import measure
from ...kernels.arrays import Array
from ...model.noise import GAUSSIAN
from ...planning import Chooser, Plan, check, choose
from ...running import WarmStart
from ...settings import has_haze
from ...settings.policy import found_in
from ...solvers import SOLVERS, Solver
from ...stacks import Window
from .preview import piece_for
from .request import Extras, Request, Switch
from .session import Session
from .solving import Solve
from .streaming import Message, Messages, Switches, silently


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
class Tried(Message):
    """The result with a correction, or the difference that it makes in units of the noise."""

    image: Array
    region: Window
    is_difference: bool


@dataclass(frozen=True)
class Row(Message):
    cells: dict[str, Any]
    share: float  # Of the table.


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
    variants: Sequence[tuple[float, Request]],
    switches: Switches,
) -> Messages:
    recipe, warm = (yield from session.plan(request)).recipe, WarmStart()
    for value, variant in variants:
        call = replace(variant, weight=recipe.weight, found=found_in(recipe)).call()
        plan = yield from silently(choose(call))
        solve = Solve(plan, piece_for(plan, region)[0], warm, Extras(), diagnose=True)
        yield (yield from _point(value, solve, switches))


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
    outcome = yield from silently(solve.run(switches))
    assert solve.diagnosis is not None
    assert outcome.region is not None
    roughness = solve.diagnosis.roughness
    return SweepPoint(value, outcome.image, outcome.region, None, _rms(outcome.residual), roughness)


def compare_solvers(
    session: Session, request: Request, region: Window, reference: Any, switches: Switches
) -> Messages:
    """Each gets the current model, or else the nearest that it takes."""
    base = yield from session.plan(request)
    deblurs = any(settings.psf is not None for settings in base.settings)
    # On a stack the published methods take minutes, which the two quick ones must not wait for.
    names = ("auto", "richardson-lucy", *SOLVERS)
    solvers = {name: SOLVERS[name] for name in names if deblurs or SOLVERS[name].takes_weight}
    for number, (name, default) in enumerate(solvers.items(), 1):
        solver = base.solver if name == base.solver.name else default
        try:
            plan = yield from silently(_adapted(base, solver))
            piece = piece_for(plan, region)[0]
            # The first use of a kernel compiles it, which is no part of a solver's time.
            brief = plan.changed(max_iter=1 if solver.keeps_iterates else 6)
            yield from silently(Solve(brief, piece, None, Extras()).run(switches))
            solve = Solve(plan, piece, None, Extras(reference=reference), diagnose=True)
            outcome = yield from silently(solve.run(switches))
        except ValueError as error:
            yield Row({"Solver": name, "Model": str(error)}, number / len(solvers))
            continue
        choice, ends = plan.settings[piece.channels.start], {r.part: r for r in outcome.records}
        cells = {
            "Solver": name,
            "Seconds": outcome.seconds,
            "Objective": sum(record.objective for record in ends.values()),
            "Iterations": outcome.iterations,
            "Residual (σ)": _rms(outcome.residual),
            "Model": choice.noise.name
            + f", {choice.regularizer.name}, strength {choice.weight:.3g}" * bool(choice.weight),
        }
        if outcome.quality:
            cells |= dict(zip(("PSNR", "SNR", "SSIM"), outcome.quality[1], strict=True))
        yield Row(cells, number / len(solvers))


def _adapted(base: Plan, solver: Solver) -> Any:
    settings = dict(base.recipe) | {"solver": solver}
    if solver is not base.solver:
        settings |= {"tol": None, "max_iter": None}
    if not solver.takes_bounds:
        settings["background"] = None
    if not all(solver.takes_noise(choice.noise) for choice in base.settings):
        settings |= {"noise": solver.expected_noise or GAUSSIAN, "weight": "auto"}
    if not all(solver.takes_regularizer(choice.regularizer) for choice in base.settings):
        settings |= {"regularizer": solver.default_regularizer, "weight": "auto"}
    if solver.oversmoothing != base.solver.oversmoothing:
        settings["weight"] = "auto"
    return choose(check(base.source.image, mask=base.source.mask, **settings))


def _rms(residual: Array | None) -> float:
    assert residual is not None
    return math.sqrt(np.mean(np.square(residual), dtype=float))
