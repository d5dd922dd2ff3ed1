"""Restoring only where the user looks.

A draft of the visible plane alone answers the slider at once. When the slider rests, the planes
around it follow. What they changed is added to the next draft, so that the picture does not jump.
"""

import math
from contextlib import suppress
from dataclasses import replace

from ...files.lazy import extent
from ...kernels.transforms import Shape
from ...planning import Plan
from ...running import WarmStart
from ...settings import has_haze
from ...stacks import Window
from ...tiling import Piece, grid_of, overlap
from .request import Extras, Request
from .session import Session
from .solving import Solve
from .streaming import Messages, Switches
from .whole import route

_MOST_VOXELS = 1 << 24
_DRAFT_MARGIN = 8
_REST = 0.15  # Seconds. A slow iteration in depth must not begin in the middle of a drag.


def preview(
    session: Session, request: Request, region: Window, extras: Extras, switches: Switches
) -> Messages:
    started = switches.clock()
    plan = yield from session.plan(request)
    piece, warm = _draft_of(session, plan, region)
    quick, correction = Solve(plan, piece, warm, Extras()), session.correction
    if correction is not None:
        quick.shown = lambda image: image + correction
    draft = yield from quick.run(switches)
    yield quick.last_picture(draft, "Draft; refining…")
    del quick
    switches.cancelled.wait(_REST)
    yield None

    last, warm = session.refined or (None, WarmStart())
    piece, doubt = piece_for(plan, region, last)
    session.refined = piece, warm
    # From a cold start a piece takes the same path as the whole, and so agrees more closely.
    hazy = any(map(has_haze, plan.settings))
    solve = Solve(plan, piece, warm if doubt or hazy else None, extras)
    if not hazy:  # Haze comes from the other planes, so there a draft is too poor to wait with.
        solve.shown = lambda image: None
    outcome = yield from solve.run(switches)
    session.correction = outcome.image - draft.image
    with suppress(ValueError):  # If the whole cannot fit, Run says so.
        yield route(plan, request.memory).forecast
    notes = (f"Approximate: {doubt}.",) * bool(doubt)
    yield replace(outcome, notes=notes, seconds=switches.clock() - started)


def piece_for(plan: Plan, region: Window, last: Piece | None = None) -> tuple[Piece, str | None]:
    """With all the margin that is affordable, and why it may differ from the whole, if it may."""
    margins = wanted = overlap.margins(plan)
    while _voxels(plan, region, margins) > _MOST_VOXELS and max(margins) > 1:
        margins = tuple(int(0.85 * margin) for margin in margins)
    # Margins that are a little too wide spare reading the pixels again.
    if last is None or not all(
        margin <= held <= 1.3 * margin for margin, held in zip(margins, last.margins, strict=True)
    ):
        last = Piece(plan, region, margins)
    if margins != wanted:
        return last, "the PSF or the strength reaches further than a preview can"
    return last, overlap.caveat(plan) if last.plan.is_cut else None


def _draft_of(session: Session, plan: Plan, region: Window) -> tuple[Piece, WarmStart]:
    earlier = session.draft
    if earlier is not None and session.region == region:
        return earlier
    *_, core = plan.stack.layout.split(region)
    thin = [n == 1 and len(core) == 3 for n in extent(core)]
    piece = Piece(plan, region, tuple(0 if t else _DRAFT_MARGIN for t in thin), flat=any(thin))
    if earlier is None or earlier[0].index != region:
        earlier, session.correction = (piece, WarmStart()), None
    session.region, session.draft, session.refined = region, (piece, earlier[1]), None
    return session.draft


def _voxels(plan: Plan, region: Window, margins: Shape) -> int:
    layout = plan.stack.layout
    frames, channels, core = layout.split(region)
    sides = zip(extent(core), margins, layout.space, strict=True)
    space = tuple(min(n + 2 * margin, whole) for n, margin, whole in sides)
    block = math.prod(grid_of(plan.settings[0], space))
    return block * math.prod(extent((*frames, channels)))
