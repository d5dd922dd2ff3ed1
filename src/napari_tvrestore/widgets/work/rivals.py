"""Trying every solver, or every regularizer, on one region."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ...model.noise import GAUSSIAN, Photons
from ...model.regularizers import GOODS_ROUGHNESS, REGULARIZERS
from ...planning import Plan, check, choose
from ...reporting.summary import regularizer_in_words
from ...settings import Recipe
from ...solvers import SOLVERS, Automatic, Solver
from ...stacks import Window
from .messages import Advance, Finished
from .preview import piece_for
from .request import Extras, Request
from .session import Session
from .solving import Solve
from .streaming import Message, Messages, Switches, silently
from .trials import reporting, rms

# As the widgets are called. The exported table has the names that `restore` takes.
SOLVER_NAMES = {
    "auto": "Restore",
    "tvis": "TVIS",
    "irn": "IRN",
    "ftvd": "FTVd",
    "bregman": "Bregman",
    "mfista": "MHOTV",
    "richardson-lucy": "Richardson–Lucy",
}
# What goes with a regularizer that is named, in the controls too.
_BARE: dict[str, Any] = {
    "weight": "auto",
    "band_limit": None,
    "refinement": None,
    "debiasing": None,
}


@dataclass(frozen=True)
class Row(Message):
    """A rival that refused the problem has no `outcome`."""

    label: str
    cells: dict[str, Any]
    share: float  # Of the table.
    outcome: Finished | None = None
    recipe: Recipe | None = None
    changes: Mapping[str, Any] | None = None  # From the current settings, but for the weight.


def compare_solvers(
    session: Session, request: Request, region: Window, reference: Any, switches: Switches
) -> Messages:
    """Each gets the current model, or else the nearest that it takes."""
    base = yield from session.plan(request)
    deblurs = any(settings.psf is not None for settings in base.settings)
    # On a stack the published methods take minutes, which the two quick ones must not wait for.
    rivals = {
        SOLVER_NAMES.get(name, name): _adapted(
            base, base.solver if name == base.solver.name else SOLVERS[name]
        )
        for name in ("auto", "richardson-lucy", *SOLVERS)
        if deblurs or SOLVERS[name].takes_weight
    }
    yield from _compared(base, rivals, region, reference, switches)


def compare_regularizers(
    session: Session, request: Request, region: Window, reference: Any, switches: Switches
) -> Messages:
    """Each at its own automatic weight."""
    base = yield from session.plan(request)
    counts_photons = all(isinstance(own.noise, Photons) or own.skip for own in base.settings)
    rivals = {
        regularizer_in_words(shape): {"regularizer": name} | _BARE
        for name, shape in REGULARIZERS.items()
        if base.solver.takes_regularizer(shape)
        if shape != GOODS_ROUGHNESS or (counts_photons and isinstance(base.solver, Automatic))
    }
    yield from _compared(base, rivals, region, reference, switches)


def _compared(
    base: Plan,
    rivals: Mapping[str, dict[str, Any]],
    region: Window,
    reference: Any,
    switches: Switches,
) -> Messages:
    for number, (label, changes) in enumerate(rivals.items()):
        settings = {**base.recipe, **changes}
        what, share, name = f"Trying {label}", number / len(rivals), settings["solver"]
        name, done = getattr(name, "name", name), (number + 1) / len(rivals)
        yield Advance(f"{what}…", share)
        try:
            call = check(base.source.image, mask=base.source.mask, **settings)
            plan = yield from silently(choose(call))
            piece = piece_for(plan, region)[0]
            # The first use of a kernel compiles it, which is no part of a solver's time.
            brief = plan.changed(max_iter=1 if plan.solver.keeps_iterates else 6)
            yield from silently(Solve(brief, piece, None, Extras()).run(switches))
            solve = Solve(plan, piece, None, Extras(reference=reference), diagnose=True)
            outcome = yield from reporting(solve, switches, what, share)
        except ValueError as error:
            yield Row(label, {"Solver": name, "Model": str(error)}, done)
            continue
        choice, ends = plan.settings[piece.channels.start], {r.part: r for r in outcome.records}
        shape = f", {regularizer_in_words(choice.regularizer)}, strength {choice.weight:.3g}"
        cells = {
            "Solver": name,
            "Seconds": outcome.seconds,
            "Objective": sum(record.objective for record in ends.values()),
            "Iterations": outcome.iterations,
            "Residual (σ)": rms(outcome.residual),
            "Model": choice.noise.name + shape * bool(choice.weight),
        }
        if outcome.quality:
            cells |= dict(zip(("PSNR", "SNR", "SSIM"), outcome.quality[1], strict=True))
        kept = {name: changes[name] for name in changes.keys() - _BARE.keys()}
        yield Row(label, cells, done, outcome, plan.recipe, kept)


def _adapted(base: Plan, solver: Solver) -> dict[str, Any]:
    settings: dict[str, Any] = {"solver": solver}
    if solver is not base.solver:
        settings |= {"tol": None, "max_iter": None}
    if not solver.takes_bounds:
        settings["background"] = None
    if not all(solver.takes_noise(choice.noise) for choice in base.settings):
        settings |= {"noise": solver.expected_noise or GAUSSIAN, "weight": "auto"}
    if not all(_takes(solver, choice.regularizer) for choice in base.settings):
        settings |= {"regularizer": solver.default_regularizer} | _BARE
    if solver.oversmoothing != base.solver.oversmoothing:
        settings["weight"] = "auto"
    return settings


def _takes(solver: Solver, regularizer: Any) -> bool:
    is_foreign = regularizer == GOODS_ROUGHNESS and not isinstance(solver, Automatic)
    return solver.takes_regularizer(regularizer) and not is_foreign
