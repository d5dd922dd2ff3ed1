"""The three stages of a file: prepare, restore each tile, finish.

Each is a generator that yields so that it can be given up. They share nothing but the
workspace, so each may run in another process, or after a crash.
"""

import json
import math
import shutil
from collections.abc import Generator
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..files.atomic import check_target
from ..files.lazy import with_alpha, without_alpha
from ..files.masks import mask_for
from ..files.metadata import Metadata
from ..files.reading import open_image, open_source
from ..files.recipe_format import Arguments, decode, encode
from ..files.sources import Source
from ..files.writing import Conversion, fitted, writer_for, writing
from ..planning import LatestBlur, Plan, check, check_early, choose
from ..tiling import (
    Place,
    Tiling,
    check_limit,
    exhaust,
    memory_needed,
    restore_tile,
    spoken,
    spoken_duration,
    tiling_for,
)
from ..verdict import Judge, Verdict, retriable, second_attempt
from .listing import Item, protect
from .order import Order
from .origin import Origin, difference, origin_of
from .workspace import Workspace

_BLURS = LatestBlur()  # The files of a series have the same.


class Prepared(NamedTuple):
    """`todo` is None if the output is there already. `work` is in guessed seconds for a tile."""

    todo: list[Place] | None
    tiles: int = 0
    work: float = 0.0
    forecast: str = ""
    notes: tuple[str, ...] = ()


class Report(NamedTuple):
    iterations: int
    summary: str
    notes: list[str]
    recipe: str
    verdict: Verdict


class Retry(NamedTuple):
    """The automatic choices for these channels failed their check."""

    channels: list[int]
    reasons: tuple[str, ...]


def prepare(
    item: Item, order: Order, limit: int, retry: Retry | None, *, skip_done: bool, dry: bool
) -> Generator[Any, None, Prepared]:
    """Make the automatic choices and cut the tiles, or find that an earlier start did."""
    writer_for(item.output)
    if not skip_done:
        check_target(item.output, overwrite=order.overwrite)
    file, workspace = open_source(item.place), Workspace(item.output)
    settings, metadata, notes = order.for_image(file.metadata)
    if not (workspace.exists or item.output.exists()):
        check_disk(item.output, metadata.shape, order.dtype)
    pixels = _pixels(file.lazy(), metadata)
    if order.refine:
        yield from order.refine(settings, pixels, notes)
    call = check(pixels, mask=mask_for(order.mask, settings["axes"], pixels.shape), **settings)
    _check_writable(item.output, metadata)
    protect([*file.files, *file.sidecars], [item.output])
    origin = yield from origin_of(item.place, file, settings, order)
    if skip_done and _is_done(item.output, origin, settings, order.overwrite):
        if not dry:
            workspace.discard()
        return Prepared(None, notes=_stored_doubts(item.output))
    if retry is not None:
        call = second_attempt(call, *retry)
    elif _can_resume(workspace, origin, settings, order.overwrite):
        plan, tiling = _plan(item, workspace, order.mask), workspace.tiling
        if order.memory and (need := memory_needed(plan, tiling.block)) > order.memory:
            raise ValueError(
                f"The unfinished work has tiles that need {spoken(need)}, over the memory limit "
                f"of {spoken(order.memory)}. Allow that much, or start again with --overwrite."
            )
        if not dry:
            workspace.tidy()
        todo = [place for place in tiling if not workspace.has(place)]
        return _prepared(plan, tiling, todo, workspace.job["notes"])
    check_limit(call, limit)
    plan = yield from choose(call)
    check_early(plan)
    tiling = tiling_for(plan, limit)
    notes += plan.notes + tiling.notes
    if not dry:
        workspace.begin(
            tiling,
            origin=origin,
            recipe=encode(plan.recipe, calibrated=settings.calibrated),
            summary=plan.summary,
            failure=call.failure,
            retriable=retriable(plan),
            unexplained=Judge(plan).unexplained_haze,
            notes=notes,
        )
    return _prepared(plan, tiling, list(tiling), notes)


def restore(item: Item, place: Place, mask: Path | None = None) -> Generator[None, None, None]:
    workspace = Workspace(item.output)
    if not workspace.has(place):  # A scheduler repeats the tasks of a worker that died.
        plan = _plan(item, workspace, mask)
        workspace.put(place, (yield from restore_tile(plan, workspace.tiling, place)))


