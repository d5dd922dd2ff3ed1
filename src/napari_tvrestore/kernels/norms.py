"""Norms of one pixel's components, and projections onto their dual balls, for use in kernels.

Coupled channels meet only through `moments`, which are summed over them.
"""

from collections.abc import Callable, Sequence
from enum import IntEnum
from functools import reduce
from operator import add

from ..tracing import Value, clip, minimum, over_root, sqrt
from . import schatten

Components = Sequence[Value]
Projection = Callable[[Components], Components]

TINY = 1e-37


class Norm(IntEnum):
    """How the components of a `Regularizer` at one pixel become one number.

    Attributes
    ----------
    EUCLIDEAN
        Their length, taken over all coupled channels.
    SEPARATE
        The sum of their absolute values. With coupled channels, of their lengths over those.
    NUCLEAR, SPECTRAL
        The sum, or the largest, of the singular values of the symmetric d×d matrix that they fill
        row by row, for d axes. Coupled channels stack their matrices.

    Examples
    --------
    >>> import napari_tvrestore as tv
    >>> tv.DirectionalTV().norm is tv.Norm.SEPARATE
    True
    """

    EUCLIDEAN = 0
    SEPARATE = 1
    NUCLEAR = 2
    SPECTRAL = 3


def moments(norm: Norm, components: Components, least: float = 0.0) -> Components:
    """Sums of squares start from `least`, which costs no extra instruction."""
    if norm >= Norm.NUCLEAR:
        return schatten.gram(components)
    if norm is Norm.SEPARATE:
        return [least + component * component for component in components]
    return [sum_of_squares(components, least)]


def sum_of_squares(values: Components, least: float = 0.0) -> Value:
    """In runs of three, which the processor can work on side by side."""
    squares = [value * value for value in values]
    squares[0] = least + squares[0]
    return reduce(add, (reduce(add, squares[i : i + 3]) for i in range(0, len(squares), 3)))


def pooled_length(norm: Norm, pooled: Components) -> Value:
    if norm >= Norm.NUCLEAR:
        return schatten.length(pooled, norm is Norm.NUCLEAR)
    return reduce(add, map(sqrt, pooled))


def pooled_projection(norm: Norm, pooled: Components, radius: Value, rough: bool) -> Projection:
    """What takes each channel to the nearest point whose dual norm is at most `radius` > 0.

    The moments must start from `TINY`. If `rough`, the point may lie a hair inside the ball.
    """
    if norm >= Norm.NUCLEAR:
        return schatten.projection(pooled, radius, norm is Norm.NUCLEAR)
    factors = [minimum(over_root(radius, square, rough=rough), 1) for square in pooled]
    return lambda components: [c * factors[i % len(factors)] for i, c in enumerate(components)]


def length(norm: Norm, components: Components) -> Value:
    """For one channel, where there are short cuts."""
    if norm is Norm.SEPARATE:
        return reduce(add, map(abs, components))
    if norm >= Norm.NUCLEAR and len(components) == 4:
        return schatten.plane_length(components, norm is Norm.NUCLEAR)
    return pooled_length(norm, moments(norm, components))


def projected(norm: Norm, components: Components, radius: Value, rough: bool) -> Components:
    """For one channel, likewise."""
    if norm is Norm.SEPARATE:
        return [clip(component, -radius, radius) for component in components]
    if norm >= Norm.NUCLEAR and len(components) == 4:
        return schatten.plane_projected(components, radius, norm is Norm.NUCLEAR)
    return pooled_projection(norm, moments(norm, components, TINY), radius, rough)(components)
