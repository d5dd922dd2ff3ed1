"""Restoring one piece of a stack as the whole would be, with the help of its surroundings."""

import sys
import threading
from collections.abc import Generator
from contextlib import AbstractContextManager, closing, nullcontext, suppress
from typing import NamedTuple, TypeVar

from ..estimate.patches import Window
from ..kernels import threads
from ..kernels.compiler import Array
from ..kernels.transforms import Shape
from .job import Flaws, Job, flaws
from .plan import Plan
from .run import Run
from .stack import Part
from .tiling import Place, Tiling

_Value = TypeVar("_Value")

# A tile takes the whole memory limit and all the threads, so a process does one at a time.
ONE_TILE = threading.Lock()


class Piece:
    """`plan` is for the `core` with its margins, read into memory. `inner` finds the core in it."""

    def __init__(self, whole: Plan, part: Part, core: Window, margins: Shape) -> None:
        space, wraps = whole.stack.layout.space, whole.builder.boundary == "periodic"
        self.window = tuple(
            _widened(*sides, wraps) for sides in zip(core, margins, space, strict=True)
        )
        self.plan = whole.within(part, self.window)
        self.is_cut = self.plan.stack.layout.space != space
        self.core = tuple(
            slice(c.start - w.start, c.stop - w.start)
            for c, w in zip(core, self.window, strict=True)
        )
        everything = slice(None)
        self.inner = self.plan.stack.layout.index(
            [everything] * len(part.frame), everything, self.core
        )


class Tile(NamedTuple):
    values: Array
    iterations: int
    converged: bool
    flaws: Flaws


def restore_tile(plan: Plan, tiling: Tiling, place: Place) -> Generator[None, None, Tile]:
    """Yields between iterations, so that the caller can give up."""
    piece = Piece(plan, *tiling.locate(place), tiling.margins)
    run = Run(Job(piece.plan), keep_iterates=False)
    with closing(run.steps(provisional=True)) as steps:
        for step in steps:
            del step  # A step that is still held would be copied.
            yield
    result = run.result()
    values = result.image[piece.inner] if piece.is_cut else result.image
    return Tile(values, result.iterations, bool(result.converged), flaws(piece.plan, piece.core))


def exhaust(work: Generator[object, None, _Value]) -> _Value:
    while True:
        try:
            next(work)
        except StopIteration as end:
            return end.value


def _widened(core: slice, margin: int, length: int, wraps: bool) -> slice:
    start, stop = core.start - margin, core.stop + margin
    if wraps and stop - start < length:
        return slice(start, stop)
    return slice(0, length) if wraps else slice(max(start, 0), min(stop, length))


def worker_threads() -> AbstractContextManager[None]:
    """On a worker of dask.distributed, keep to the threads that it was given."""
    with suppress(KeyError, ValueError):
        return threads.at_most(sys.modules["distributed"].get_worker().state.nthreads)
    return nullcontext()
