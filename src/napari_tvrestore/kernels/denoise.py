"""Accelerated primal-dual TV denoising, several iterations per sweep through memory.

A slab depends only on its two neighbours, so iteration t + 1 can trail one slab behind
iteration t while the data are still in cache. Each thread takes a block as far as it can
alone, one slab less per side and iteration; a second sweep then fills in the seams.

Arrays are (slab, row, x), and `outer`, `middle` and `inner` are the dual's components along
them. `middle` is None below three dimensions, which compiles it away. Under a mirrored edge
the last sample's dual stays zero, so the divergence may always wrap around.
"""

from typing import Any

import numpy as np

from . import threads
from .compiler import Array, helper, inlined, kernel, single
from .rows import Edge, as_slabs, neighbour

_Triple = tuple[float, float, float]
_DEPTH = 12  # Iterations per sweep.
_ZERO, _HALF = single(0), single(0.5)


class DenoisingSweep:
    """Iterates in place on `image` and `field`, for ½‖u − data‖² + weight·TV(u) in `bounds`."""

    def __init__(
        self,
        data: Array,
        image: Array,
        field: Array,
        *,
        weight: float,
        isotropic: bool,
        scales: tuple[float, ...],
        edge: Edge,
        bounds: tuple[float, float],
    ) -> None:
        ndim = len(scales)
        self._data, self._image = as_slabs(data, ndim), as_slabs(image, ndim)
        self._ahead = self._image.copy()
        field = as_slabs(field, ndim)
        self._duals = (
            field[0] if ndim > 1 else np.zeros_like(self._image),
            field[1] if ndim > 2 else None,
            field[-1],
        )
        self._model = (
            tuple(map(np.float32, (*[*scales[:-1], 0, 0][:2], scales[-1]))),
            np.float32(weight),
            isotropic,
            int(edge),
            tuple(map(np.float32, bounds)),
        )
        count = len(self._image)
        blocks = min(threads.thread_count(image.size * _DEPTH), max(1, count // 4))
        self._blocks = threads.even_blocks(count, blocks)
        self._depth = max(1, min(_DEPTH, count // (2 * blocks)))
        self._pending: list[_Triple] = []

    def advance(self, dual_step: float, primal_step: float, momentum: float) -> None:
        """Order one iteration. It is done at the latest by `flush`."""
        self._pending.append((dual_step, primal_step / (1 + primal_step), momentum))
        if len(self._pending) == self._depth:
            self.flush()

    def flush(self) -> None:
        if not self._pending:
            return
        steps, self._pending = np.array(self._pending, np.float32), []
        arguments = (self._data, self._image, self._ahead, *self._duals, self._model, steps)
        work = self._image.size * len(steps)
        threads.run(lambda blocks: _sweep(blocks, False, *arguments), self._blocks, work)
        work = work * len(steps) * len(self._blocks) // len(self._image)
        threads.run(lambda blocks: _sweep(blocks, True, *arguments), self._blocks, work)

    def objectives(self) -> tuple[float, float]:
        """The primal and the dual objective. The minimum lies between them."""
        self.flush()
        sums = np.zeros((len(self._image), 2))
        arguments = (self._data, self._image, *self._duals, self._model, sums)
        threads.run(lambda blocks: _objectives(blocks, *arguments), self._blocks, self._image.size)
        primal, dual = sums.sum(axis=0)
        return float(primal), float(dual)


@inlined
def _projected(a: float, b: float, c: float, radius: float, isotropic: bool) -> _Triple:
    if isotropic:
        factor = radius / np.sqrt(max(a * a + b * b + c * c, radius * radius))
        return a * factor, b * factor, c * factor
    return min(max(a, -radius), radius), min(max(b, -radius), radius), min(max(c, -radius), radius)


@inlined
def _rows_ahead(image: Array, slab: int, row: int, edge: int) -> tuple[Array, Array, Array]:
    return (
        image[slab, row],
        image[neighbour(slab + 1, image.shape[0], edge), row],
        image[slab, neighbour(row + 1, image.shape[1], edge)],
    )


@inlined
def _gradient(rows: tuple[Array, Array, Array], x: int, right: int, scales: _Triple) -> _Triple:
    here, next_slab, next_row = rows
    return (
        scales[0] * (next_slab[x] - here[x]),
        scales[1] * (next_row[x] - here[x]),
        scales[2] * (here[right] - here[x]),
    )


@inlined
def _ascend(rows: tuple, p0: Array, p1: Any, p2: Array, x: int, right: int, ball: tuple) -> None:
    scales, radius, isotropic = ball
    g0, g1, g2 = _gradient(rows, x, right, scales)
    across = _ZERO if p1 is None else p1[x] + g1
    p0[x], across, p2[x] = _projected(p0[x] + g0, across, p2[x] + g2, radius, isotropic)
    if p1 is not None:
        p1[x] = across


@inlined
def _row(array: Any, slab: int, row: int) -> Any:
    if array is None:
        return None
    return array[slab, row]


@helper
def _ascend_slab(
    slab: int, ahead: Array, outer: Array, middle: Any, inner: Array, model: tuple, step: float
) -> None:
    scales, weight, isotropic, edge, _ = model
    ball = (step * scales[0], step * scales[1], step * scales[2]), weight, isotropic
    last = ahead.shape[2] - 1
    for row in range(ahead.shape[1]):
        rows = _rows_ahead(ahead, slab, row, edge)
        p0, p1, p2 = outer[slab, row], _row(middle, slab, row), inner[slab, row]
        for x in range(last):
            _ascend(rows, p0, p1, p2, x, x + 1, ball)
        _ascend(rows, p0, p1, p2, last, neighbour(last + 1, last + 1, edge), ball)


@inlined
def _rows_behind(outer: Array, middle: Any, inner: Array, slab: int, row: int) -> tuple:
    return (
        outer[slab, row],
        outer[slab - 1, row],
        _row(middle, slab, row),
        _row(middle, slab, row - 1),
        inner[slab, row],
    )


@inlined
def _difference(ahead: Any, behind: Any, x: int) -> float:
    if ahead is None:
        return _ZERO
    return ahead[x] - behind[x]


@inlined
def _divergence(duals: tuple, x: int, left: int, scales: _Triple) -> float:
    return (
        scales[0] * (duals[0][x] - duals[1][x])
        + scales[1] * _difference(duals[2], duals[3], x)
        + scales[2] * (duals[4][x] - duals[4][left])
    )


@inlined
def _descend(rows: tuple, duals: tuple, x: int, left: int, model: tuple, rates: tuple) -> None:
    data, image, ahead = rows
    step, momentum = rates
    scales, _, _, _, (low, high) = model
    old = image[x]
    new = old + step * (data[x] + _divergence(duals, x, left, scales) - old)
    image[x] = new = min(max(new, low), high)
    ahead[x] = new + momentum * (new - old)


@kernel
def _sweep(
    blocks: Array,
    seams: bool,
    data: Array,
    image: Array,
    ahead: Array,
    outer: Array,
    middle: Any,
    inner: Array,
    model: tuple,
    steps: Array,
) -> None:
    count, height, width = image.shape
    for block in blocks:
        start, stop = (block[1] - 1, block[1] + 1) if seams else (block[0], block[1] - 1)
        for front in range(start, stop + 2 * len(steps)):
            for t in range(len(steps)):
                position, margin = front - t, -t if seams else t
                first, last = start + margin, stop - margin - 1
                if not first <= position <= last:
                    continue
                slab = position % count
                if not (seams and position == last):
                    _ascend_slab(slab, ahead, outer, middle, inner, model, steps[t, 0])
                if (not seams and position == first) or (seams and position - first >= count):
                    continue
                rates = steps[t, 1], steps[t, 2]
                for row in range(height):
                    rows = data[slab, row], image[slab, row], ahead[slab, row]
                    duals = _rows_behind(outer, middle, inner, slab, row)
                    _descend(rows, duals, 0, width - 1, model, rates)
                    for x in range(width - 1):
                        _descend(rows, duals, x + 1, x, model, rates)


@inlined
def _variation(rows: tuple, x: int, right: int, model: tuple) -> float:
    scales, weight, isotropic, _, _ = model
    a, b, c = _gradient(rows, x, right, scales)
    return weight * (np.sqrt(a * a + b * b + c * c) if isotropic else abs(a) + abs(b) + abs(c))


@inlined
def _dual_objective(data: Array, duals: tuple, x: int, left: int, model: tuple) -> float:
    scales, _, _, _, (low, high) = model
    divergence = _divergence(duals, x, left, scales)
    best = min(max(data[x] + divergence, low), high)
    return _HALF * (best - data[x]) * (best - data[x]) - best * divergence


@kernel
def _objectives(
    blocks: Array,
    data: Array,
    image: Array,
    outer: Array,
    middle: Any,
    inner: Array,
    model: tuple,
    sums: Array,
) -> None:
    last = image.shape[2] - 1
    edge = model[3]
    for block in blocks:
        for slab in range(block[0], block[1]):
            for row in range(image.shape[1]):
                f, u = data[slab, row], image[slab, row]
                rows = _rows_ahead(image, slab, row, edge)
                duals = _rows_behind(outer, middle, inner, slab, row)
                primal = np.float64(_HALF * (u[last] - f[last]) * (u[last] - f[last]))
                primal += _variation(rows, last, neighbour(last + 1, last + 1, edge), model)
                dual = np.float64(_dual_objective(f, duals, 0, last, model))
                for x in range(last):
                    misfit = u[x] - f[x]
                    primal += _HALF * misfit * misfit + _variation(rows, x, x + 1, model)
                    dual += _dual_objective(f, duals, x + 1, x, model)
                sums[slab, 0] += primal
                sums[slab, 1] += dual
