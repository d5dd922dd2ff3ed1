"""Three-point stencils, one image row at a time.

Kernels see every image as (channel, slab, row, x). A plane is a stack of one-row slabs, so
threads always divide the second axis. A table of `taps` describes a set of stencils: each
entry adds a three-point filter of one neighbouring row to one component.
"""

from enum import IntEnum

import numpy as np

from .compiler import Array, helper, inlined

TAP = np.dtype(
    [(name, np.int32) for name in ("component", "slab_step", "row_step")]
    + [(name, np.float32) for name in ("left", "centre", "right")]
)


class Edge(IntEnum):
    """What a stencil does where it reaches past the grid."""

    WRAP = 0  # Reads the opposite side.
    MIRROR = 1  # Reads the last sample again.
    OMIT = 2  # Gives zero.


WRAP, MIRROR, OMIT = map(int, Edge)


def as_slabs(array: Array, ndim: int) -> Array:
    """View the last `ndim` axes of a contiguous array as (slab, row, x)."""
    *outer, width = array.shape[-ndim:]
    return array.reshape((*array.shape[:-ndim], *[*outer, 1, 1][:2], width))


@inlined
def neighbour(index: int, length: int, edge: int) -> int:
    """Bring an index that is at most one step outside back onto the grid."""
    if index < 0:
        return length - 1 if edge == WRAP else 0
    if index >= length:
        return 0 if edge == WRAP else length - 1
    return index


@inlined
def fill(row: Array, value: float) -> None:
    for x in range(row.size):
        row[x] = value


@inlined
def _add_interior(out: Array, row: Array, left: float, centre: float, right: float) -> None:
    for x in range(row.size - 2):
        out[x + 1] += left * row[x] + centre * row[x + 1] + right * row[x + 2]


@helper
def _omit_overhang(rows: Array, taps: Array, shape: tuple[int, ...], slab: int, row: int) -> None:
    for tap in taps:
        inside = 0 <= slab + tap.slab_step < shape[1] and 0 <= row + tap.row_step < shape[2]
        for channel in range(len(rows)):
            values = rows[channel, tap.component]
            if not inside:
                fill(values, 0.0)
            if tap.left != 0:
                values[0] = 0
            if tap.right != 0:
                values[-1] = 0


@helper
def gather(rows: Array, image: Array, taps: Array, edge: int, slab: int, row: int) -> None:
    """Set `rows` (channel, component, x) to the stencils applied along one row of `image`."""
    channels, slabs, height, width = image.shape
    last = width - 1
    for channel in range(channels):
        for component in range(rows.shape[1]):
            fill(rows[channel, component], 0.0)
        for tap in taps:
            out = rows[channel, tap.component]
            source = image[
                channel,
                neighbour(slab + tap.slab_step, slabs, edge),
                neighbour(row + tap.row_step, height, edge),
            ]
            _add_interior(out, source, tap.left, tap.centre, tap.right)
            for x in range(0, width, max(last, 1)):
                out[x] += (
                    tap.left * source[neighbour(x - 1, width, edge)]
                    + tap.centre * source[x]
                    + tap.right * source[neighbour(x + 1, width, edge)]
                )
    if edge == OMIT:
        _omit_overhang(rows, taps, image.shape, slab, row)


@helper
def scatter(image: Array, rows: Array, taps: Array, edge: int, slab: int, row: int) -> None:
    """Add the adjoint of `gather` to `image`. May overwrite `rows`."""
    channels, slabs, height, width = image.shape
    last = width - 1
    if edge == OMIT:
        _omit_overhang(rows, taps, image.shape, slab, row)
    for channel in range(channels):
        for tap in taps:
            source = rows[channel, tap.component]
            out = image[
                channel,
                neighbour(slab + tap.slab_step, slabs, edge),
                neighbour(row + tap.row_step, height, edge),
            ]
            _add_interior(out, source, tap.right, tap.centre, tap.left)
            out[0] += tap.centre * source[0]
            if last:
                out[0] += tap.left * source[1]
                out[last] += tap.centre * source[last] + tap.right * source[last - 1]
            out[neighbour(-1, width, edge)] += tap.left * source[0]
            out[neighbour(width, width, edge)] += tap.right * source[last]