def finish(item: Item, order: Order) -> Generator[None, None, Report | Retry]:
    file, workspace = open_source(item.place), Workspace(item.output)
    job, (iterations, converged, counts) = workspace.job, workspace.report()
    if not counts.usable:
        workspace.discard()
    settings, notes = decode(job["recipe"]), job["notes"] + counts.notes()
    _, metadata, _ = replace(order, psf=None).for_image(file.metadata)
    if settings["tol"] != 0 and not converged:
        notes.append(f"Stopped at the limit of {iterations} iterations, short of the minimum.")
    image, judge = workspace.image(), Judge(_plan(item, workspace, order.mask))
    # The recipe does not say how it came about. Work from an earlier release does not either.
    judge.first_attempt, judge.unexplained_haze = job.get("failure", ""), job.get("unexplained", [])
    verdict = judge.verdict(faults := judge.faults(image))
    if converged and (channels := judge.failed(faults, job.get("retriable", []))):
        return Retry(channels, verdict.reasons)
    notes += [verdict.explanation] * (verdict != "good")
    recipe = encode(settings, calibrated=settings.calibrated, notes=notes, origin=job["origin"])
    conversion = Conversion(
        with_alpha(image, file.lazy()) if metadata.has_alpha else image, order.dtype
    )
    yield from writing(
        item.output,
        conversion.image,
        replace(metadata, recipe=recipe),
        overwrite=order.overwrite,
        scratch=workspace.folder,
    )
    workspace.discard()
    return Report(iterations, job["summary"], notes + conversion.notes, recipe, verdict)


def _prepared(plan: Plan, tiling: Tiling, todo: list[Place], notes: list[str]) -> Prepared:
    work = tiling.seconds(plan) / len(tiling)
    forecast = (
        f"{len(todo)} of {len(tiling)} tile(s) to do, in "
        f"{spoken(memory_needed(plan, tiling.block))} of memory "
        f"and roughly {spoken_duration(work * len(todo))}."
    )
    return Prepared(todo, len(tiling), work, forecast, tuple(notes))


def _pixels(image: Any, metadata: Metadata) -> Any:
    return without_alpha(image) if metadata.has_alpha else image


def _check_writable(output: Path, metadata: Metadata) -> None:
    try:
        fitted(metadata, metadata.shape)
    except ValueError as error:
        raise ValueError(f"Cannot write {output}: {error}.") from None


def _plan(item: Item, workspace: Workspace, mask: Path | None) -> Plan:
    job, shape = workspace.job, workspace.tiling.shape
    return _remembered_plan(item.place, mask, json.dumps(job["origin"]), job["recipe"], shape)


@lru_cache(maxsize=1)
def _remembered_plan(
    source: Source, mask: Path | None, origin: str, recipe: str, shape: tuple[int, ...]
) -> Plan:
    """Opening the file and computing a PSF can take longer than a tile."""
    image, settings = open_source(source).lazy(), decode(recipe)
    pixels = image if image.shape == shape else without_alpha(image)
    call = check(pixels, mask=mask_for(mask, settings["axes"], shape), **settings)
    return replace(exhaust(choose(call)), blurs=_BLURS)


def forget() -> None:
    """Let go of what one tile or file has kept for the next."""
    _remembered_plan.cache_clear()
    _BLURS.clear()


def _is_done(output: Path, origin: Origin, settings: Arguments, overwrite: bool) -> bool:
    if not output.exists():
        return False
    recipe, earlier = "", None
    with suppress(ValueError, KeyError, TypeError):
        file = open_image(output)
        file.lazy()  # Checks that it is whole.
        earlier = json.loads(recipe := file.metadata.recipe or "")["origin"]
    if (cause := difference(earlier, origin, recipe, settings)) and not overwrite:
        raise ValueError(
            f"{output} exists already, and was made {cause}. Choose another folder, or replace "
            "it with --overwrite."
        )
    return cause is None


def _stored_doubts(output: Path) -> tuple[str, ...]:
    notes = json.loads(open_image(output).metadata.recipe or "{}").get("notes", ())
    return tuple(note for note in notes if str(note).startswith("Check: "))


def _can_resume(workspace: Workspace, origin: Origin, settings: Arguments, overwrite: bool) -> bool:
    if not workspace.exists:
        return False
    try:
        # Another release's tiles match ours, since a recipe gives the same result in all.
        if cause := difference(workspace.job["origin"], origin, workspace.job["recipe"], settings):
            raise ValueError(
                f"Cannot resume: the unfinished work in {workspace.folder} was made {cause}. "
                "Go back to that, or start again with --overwrite."
            )
    except ValueError:
        if not overwrite:
            raise
        return False
    return True


def check_disk(output: Path, shape: tuple[int, ...], dtype: str) -> None:
    """The tiles and the output lie side by side for a moment."""
    need = math.prod(shape) * (4 + np.dtype(dtype).itemsize)
    folder = next(parent for parent in output.resolve().parents if parent.exists())
    if need > (free := shutil.disk_usage(folder).free):
        raise ValueError(
            f"An image of shape {shape} needs {spoken(need)} of disk space, over the "
            f"limit of {spoken(free)} that is free in {folder}."
        )
