"""The stages of a file: prepare, restore each tile, finish, and deliver if it had to wait.

Each is a generator that yields so that it can be given up. They share nothing but the
workspace, so each may run in another process, or after a crash.
"""

import json
import math
import shutil
from collections.abc import Generator
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..files.atomic import check_target
from ..files.conversion import FITTED, Span, Storage, fitting, span_of
from ..files.deskewing import DESKEWED, check_deskewing, deskewed
from ..files.lazy import with_alpha, without_alpha
from ..files.masks import mask_for
from ..files.metadata import ImageFile, Metadata
from ..files.reading import open_source
from ..files.recipe_format import Arguments, decode, encode
from ..files.sources import Source
from ..files.writing import format_of, pixel_type, writing
from ..planning import Call, LatestBlur, Plan, check, check_early, choose
from ..stacks import plane_by_plane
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
from .earlier import UPRIGHT, Done, can_resume, done_before
from .fit import MISFIT, fit_pixel_type
from .listing import Item, protect
from .order import Order
from .origin import origin_of
from .ownership import is_own, knowing
from .rows import turned, turns
from .workspace import Workspace

_OTHER_UNITS = ("measurements", "note")
_BLURS = LatestBlur()  # The files of a series have the same.


class Prepared(NamedTuple):
    """`work` is in guessed seconds for a tile."""

    todo: list[Place]
    tiles: int
    work: float
    forecast: str
    notes: tuple[str, ...]


class Report(NamedTuple):
    """With a `span` in place of a `recipe`, the result waits for the factor of its batch."""

    iterations: int
    summary: str
    notes: list[str]
    verdict: Verdict
    origin: Any  # Of its tiles.
    recipe: str | None = None
    span: Span | None = None


class Proposal(NamedTuple):
    recipe: str
    channels: int


class _Posed(NamedTuple):
    file: ImageFile
    call: Call
    settings: Arguments
    metadata: Metadata  # The result's.
    notes: list[str]
    is_own: bool | None


class Retry(NamedTuple):
    """The automatic choices for these channels failed their check."""

    channels: list[int]
    reasons: tuple[str, ...]


def prepare(
    item: Item, order: Order, limit: int, retry: Retry | None, *, skip_done: bool, dry: bool
) -> Generator[Any, None, Prepared | Done]:
    """Make the automatic choices and cut the tiles, or find that an earlier start did."""
    format_of(item.output)
    if not skip_done:
        check_target(item.output, overwrite=order.overwrite)
    workspace = Workspace(item.output)
    file, call, settings, metadata, notes, own = yield from _posed(item, order, workspace)
    pixels = call.stack.image
    pixel_type(item.output, order.dtype, metadata, pixels.dtype)
    if settings.get("skew") and DESKEWED in metadata.acquisition:
        raise ValueError("This image is already deskewed, so it has no skew. Give the raw stack.")
    if order.deskew:
        check_deskewing(metadata, settings.get("skew"), order.deskew)
    protect([*file.files, *file.sidecars], [item.output])
    origin = yield from origin_of(item.place, file, settings, order)
    if skip_done and (done := done_before(item.output, file, origin, settings, order.overwrite)):
        if not dry:
            workspace.discard()
        return done
    if retry is not None:
        call = second_attempt(call, *retry)
    elif can_resume(workspace, origin, settings, order.overwrite):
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
    notes += [MISFIT + f.text for f in plan.findings if (f.setting, f.status) == _OTHER_UNITS]
    if not dry:
        workspace.begin(
            tiling,
            origin=origin,
            own=own,
            recipe=encode(plan.recipe, **settings.context),
            summary=plan.summary,
            failure=call.failure,
            retriable=retriable(plan),
            unexplained=Judge(plan).unexplained_haze,
            notes=notes,
        )
    return _prepared(plan, tiling, list(tiling), notes)


def propose(item: Item, order: Order, limit: int) -> Generator[Any, None, Proposal]:
    """The choices that this image would get by itself."""
    posed = yield from _posed(item, order, None)
    check_limit(posed.call, limit)
    plan = yield from choose(posed.call)
    return Proposal(encode(plan.recipe, **posed.settings.context), len(plan.settings))


def asked_for(item: Item, order: Order) -> Arguments:
    return order.for_image(open_source(item.place).metadata)[0]


def _posed(item: Item, order: Order, workspace: Workspace | None) -> Generator[Any, None, _Posed]:
    file = open_source(item.place)
    header = order.axes_for(file.metadata)
    if workspace and not (workspace.exists or item.output.exists()):
        check_disk(item.output, header.shape, order.dtype or "float32")
    pixels = turned(_pixels(file.lazy(), header), file, order.settings)
    own = yield from is_own(order.settings, item.place, file, pixels, _restored_axes(order, header))
    settings, metadata, notes = order.for_image(file.metadata, own)
    notes += [] if own else fit_pixel_type(settings, pixels.dtype)
    settings.stored_rows, settings.pixel_type = turns(file, settings), pixels.dtype.name
    settings.channel_names = metadata.channel_names
    if order.refine:
        yield from order.refine(settings, pixels, notes)
    mask = turned(mask_for(order.mask, settings["axes"], pixels.shape), file, settings)
    call = check(pixels, mask=mask, **knowing(settings, own))
    return _Posed(file, call, settings, metadata, notes, own)


