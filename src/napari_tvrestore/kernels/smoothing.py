"""SciPy's Gaussian filter as banded matrix products, which run several times as fast."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from scipy import ndimage

from .arrays import Array

TRUNCATION = 3.0  # In σ.
_BLOCK = 32  # Results of one product.
_PIXELS_AT_ONCE = 1 << 17  # So that they stay in the cache.


def smooth(image: Array, sigmas: Sequence[float]) -> Array:
    """Filter the last axes of a contiguous float32 `image` in place, and return it.

    The edges are mirrored.
    """
    for axis, sigma in enumerate(sigmas, image.ndim - len(sigmas)):
        if (length := image.shape[axis]) > 1 and len(taps(sigma)) > 1:
            _smooth_lines(image.reshape(-1, length, image[(0,) * (axis + 1)].size), sigma)
    return image


@lru_cache(maxsize=64)
def taps(sigma: float) -> Array:
    radius = int(TRUNCATION * sigma + 0.5)
    weights = np.exp(-0.5 * (np.arange(-radius, radius + 1) / (sigma or 1)) ** 2)
    return np.asarray(weights / weights.sum())


def edge_gains(length: int, sigma: float) -> Array:
    """How much more white noise gets through at each place than far from the mirrored edges."""
    powers = [np.sum(matrix**2, axis=1) for _, _, matrix in _bands(length, sigma)]
    return np.asarray(np.sqrt(np.concatenate(powers) / np.sum(taps(sigma) ** 2)), np.float32)


def _smooth_lines(lines: Array, sigma: float) -> None:
    """Along the middle one of three axes."""
    count, length, width = lines.shape
    if width == 1:
        lines, count, width = lines.T, 1, count
    across = min(max(_PIXELS_AT_ONCE // length, 1), width)
    down = max(_PIXELS_AT_ONCE // (length * across), 1)
    for top in range(0, count, down):
        for left in range(0, width, across):
            part = lines[top : top + down, :, left : left + across]
            source = part.copy(order="K")
            for results, inputs, matrix in _bands(length, sigma):
                np.matmul(matrix, source[:, inputs], out=part[:, results])


@lru_cache(maxsize=64)
def _bands(length: int, sigma: float) -> list[tuple[slice, slice, Array]]:
    radius, bands = len(taps(sigma)) // 2, []
    for start in range(0, length, _BLOCK):
        stop = min(start + _BLOCK, length)
        first, last = max(start - radius, 0), min(stop + radius, length)
        matrix = _matrix(last - first, sigma)[start - first : stop - first]
        bands.append((slice(start, stop), slice(first, last), matrix))
    return bands


@lru_cache(maxsize=256)
def _matrix(length: int, sigma: float) -> Array:
    return np.asarray(ndimage.correlate1d(np.eye(length, dtype=np.float32), taps(sigma), axis=0))
