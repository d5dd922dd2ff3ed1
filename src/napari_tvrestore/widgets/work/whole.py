"""Restoring the whole image: at once if it fits, and else piece by piece."""

import math
import time
import uuid
import weakref
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...batch.driver import full_disk
from ...batch.stages import check_disk
from ...batch.workspace import Workspace
from ...files.layout import named_axes
from ...files.lazy import rearranged
from ...files.metadata import Metadata
from ...files.reading import open_image
from ...files.recipe_format import encode
from ...files.writing import writing
from ...planning import Plan
from ...running import PixelCounts, Run, Step
from ...stacks import Window
from ...tiling import (
    SURELY_FREE,
    Piece,
    Tiling,
    default_limit,
    memory_needed,
    restore_tile,
    spoken,
    spoken_duration,
    tiling_for,
)
from ...verdict import review
from .draft import draft, second_draft
from .glimpses import paint
from .messages import Advance, Finished, Forecast, Picture
from .progress import Progress, time_left
from .request import Extras, Request
from .session import Session
from .solving import Solve
from .streaming import Message, Messages, Pacer, Switches

_LARGEST_STREAMED = 128 << 20  # Bytes. Above this, a copy for every picture costs too much.


@dataclass(frozen=True)
class Destination:
    """What a result is of, and where it goes if it does not fit in memory."""

    folder: Path
    name: str
    metadata: Metadata
    calibrated: bool
    channel_names: tuple[str, ...] = ()
    pixel_type: str | None = None

    def encoded(self, recipe: Any, notes: list[str]) -> str:
        return encode(
            recipe,
            calibrated=self.calibrated,
            notes=notes,
            channel_names=self.channel_names,
            pixel_type=self.pixel_type,
        )


class Route(NamedTuple):
    tiling: Tiling
    in_pieces: bool
    on_disk: bool
    forecast: Forecast


def route(plan: Plan, limit: int | None) -> Route:
    size = math.prod(plan.stack.layout.shape) * plan.stack.result_dtype.itemsize
    # The result, a picture of it, and the input if it has to be read.
    at_once = memory_needed(plan, plan.stack.layout.space) + 3 * size
    limit = limit or (SURELY_FREE if at_once < SURELY_FREE else default_limit())
    on_disk = at_once - 2 * size > limit
    in_pieces = on_disk or (len(plan.parts) > 1 and (at_once > limit or size > _LARGEST_STREAMED))
    tiling = tiling_for(plan, limit)
    need = memory_needed(plan, tiling.block) + size * (not on_disk) if in_pieces else at_once
    text = f"Run takes roughly {spoken_duration(tiling.seconds(plan))} and {spoken(need)} of memory"
    text += f", in {len(tiling)} tiles, with the result ({spoken(size)}) on disk" * on_disk
    return Route(tiling, in_pieces, on_disk, Forecast(text + "."))


def restore_whole(
    session: Session,
    request: Request,
    extras: Extras,
    place: Destination,
    switches: Switches,
    *,
    forecast: bool,
    view: Window | None,
) -> Messages:
    """With `forecast`, as for Run, a draft of the image or of its `view` may come first."""
    started, progress = switches.clock(), Progress(switches.clock)
    meanwhile = partial(draft, view=view, switches=switches) if forecast else None
    plan = yield from session.plan(request, progress, meanwhile)
    yield from second_draft(plan, view, switches)
    while True:
        way = route(plan, request.memory)
        if forecast and not switches.cancelled.is_set():
            yield way.forecast
        if way.in_pieces:
            outcome = yield from _in_pieces(plan, way, place, switches)
        else:
            solve = Solve(plan, None, session.warm, extras)
            notes = tuple(solve.job.notes[len(plan.notes) :])
            outcome = replace((yield from solve.run(switches, progress)), notes=notes)
            del solve
        verdict, retry = review(plan, outcome.image, converged=outcome.converged)
        if retry is None:
            break
        del outcome
        yield Advance("The result failed its check. Trying safer choices…", 0.0)
        plan = yield from session.replan(request, retry, progress := Progress(switches.clock))
    outcome = replace(outcome, verdict=verdict)
    if way.on_disk:
        outcome = yield from _saved(outcome, plan, place)
    if way.in_pieces and (extras.residual or extras.history or extras.reference is not None):
        note = "For a stack this large, the diagnostics come only with a preview."
        outcome = replace(outcome, notes=(*outcome.notes, note))
    yield replace(outcome, seconds=switches.clock() - started)


def _new_path(place: Destination) -> Path:
    stem = "".join(c if c.isalnum() else "_" for c in place.name)[:40]
    return place.folder / f"{stem}_{time.strftime('%Y%m%d')}_{uuid.uuid4().hex[:6]}.ome.tif"


def _in_pieces(plan: Plan, way: Route, place: Destination, switches: Switches) -> Any:
    tiling, pacer, started, workspace = way.tiling, Pacer(switches), switches.clock(), None
    image: Any
    if way.on_disk:
        check_disk(path := _new_path(place), tiling.shape, "float32")
        (workspace := Workspace(path)).begin(tiling)
        image = workspace.image(meanwhile=plan.source.image)
        # A stopped run's tiles last as long as its layer.
        weakref.finalize(image, workspace.discard)
    else:
        image = np.zeros(tiling.shape, plan.stack.result_dtype)

    def picture(done: int) -> Picture:
        left = time_left((switches.clock() - started) * (len(tiling) / done - 1))
        return Picture(image, None, f"Piece {done}/{len(tiling)}. {left}", done / len(tiling))

    def glimpse(run: Run, step: Step, piece: Piece) -> Picture | None:
        view = None if pacer.interrupted else switches.view
        is_seen = paint(image, plan.stack.layout, run, step, view, piece)
        text = f"Piece {done}/{len(tiling)}, iteration {step.iteration}."
        return Picture(image, None, text, (done - 1) / len(tiling)) if is_seen else None

    def watch(*current: Any) -> Message | None:
        return None if way.on_disk else pacer.offer(partial(glimpse, *current))

    iterations, converged, counts = 0, True, PixelCounts()
    try:
        for done, position in enumerate(tiling, 1):
            tile = yield from restore_tile(plan, tiling, position, watch)
            if workspace is None:
                image[tiling.index(position)] = tile.values
            else:
                workspace.put(position, tile)
            iterations, converged = max(iterations, tile.iterations), converged and tile.converged
            counts = counts.plus(tile.counts)
            del tile
            yield pacer.offer(partial(picture, done))
    except OSError as error:
        raise ValueError(full_disk(error) or str(error)) from None
    return Finished(image, None, iterations, converged, 0.0, (*tiling.notes, *counts.notes()))


def _saved(outcome: Finished, plan: Plan, place: Destination) -> Any:
    """Write the file, and return the outcome with an array that reads from it."""
    image, path, notes = outcome.image, _new_path(place), [*plan.notes, *outcome.stored_notes]
    recipe = place.encoded(plan.recipe, notes)
    axes = named_axes(place.metadata.axes)
    yield from writing(
        path, image, replace(place.metadata, axes=axes, recipe=recipe), overwrite=False
    )
    file = open_image(path)
    order = [file.metadata.axes.index(a) if a in file.metadata.axes else None for a in axes]
    told = (*outcome.notes, f"The result is in {path}.")
    return replace(outcome, image=rearranged(file.lazy(), order), notes=told)
