"""Restoring one piece of a stack as the whole would be, with the help of its surroundings."""

import sys
import threading
from collections.abc import Callable, Generator
from contextlib import AbstractContextManager, closing, nullcontext, suppress
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ..kernels import threads
from ..kernels.arrays import Array
from ..kernels.transforms import Shape
from ..planning import Plan
from ..running import Job, PixelCounts, Run, Step, count_pixels
from ..sampling.windows import relative
from ..selection.tiles import trimmed
from ..stacks import Window
from .grid import Place, Tiling

_Value = TypeVar("_Value")

# A tile takes the whole memory limit and all the threads, so a process does one at a time.
ONE_TILE = threading.Lock()


class Piece:
    """The pixels at `index` and in the `margins` around them, read into memory.

    `inner` finds `index` in them. A `flat` piece ignores blur across axes of one pixel.
    """

    def __init__(self, whole: Plan, index: Window, margins: Shape, *, flat: bool = False) -> None:
        self.index, self.margins, layout = index, margins, whole.stack.layout
        frames, channels, core = layout.split(index)
        if whole.together:
            channels = slice(0, layout.channels)
        wraps = whole.settings[0].boundary == "periodic"
        window = [
            _widened(*sides, wraps) for sides in zip(core, margins, layout.space, strict=True)
        ]
        outer = layout.index(frames, channels, window)
        self.channels = range(channels.start, channels.stop)
        self.plan = whole.within(outer)
        if flat:
            self.plan = self.plan.with_psfs(partial(_focal, space=self.plan.stack.layout.space))
        self.inner = relative(index, outer)

    def following(self, whole: Plan) -> Plan:
        """Its plan, with the weights and the limits that `whole` has now."""
        weights = [whole.settings[channel].weight for channel in self.channels]
        return self.plan.changed(weight=weights, max_iter=whole.max_iter)


class Tile(NamedTuple):
    values: Array
    iterations: int
    converged: bool
    counts: PixelCounts


def restore_tile(
    plan: Plan,
    tiling: Tiling,
    place: Place,
    watch: Callable[[Run, Step, Piece], Any] | None = None,
) -> Generator[Any, None, Tile]:
    """Yields between iterations, so that the caller can give up: what `watch` gives, or None."""
    piece = Piece(plan, tiling.index(place), tiling.margins)
    run = Run(Job(replace(piece.plan, blurs=plan.blurs)), keep_iterates=False)
    with closing(run.steps(provisional=True)) as steps:
        for step in steps:
            seen = watch and watch(run, step, piece)
            del step  # A step that is still held would be copied.
            yield seen
    result = run.result()
    values = result.image[piece.inner] if piece.plan.is_cut else result.image
    *_, core = piece.plan.stack.layout.split(piece.inner)
    return Tile(values, result.iterations, bool(result.converged), count_pixels(piece.plan, core))


def exhaust(work: Generator[object, None, _Value]) -> _Value:
    while True:
        try:
            next(work)
        except StopIteration as end:
            return end.value


def _focal(kernels: Array, space: Shape) -> Array | None:
    """Cut down to their cores, and to the focal plane along axes of one pixel."""
    sides = zip(kernels.shape[1:], space, strict=True)
    planes = kernels[:, *(slice(k // 2, k // 2 + 1) if n == 1 else slice(k) for k, n in sides)]
    if not (planes.reshape(len(planes), -1).sum(axis=1) > 0).all():
        return None
    cores = trimmed(planes, space)
    return np.asarray(cores / cores.sum(tuple(range(1, cores.ndim)), keepdims=True))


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
