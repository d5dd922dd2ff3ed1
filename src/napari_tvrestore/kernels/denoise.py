"""Primal-dual denoising, many iterations for each sweep through memory.

An iteration has two stages: the dual ascends, and the image descends. A slab depends only on its
neighbours in the stage before, so each stage can trail the last while the data are still in cache.
A volume's slabs are too large for that, so it is swept in bands of rows, which trail likewise.

An axis may be periodic, so each stage starts a little further in, and ends by wrapping around.
Where threads share the slabs, each instead takes its block as far as it can alone, giving up a slab
whenever a stage needs one from outside. A second sweep then fills in the seams.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ..tracing import (
    Buffer,
    Total,
    Value,
    clip,
    kernel,
    maximum,
    minimum,
    require,
    rows_at_once,
    span,
)
from . import threads
from .arrays import Array
from .differences import Differences
from .operators import Operator
from .stencils import Stencils

_CACHE = 1 << 19  # Bytes for the rows in flight.
_SHALLOWEST, _DEEPEST = 12, 48  # Iterations in a sweep. Even a slower cache is worth a few.

_Band = tuple[Value, Value] | None


class _Problem(NamedTuple):
    """A kernel's argument: arrays, or the buffers that stand in for them."""

    operator: Operator
    data: Buffer
    image: Buffer
    field: Buffer
    weight: Value
    bounds: tuple[Value, Value] | None
    rough: bool


