"""Kernels of simple shapes, measured in pixels."""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from ..kernels.arrays import Array
from ..model import checks
from .limits import LONGEST_SIDE, MOST_VOXELS, check_size

_SAMPLES_PER_PIXEL = 64


def gaussian(sigma: Sequence[float], shape: Sequence[int] | None = None) -> Array:
    """A Gaussian blur.

    Parameters
    ----------
    sigma : sequence of float
        The standard deviation along each axis, in pixels. 0 means no blur along that axis.
    shape : sequence of int, optional
        By default it reaches three standard deviations from its centre.

    Returns
    -------
    array
        It sums to 1.

    Examples
    --------
    >>> gaussian([0, 1]).shape
    (1, 7)
    """
    if np.ndim(sigma) != 1:
        raise ValueError(f"sigma needs one width for each axis, such as (2, 2), not {sigma!r}.")
    widths = [checks.number("sigma", width) for width in sigma]
    cause = f"sigma={sigma!r}" if shape is None else f"shape={shape!r}"
    if shape is None:
        shape = [2 * math.ceil(3 * min(width, MOST_VOXELS)) + 1 for width in widths]
    if np.shape(shape) != (len(widths),):
        raise ValueError(f"shape needs one length for each of {len(widths)} axes, not {shape!r}.")
    check_size([checks.count("shape", length) for length in shape], cause)
    kernel = np.ones(())
    for width, length in zip(widths, shape, strict=True):
        offsets = np.arange(length) - length // 2
        kernel = np.multiply.outer(kernel, np.exp(-0.5 * (offsets / max(width, 1e-3)) ** 2))
    return np.asarray(kernel / kernel.sum())


def box(shape: Sequence[int]) -> Array:
    """The mean over a box.

    Parameters
    ----------
    shape : sequence of int
        The side along each axis, in pixels.

    Returns
    -------
    array
        It sums to 1.

    Examples
    --------
    >>> box((1, 4))
    array([[0.25, 0.25, 0.25, 0.25]])
    """
    if np.ndim(shape) != 1:
        raise ValueError(f"shape needs one length for each axis, such as (9, 9), not {shape!r}.")
    sides = [checks.count("shape", length) for length in shape]
    check_size(sides, f"shape={shape!r}")
    return np.full(sides, 1 / math.prod(sides))


def disk(radius: float) -> Array:
    """Defocus in 2-D: each pixel holds its share of a disk's area.

    Parameters
    ----------
    radius : float
        In pixels.

    Returns
    -------
    array
        It sums to 1.

    Examples
    --------
    >>> disk(1).round(2)
    array([[0.03, 0.15, 0.03],
           [0.15, 0.32, 0.15],
           [0.03, 0.15, 0.03]])
    """
    radius = checks.number("radius", radius, above=True)
    check_size([2 * radius] * 2, f"radius={radius:g}", LONGEST_SIDE)
    half = math.ceil(radius - 0.5)
    edges = np.clip(np.arange(-half, half + 2) - 0.5, -radius, radius)
    # The exact height of the disk within each pixel row, averaged over slices of each column.
    slices = np.linspace(edges[:-1], edges[1:], 2 * _SAMPLES_PER_PIXEL + 1)[1::2]
    reach = np.sqrt(radius**2 - slices**2)
    heights = [
        (high.clip(-reach, reach) - low.clip(-reach, reach)).mean(axis=0)
        for low, high in pairwise(edges)
    ]
    kernel = np.array(heights) * np.diff(edges)
    kernel += kernel.T
    return np.asarray(kernel / kernel.sum())


def motion(length: float, angle: float = 0.0) -> Array:
    """Straight motion in 2-D.

    Parameters
    ----------
    length : float
        In pixels.
    angle : float
        In degrees, anticlockwise from +x.

    Returns
    -------
    array
        It sums to 1.

    Examples
    --------
    >>> motion(5)
    array([[0.2, 0.2, 0.2, 0.2, 0.2]])
    """
    half = (checks.number("length", length, 1) - 1) / 2
    turn = math.radians(checks.number("angle", angle, -math.inf))
    direction = np.array([-math.sin(turn), math.cos(turn)]).round(12)
    check_size((2 * half * abs(direction) + 1).tolist(), f"length={length:g}", LONGEST_SIDE)
    reach = np.ceil(half * abs(direction)).astype(int)
    offsets = np.moveaxis(np.mgrid[-reach[0] : reach[0] + 1, -reach[1] : reach[1] + 1], 0, -1)
    nearest = np.clip(offsets @ direction, -half, half)[..., None] * direction
    kernel = np.maximum(1 - np.linalg.norm(offsets - nearest, axis=-1), 0)
    return np.asarray(kernel / kernel.sum())
