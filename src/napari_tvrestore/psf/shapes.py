"""Kernels of simple shapes, measured in pixels."""

import math
from collections.abc import Sequence

import numpy as np

from ..kernels.compiler import Array
from ..model import checks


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
