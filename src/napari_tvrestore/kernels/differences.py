"""A set of three-point stencils L, as kernels see it.

Images are (channel, *grid), on two or three axes. Kernels walk the first axis slab by slab, and so
can share it among threads. A field is like an image, but has an axis for the components just before
the last. Apart, their rows would compete for the same few lines of the cache.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import partial, reduce
from itertools import product
from operator import add
from typing import Any

import numpy as np

from ..tracing import (
    FLOAT,
    Buffer,
    Index,
    Lanes,
    Operand,
    Position,
    Value,
    Variable,
    across,
    as_value,
    each,
    equal,
    lanes,
    minimum,
    require,
    span,
    zero,
)
from . import norms
from .norms import Components
from .operators import FILTERS, Edge, Operator, Orders

__all__ = ["Differences", "Edge", "Point", "staggered"]

Row = tuple[Index, ...]
Point = tuple[Any, ...]  # A row's indices, and then lanes.
_Reader = Callable[[Point], Value]


def staggered(width: Any) -> Any:
    """Room for a row, in an odd number of cache lines.

    Rows of a camera's 1024 or 2048 samples would all compete for the same few lines.
    """
    return (width + 31) // 32 * 32 + 16


class Differences:
    """scale·L within a kernel, on the grid of `images`, which are (group, channel, *grid)."""

    def __init__(self, operator: Operator, images: Buffer, scale: Operand = 1) -> None:
        self.pattern, self._first = operator.pattern, operator.first
        self._groups, self._channels, *self._grid = images.shape
        self._slabs = minimum(self._grid[0], operator.slabs)
        _, *rows, width = self._grid
        self.field_shape = *images.shape[:2], self._slabs, *rows, operator.components, width
        self.staged_shape = self._channels, len(self.pattern.derivatives), staggered(width)
        require(len(self._grid) == self.pattern.ndim)
        require(self.pattern.coupled or equal(self._channels, 1))
        for length in images.shape:
            require(length > 0)
        operator.coefficients.require_shape(sum(map(len, self.pattern.terms)))
        self._wraps = self.pattern.edge is Edge.WRAP
        self._terms: list[dict[Orders, Value]] = []
        for terms in self.pattern.terms:
            first = sum(map(len, self._terms))
            self._terms.append(
                {orders: scale * operator.coefficients[i] for i, orders in enumerate(terms, first)}
            )

    def channels(self) -> Iterator[Operand]:
        return span(0, self._channels) if self.pattern.coupled else iter([0])

    def slabs(self, start: Value, stop: Value) -> Iterator[Value]:
        """Loop over the first axis of the grid. In a plane, its slabs are rows."""
        return each(start, stop) if len(self._grid) == 2 else span(start, stop)

    def grouped_slabs(self, start: Value, stop: Value) -> Iterator[tuple[Value, Value]]:
        """Those slabs in every group."""
        require((start >= 0) & (stop <= self._slabs))
        for group in span(0, self._groups):
            for slab in self.slabs(start, stop):
                yield group, slab

    def rows(self, slab: Value, band: tuple[Value, Value] | None = None) -> Iterator[Row]:
        """Those of a slab. In a volume, a `band` picks a range of them, which may wrap around."""
        first, height = Index(slab, self._grid[0], self._wraps), self._grid[1]
        if len(self._grid) == 2:
            yield (first,)
            return
        for row in each(*band or (0, height)):
            yield first, Index(row % height if band else row, height, self._wraps)

    def along(self, row: Row) -> Iterator[Point]:
        for x in across(self._grid[-1], wraps=self._wraps):
            yield *row, x

    def points(self, slab: Value, band: tuple[Value, Value] | None = None) -> Iterator[Point]:
        for row in self.rows(slab, band):
            yield from self.along(row)

    def apply(self, image: Buffer, point: Point) -> Components:
        """L·image, for one channel."""
        found = {o: self._derivative(image.__getitem__, point, o) for o in self.pattern.derivatives}
        weighted = (
            [w * found[o] for o, w in terms.items()] for terms in self._terms_in(point[:-1])
        )
        return self._without_overhang(list(map(_sum, weighted)), point[-1])

    def read(self, field: Buffer, point: Point) -> Components:
        return [self._component(field, component, point) for component in range(len(self._terms))]

    def prefetch(self, field: Buffer, point: Point) -> None:
        """As much of the next row as `point` covers of this one.

        The processor cannot follow the many short streams that the components make.
        """
        *row, x = point
        components, width = field.shape[-2:]
        for component in range(count := len(self._terms)):
            ahead = components * width + x.start * count + component * lanes()
            field[*row, self._first].prefetch(ahead)

    def write(self, field: Buffer, point: Point, components: Components) -> None:
        for component, value in enumerate(components):
            field[*point[:-1], self._first + component, point[-1]] = value

    def length(self, image: Buffer, point: Point) -> Value:
        """The norm of L·image."""
        if not self.pattern.coupled:
            return norms.length(self.pattern.norm, self.apply(image[0], point))
        pooled = self._pooled(lambda channel: self.apply(image[channel], point))
        return norms.pooled_length(self.pattern.norm, pooled)

    def ascended(
        self,
        image: Buffer,
        field: Buffer | None,
        point: Point,
        radius: Value | Buffer,
        *,
        rough: bool = False,
    ) -> Iterator[tuple[Operand, Components]]:
        """Each channel, with field + L·image moved into the dual norm's ball."""

        def trial(channel: Operand) -> Components:
            step = self.apply(image[channel], point)
            return step if field is None else list(map(add, self.read(field[channel], point), step))

        size = radius[point] if isinstance(radius, Buffer) else radius
        if not self.pattern.coupled:
            yield 0, norms.projected(self.pattern.norm, trial(0), size, rough)
            return
        project = norms.pooled_projection(
            self.pattern.norm, self._pooled(trial, norms.TINY), size, rough
        )
        for channel in self.channels():
            yield channel, project(trial(channel))

    def adjoint(self, field: Buffer, point: Point) -> Value:
        """Lᵀ·field, for one channel. It must be zero wherever L omits a component."""
        shares = []
        for component, terms in enumerate(self._terms):
            read = partial(self._component, field, component)
            shares += [w * self._derivative(read, point, o, adjoint=True) for o, w in terms.items()]
        return _sum(shares)

    def stage(self, staged: Buffer, point: Point, components: Components) -> None:
        """Put a row of components by for `scatter`. `staged` is (derivative, x)."""
        components = self._without_overhang(components, point[-1])
        pairs = list(zip(self._terms_in(point[:-1]), components, strict=True))
        for index, orders in enumerate(self.pattern.derivatives):
            shares = [terms[orders] * value for terms, value in pairs if orders in terms]
            staged[index, point[-1]] = _sum(shares)

    def scatter(self, image: Buffer, staged: Buffer, row: Row) -> None:
        """Add Lᵀ of the staged row to the rows around it, so that no field need be stored."""
        for *_, x in self.along(row):
            shares = defaultdict(list)
            for index, (*outer, order) in enumerate(self.pattern.derivatives):
                value = self._derivative(staged[index].__getitem__, (x,), (order,), adjoint=True)
                for steps in product((-1, 0, 1), repeat=len(row)):
                    if weight := np.prod(FILTERS[outer, np.add(steps, 1)]):
                        shares[steps].append(float(weight) * value)
            for steps, values in shares.items():
                target = (i.moved(step) if step else i for i, step in zip(row, steps, strict=True))
                image[*target, x] += _sum(values)

    def _component(self, field: Buffer, component: int, point: Point) -> Any:
        return field[*point[:-1], self._first + component, point[-1]]

    def _derivative(
        self, read: _Reader, point: Point, orders: Orders, axis: int = 0, *, adjoint: bool = False
    ) -> Value:
        if axis == len(orders):
            return read(point)
        position: Position = point[axis]

        def at(step: int) -> Value:
            moved = (*point[:axis], position.moved(step), *point[axis + 1 :]) if step else point
            return self._derivative(read, moved, orders, axis + 1, adjoint=adjoint)

        here = at(0)
        if orders[axis] == 0:
            return here
        if orders[axis] == 2:
            return (at(1) - here) - (here - at(-1))
        if not adjoint:
            return at(1) - here
        if self._wraps:
            return at(-1) - here
        return position.unless_beyond(-1, at(-1)) - position.unless_beyond(1, here)

    def _terms_in(self, row: Row) -> list[dict[Orders, Value]]:
        """With zeros for the components that this row omits, at no cost for each sample."""
        found = []
        for terms in self._terms:
            kept = as_value(1, FLOAT)
            for axis, index in enumerate(row):
                kept = self._unless_omitted(kept, terms, axis, index)
            found.append({orders: kept * weight for orders, weight in terms.items()})
        return found

    def _without_overhang(self, components: Components, x: Lanes) -> Components:
        pairs = zip(components, self._terms, strict=True)
        return [self._unless_omitted(value, terms, -1, x) for value, terms in pairs]

    def _unless_omitted(
        self, value: Value, terms: dict[Orders, Value], axis: int, position: Position
    ) -> Value:
        if self.pattern.edge is Edge.OMIT:
            for step in (1, -1)[: max((orders[axis] for orders in terms), default=0)]:
                value = position.unless_beyond(step, value)
        return value

    def _pooled(
        self, components: Callable[[Operand], Components], least: float = 0.0
    ) -> Components:
        sums = list(map(Variable, norms.moments(self.pattern.norm, components(0), least)))
        for channel in span(1, self._channels):
            moments = norms.moments(self.pattern.norm, components(channel))
            for total, moment in zip(sums, moments, strict=True):
                total.set(total.get() + moment)
        return [total.get() for total in sums]


def _sum(values: Sequence[Value]) -> Value:
    return reduce(add, values) if values else zero()
