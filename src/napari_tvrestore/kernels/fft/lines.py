"""Transforming every line of an array, as many at a time as a vector has lanes.

The functions here return whether they could be compiled. If not, they have changed nothing.
"""

import math
from functools import partial

import numpy as np

from ...tracing import (
    Buffer,
    Kernel,
    Lanes,
    NotCompiledError,
    Value,
    across,
    lanes,
    minimum,
    require,
    span,
    transposed,
    vector_at,
)
from .. import threads
from ..arrays import Array
from .butterflies import Slots, transform
from .plans import Plan

WORK = 2  # A sample here is as much work as so many in a simple kernel.
_CACHE_LINE = 64  # Bytes.


def along_rows(plan: Plan, source: Array, target: Array) -> bool:
    """Along the last axis of float32 arrays. Only the rows that both have are done.

    A short source is padded with zeros, and a short target gets the first results.
    """
    source, target = (a.reshape((1,) * (4 - a.ndim) + a.shape) for a in (source, target))
    shared = tuple(map(min, source.shape[:3], target.shape[:3]))
    tiles = -(-math.prod(shared) // lanes())
    return _run(_rows, plan, tiles, source.size, source, target, shared)


def along_columns(plan: Plan, array: Array, axis: int, used: int, known: int, wanted: int) -> bool:
    """In place, along another axis, in the first `used` places of the axis before it.

    Samples from `known` on count as zero, and results from `wanted` on are left out.
    """
    view = array.reshape(-1, *array.shape[axis - 1 : axis + 1], math.prod(array.shape[axis + 1 :]))
    tiles = len(view) * used * -(-view.shape[3] // lanes())
    return _run(_columns, plan, tiles, array.nbytes // 4, view, used, known, wanted)


def _run(loop: Kernel, plan: Plan, tiles: int, samples: int, *arguments: object) -> bool:
    try:
        task = loop.bind(plan, *arguments, scratch=(plan.slots * lanes(),))
    except NotCompiledError:
        return False
    threads.run_over(task, tiles, WORK * samples)
    return True


@partial(Kernel, compiled_only=True)
def _rows(
    start: Value,
    stop: Value,
    scratch: Buffer,
    plan: Plan,
    source: Buffer,
    target: Buffer,
    shared: tuple[Value, Value, Value],
) -> None:
    slots = Slots(scratch)
    channels, slabs, height = shared
    require((source.shape[3] <= plan.samples) & (target.shape[3] <= plan.results))
    for array in (source, target):
        for used, length in zip(shared, array.shape[:-1], strict=True):
            require((used > 0) & (used <= length))

    def rows(array: Buffer, tile: Value) -> list[Buffer]:
        """The last tile makes up its number by repeating a row."""
        last = channels * slabs * height - 1
        indices = [minimum(tile * lanes() + lane, last) for lane in range(lanes())]
        return [array[i // height // slabs, i // height % slabs, i % height] for i in indices]

    for tile in span(start, stop):
        for index in span(source.shape[3], plan.samples):
            slots.set(plan.places[index], 0)
        lines = rows(source, tile)
        for x in across(source.shape[3]):
            _prefetch_next_tile(lines, x)
            for lane, column in enumerate(transposed([line[x] for line in lines])):
                slots.set(plan.places[x.start + lane], column)
        transform(plan, slots)
        lines = rows(target, tile)
        for x in across(target.shape[3]):
            _prefetch_next_tile(lines, x)
            columns = [plan.scale * slots.get(plan.picks[x.start + i]) for i in range(lanes())]
            for line, values in zip(lines, transposed(columns), strict=True):
                line[x] = values


def _prefetch_next_tile(lines: list[Buffer], x: Lanes) -> None:
    """As much of it as `x` covers of this one. The processor cannot follow so many short rows."""
    for lane in range(len(lines)):
        lines[0].prefetch((lines[0].shape[0] + x.start + lane) * len(lines))


def prefetch_next_columns(row: Buffer, x: Lanes) -> None:
    """Each cache line of the vector after `x`."""
    for ahead in range(2 * lanes(), 3 * lanes(), _CACHE_LINE // np.dtype(row.dtype).itemsize):
        row.prefetch(x.start + ahead - 1)


@partial(Kernel, compiled_only=True)
def _columns(
    start: Value,
    stop: Value,
    scratch: Buffer,
    plan: Plan,
    array: Buffer,
    used: Value,
    known: Value,
    wanted: Value,
) -> None:
    slots, (blocks, planes, length, width) = Slots(scratch), array.shape
    is_complex = array.dtype is np.complex64
    read, write = (slots.pair, slots.set_pair) if is_complex else (slots.get, slots.set)
    tiles_across = (width + lanes() - 1) // lanes()
    require((used <= planes) & (stop <= blocks * used * tiles_across))
    require((known <= minimum(length, plan.samples)) & (wanted <= minimum(length, plan.results)))
    for tile in span(start, stop):
        outer, left = tile // tiles_across, tile % tiles_across * lanes()
        plane = array[outer // used, outer % used]
        for x in vector_at(left, width):
            for index in span(0, known):
                write(plan.places[index], plane[index, x])
                prefetch_next_columns(plane[index], x)
        for index in span(known, plan.samples):
            for part in range(1 + is_complex):
                slots.set(plan.places[index] + part, 0)
        transform(plan, slots)
        for x in vector_at(left, width):
            for index in span(0, wanted):
                plane[index, x] = read(plan.picks[index]) * plan.scale