def _restored_axes(order: Order, header: Metadata) -> str:
    """Z counts as independent planes if the recipe has it so."""
    is_flat = "I" in str(order.settings.get("axes")) and "Z" not in order.settings["axes"]
    return plane_by_plane(header.axes) if is_flat else header.axes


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
    metadata = order.axes_for(file.metadata)
    if settings["tol"] != 0 and not converged:
        notes.append(f"Stopped at the limit of {iterations} iterations, short of the minimum.")
    image, judge = workspace.image(), Judge(_plan(item, workspace, order.mask))
    # The recipe does not say how it came about. Work from an earlier release does not either.
    judge.first_attempt, judge.unexplained_haze = job.get("failure", ""), job.get("unexplained", [])
    verdict = judge.verdict(faults := judge.faults(image))
    if converged and (channels := judge.failed(faults, job.get("retriable", []))):
        return Retry(channels, verdict.reasons)
    notes += [verdict.explanation] * (verdict != "good")
    report = Report(iterations, job["summary"], notes, verdict, job["origin"])
    dtype = pixel_type(item.output, order.dtype, metadata, file.lazy().dtype)
    if dtype == FITTED:
        span = yield from span_of(image)
        if order.scale is None:
            return report._replace(span=span)
        dtype = fitting([span]).dtype
    return (yield from deliver(item, order, report, Storage(dtype, order.scale or 1.0)))


def deliver(
    item: Item, order: Order, report: Report, storage: Storage
) -> Generator[None, None, Report]:
    """Write the output, and clear the workspace."""
    file, workspace = open_source(item.place), Workspace(item.output)
    if not workspace.exists or workspace.job["origin"] != report.origin:
        raise ValueError(f"Another run took over {item.output} while this one waited.")
    _, metadata, _ = replace(order, psf=None).for_image(
        file.metadata, workspace.job.get("own", True)
    )
    settings = knowing(decode(workspace.job["recipe"]), own=True)
    settings.stored_rows = turns(file, settings)
    image = turned(workspace.image(), file, settings)
    notes = report.notes + (yield from storage.notes(image))
    if order.deskew:
        image, metadata = deskewed(image, metadata, settings["skew"], order.deskew)
        notes += metadata.notes[-1:]
    recipe = encode(
        settings,
        notes=notes,
        origin=workspace.job["origin"] | ({UPRIGHT: True} if file.upward else {}),
        **settings.context,
    )
    if metadata.has_alpha:
        image = with_alpha(image, file.lazy())
    yield from writing(
        item.output,
        storage.apply(image, alpha=metadata.has_alpha),
        replace(storage.describe(metadata), recipe=recipe),
        overwrite=order.overwrite,
        scratch=workspace.folder,
    )
    workspace.discard()
    return report._replace(notes=notes, recipe=recipe, span=None)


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


def _plan(item: Item, workspace: Workspace, mask: Path | None) -> Plan:
    job, shape = workspace.job, workspace.tiling.shape
    return _remembered_plan(item.place, mask, json.dumps(job["origin"]), job["recipe"], shape)


@lru_cache(maxsize=1)
def _remembered_plan(
    source: Source, mask: Path | None, origin: str, recipe: str, shape: tuple[int, ...]
) -> Plan:
    """Opening the file and computing a PSF can take longer than a tile."""
    file, settings = open_source(source), knowing(decode(recipe), own=True)
    image = turned(file.lazy(), file, settings)
    pixels = image if image.shape == shape else without_alpha(image)
    kept = turned(mask_for(mask, settings["axes"], shape), file, settings)
    call = check(pixels, mask=kept, **settings)
    return replace(exhaust(choose(call)), blurs=_BLURS)


def forget() -> None:
    """Let go of what one tile or file has kept for the next."""
    _remembered_plan.cache_clear()
    _BLURS.clear()


def check_disk(output: Path, shape: tuple[int, ...], dtype: str) -> None:
    """The tiles and the output lie side by side for a moment."""
    need = math.prod(shape) * (4 + (2 if dtype == FITTED else np.dtype(dtype).itemsize))
    folder = next(parent for parent in output.resolve().parents if parent.exists())
    if need > (free := shutil.disk_usage(folder).free):
        raise ValueError(
            f"An image of shape {shape} needs {spoken(need)} of disk space, over the "
            f"limit of {spoken(free)} that is free in {folder}."
        )
