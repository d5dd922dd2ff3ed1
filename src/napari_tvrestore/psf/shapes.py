"""Kernels of simple shapes, measured in pixels."""

import math
from collections.abc import Sequence

import numpy as np

from ..kernels.arrays import Array
from ..model import checks

_SAMPLES_PER_PIXEL = 64


def gaussian(sigma: Sequence[float], shape: Sequence[int] | None = None) -> Array:
    """A Gaussian with standard deviation ``sigma[i]`` along axis i; 0 means no blur there.

    Without a `shape` it reaches three standard deviations from its centre.

    >>> gaussian([0, 1]).shape
    (1, 7)
    """
    if np.ndim(sigma) != 1:
        raise ValueError(f"sigma needs one width for each axis, such as (2, 2), not {sigma!r}.")
    widths = [checks.number("sigma", width) for width in sigma]
    if shape is None:
        shape = [2 * math.ceil(3 * width) + 1 for width in widths]
    if np.shape(shape) != (len(widths),):
        raise ValueError(f"shape needs one length for each of {len(widths)} axes, not {shape!r}.")
    kernel = np.ones(())
    for width, length in zip(widths, shape, strict=True):
        offsets = np.arange(checks.count("shape", length)) - length // 2
        kernel = np.multiply.outer(kernel, np.exp(-0.5 * (offsets / max(width, 1e-3)) ** 2))
    return np.asarray(kernel / kernel.sum())


def box(shape: Sequence[int]) -> Array:
    """The mean over a box with the given side along each axis."""
    if np.ndim(shape) != 1:
        raise ValueError(f"shape needs one length for each axis, such as (9, 9), not {shape!r}.")
    kernel = np.ones([checks.count("shape", length) for length in shape])
    return kernel / kernel.size


def disk(radius: float) -> Array:
    """Defocus in 2-D: each pixel holds its share of a disk's area."""
    radius = checks.number("radius", radius, above=True)
    half = math.ceil(radius - 0.5)
    edges = np.clip(np.arange(-half, half + 2) - 0.5, -radius, radius)
    # The exact height of the disk within each pixel row, averaged over slices of each column.
    slices = np.linspace(edges[:-1], edges[1:], 2 * _SAMPLES_PER_PIXEL + 1)[1::2]
    reach = np.sqrt(radius**2 - slices**2)
    heights = np.diff(np.clip(edges[:, None, None], -reach, reach), axis=0)
    kernel = heights.mean(axis=1) * np.diff(edges)
    kernel += kernel.T
    return np.asarray(kernel / kernel.sum())


def motion(length: float, angle: float = 0.0) -> Array:
    """Straight motion in 2-D over `length` pixels, `angle` degrees anticlockwise from +x."""
    half = (checks.number("length", length, 1) - 1) / 2
    turn = math.radians(checks.number("angle", angle, -math.inf))
    direction = np.array([-math.sin(turn), math.cos(turn)]).round(12)
    reach = np.ceil(half * abs(direction)).astype(int)
    offsets = np.moveaxis(np.mgrid[-reach[0] : reach[0] + 1, -reach[1] : reach[1] + 1], 0, -1)
    nearest = np.clip(offsets @ direction, -half, half)[..., None] * direction
    kernel = np.maximum(1 - np.linalg.norm(offsets - nearest, axis=-1), 0)
    return np.asarray(kernel / kernel.sum())
