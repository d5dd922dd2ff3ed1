"""Per-pixel norms of a row of components, and projections onto their dual balls.

`rows` is (channel, component, x). Channels that share a row are coupled.
"""

from enum import IntEnum

import numpy as np

from . import schatten
from .compiler import Array, helper, inlined
from .rows import fill


class Norm(IntEnum):
    """How one pixel's components become one number."""

    EUCLIDEAN = 0  # Over all components and channels.
    SEPARATE = 1  # Euclidean over channels, summed over components.
    NUCLEAR = 2  # Sum of the singular values of the channels' stacked square matrices.
    SPECTRAL = 3  # The largest of them.


EUCLIDEAN, SEPARATE, NUCLEAR, SPECTRAL = map(int, Norm)


@inlined
def _sum_squares(squares: Array, rows: Array, first: int, stop: int) -> None:
    fill(squares, 0.0)
    for channel in range(len(rows)):
        for component in range(first, stop):
            values = rows[channel, component]
            for x in range(values.size):
                squares[x] += values[x] * values[x]


@helper
def measure(lengths: Array, rows: Array, norm: int, squares: Array) -> None:
    """Set `lengths` to each pixel's norm. `squares` is a row of scratch space."""
    if norm >= NUCLEAR:
        schatten.measure(lengths, rows, norm == NUCLEAR)
        return
    group = rows.shape[1] if norm == EUCLIDEAN else 1
    fill(lengths, 0.0)
    for first in range(0, rows.shape[1], group):
        _sum_squares(squares, rows, first, first + group)
        for x in range(lengths.size):
            lengths[x] += np.sqrt(squares[x])


@helper
def project(rows: Array, radii: Array, norm: int, factors: Array) -> None:
    """Move each pixel to the nearest point whose dual norm is at most its positive radius.

    `factors` is a row of scratch space.
    """
    if norm >= NUCLEAR:
        schatten.project(rows, radii, norm == NUCLEAR)
        return
    group = rows.shape[1] if norm == EUCLIDEAN else 1
    for first in range(0, rows.shape[1], group):
        _sum_squares(factors, rows, first, first + group)
        for x in range(factors.size):
            factors[x] = radii[x] / max(np.sqrt(factors[x]), radii[x])
        for channel in range(len(rows)):
            for component in range(first, first + group):
                values = rows[channel, component]
                for x in range(values.size):
                    values[x] *= factors[x]