class DenoisingSweep:
    """Iterates in place on `image` and `field`, for ½‖u − data‖² + weight·R(u) in `bounds`."""

    def __init__(
        self,
        stencils: Stencils,
        data: Array,
        image: Array,
        field: Array,
        weight: float,
        bounds: tuple[float, float] | None,
    ) -> None:
        (operator,) = stencils.operators
        data, image, field = map(stencils.grouped, (data, image, field))
        self._problem = _Problem._make((operator, data, image, field, weight, bounds, False))
        self._work, self._slabs = field.size // 2, image.shape[2]
        bends = any(2 in orders for orders in operator.pattern.derivatives)
        reach = 1 + bends  # Slabs by which each iteration trails the last.
        row = (2 * image[0].nbytes + field[0].nbytes) // math.prod(image.shape[2:-1])
        rows_in_flight = _CACHE // (reach * row)
        depth = min(max(rows_in_flight if stencils.ndim < 3 else 0, _SHALLOWEST), _DEEPEST)
        blocks = min(threads.thread_count(self._work * depth), max(self._slabs // (8 * reach), 1))
        self._blocks = threads.even_blocks(self._slabs, blocks)
        self._depth = depth if blocks == 1 else min(depth, self._slabs // (2 * reach * blocks))
        self._band = max(rows_in_flight // self._depth, 4 * reach)
        # For each stage, the slabs behind and ahead of its own that it comes to depend on.
        self._reaches = np.tile([[bends, 1], [1, bends]], (depth, 1)).cumsum(axis=0)
        self._pending: list[tuple[float, float]] = []

    def advance(self, dual_step: float, primal_step: float, *, rough: bool = False) -> None:
        """Order one iteration. It is done at the latest by `flush`.

        A `rough` one is quicker, and may leave the dual 10⁻⁴ of the weight short.
        """
        if rough != self._problem.rough:
            self.flush()
            self._problem = self._problem._replace(rough=rough)
        self._pending.append((dual_step, primal_step))
        if len(self._pending) >= self._depth:
            self.flush()

    def flush(self) -> None:
        if not self._pending:
            return
        steps, self._pending = np.array(self._pending, np.float32), []
        reaches = self._reaches[: steps.size]

        def sweep(margins: Array) -> threads.Task:
            return _sweep.bind(self._problem, steps, reaches, margins, self._band)

        if len(self._blocks) == 1:
            sweep(reaches[:, :1] * [1, -1])(0, self._slabs)
            return
        seams = [(stop, stop) for _, stop in self._blocks]
        phases = [(sweep(reaches), self._blocks), (sweep(-reaches[:, ::-1]), seams)]
        threads.run(phases, self._work * len(steps))

    def objectives(self) -> tuple[float, float]:
        """The primal and the dual objective. The minimum lies between them."""
        self.flush()
        sums = np.zeros((2, self._slabs))
        task = _objectives.bind(self._problem, sums)
        threads.run_over(task, self._slabs, 2 * self._work)
        primal, dual = sums.sum(axis=1)
        return float(primal), float(dual)


@kernel
def _sweep(
    start: Value,
    stop: Value,
    problem: _Problem,
    steps: Buffer,
    reaches: Buffer,
    margins: Buffer,
    band_height: Value,
) -> None:
    """Each stage covers the slabs from `start` to `stop`, less its margins at the two ends."""
    stencils = _checked_stencils(problem)
    groups, _, slabs, *_ = problem.image.shape
    steps.require_shape(steps.shape[0], 2)
    for table in (reaches, margins):
        table.require_shape(2 * steps.shape[0], 2)
    require((last := reaches.shape[0] - 1) > 0)
    stride = rows_at_once() if len(problem.image.shape) == 4 else 1
    for group in span(0, groups):
        for band in _bands(problem.image, reaches, maximum(band_height, rows_at_once())):
            for front in span(start, stop - margins[last, 1] + reaches[last, 1], stride):
                for iteration in span(0, steps.shape[0]):
                    for half, update in enumerate((_ascend, _descend)):
                        stage = 2 * iteration + half
                        top, margin = front - reaches[stage, 1], margins[stage]
                        first = maximum(top, start + margin[0])
                        for slab in stencils.slabs(first, minimum(top + stride, stop - margin[1])):
                            step = steps[iteration, half]
                            update(problem, group, slab % slabs, band(stage), step)


def _checked_stencils(problem: _Problem) -> Differences:
    stencils = Differences(problem.operator, problem.image)
    require(problem.operator.slabs >= problem.image.shape[2])
    problem.data.require_shape(*problem.image.shape)
    problem.field.require_shape(*stencils.field_shape)
    return stencils


def _bands(image: Buffer, reaches: Buffer, height: Value) -> Iterator[Callable[[Value], _Band]]:
    """For each band, a function that gives a stage's rows."""
    if len(image.shape) == 4:
        yield lambda _: None
        return
    rows, widest = image.shape[3], reaches[reaches.shape[0] - 1]
    for index in span(0, (rows + widest[0] + widest[1] + height - 1) // height):

        def band(stage: Value, top: Value = index * height) -> _Band:
            first, start = reaches[stage, 0], top - reaches[stage, 1]
            return maximum(start, first), minimum(start + height, first + rows)

        yield band


def _ascend(problem: _Problem, group: Value, slab: Value, band: _Band, step: Value) -> None:
    image, field = problem.image[group], problem.field[group]
    stencils = Differences(problem.operator, problem.image, step)
    for point in stencils.points(slab, band):
        ascended = stencils.ascended(image, field, point, problem.weight, rough=problem.rough)
        for channel, components in ascended:
            stencils.write(field[channel], point, components)


def _descend(problem: _Problem, group: Value, slab: Value, band: _Band, step: Value) -> None:
    stencils = Differences(problem.operator, problem.image)
    for channel in stencils.channels():
        data, image, field = (array[group, channel] for array in problem[1:4])
        for point in stencils.points(slab, band):
            old = image[point]
            new = old + step * (data[point] - old - stencils.adjoint(field, point))
            image[point] = _bounded(new, problem)


def _bounded(value: Value, problem: _Problem) -> Value:
    return value if problem.bounds is None else clip(value, *problem.bounds)


@kernel
def _objectives(start: Value, stop: Value, problem: _Problem, sums: Buffer) -> None:
    stencils = _checked_stencils(problem)
    sums.require_shape(2, problem.image.shape[2])
    for group, slab in stencils.grouped_slabs(start, stop):
        data, image, field = (array[group] for array in problem[1:4])
        primal, dual = Total(), Total()
        for point in stencils.points(slab):
            primal.add(point[-1], problem.weight * stencils.length(image, point))
            for channel in stencils.channels():
                f, force = data[channel, *point], stencils.adjoint(field[channel], point)
                error, best = image[channel, *point] - f, _bounded(f - force, problem)
                primal.add(point[-1], 0.5 * error * error)
                dual.add(point[-1], 0.5 * (best - f) * (best - f) + best * force)
        primal.add_to(sums[0], slab)
        dual.add_to(sums[1], slab)
