"""Whether a blurred specimen calls for a regularizer that makes no edges.

The estimated error cannot tell, for regularizers differ in the detail that the blur has erased.
`benchmarks/references.py deconvolution` scores the outcome.
"""

import math

import numpy as np

from ..kernels.arrays import Array, copy
from ..model.blur import MirroredBlur

# The share of the total variation that a second blur leaves: 1 of an edge, and 0.71 of a line.
_THIN = 0.77
_BLOCK = 24
_FINE = 3.0  # The σ of the blur, in pixels, from which an invented edge shows as one.


def is_finely_sampled(kernel: Array) -> bool:
    """Along both axes of a plane."""
    turned = (np.moveaxis(kernel, axis, 0) for axis in range(kernel.ndim)[-2:])
    lines = (own.reshape(len(own), -1).sum(axis=1) for own in turned)
    widths = (1 / (math.sqrt(4 * math.pi) * np.sum(line**2)) for line in lines)
    return bool(min(widths) >= _FINE)


def is_thin(restored: Array, shares: Array, kernel: Array) -> bool:
    """Whether (tile, y, x) planes hold mostly lines and points, rather than edges."""
    blur = MirroredBlur(restored.shape[1:], kernel[None])
    once = blur.forward(copy(restored))
    before, after = map(_total_variations, (once, blur.forward(once)))
    # A few bright beads or letters count no more than the specimen does.
    weights = shares[:, None] * np.minimum(1, np.quantile(before, 0.75) / (before + 1e-30))
    return bool(np.sum(weights * after) < _THIN * np.sum(weights * before))


def _total_variations(tiles: Array) -> Array:
    """Shaped (tile, block)."""
    slopes = np.hypot(np.diff(tiles, axis=1)[:, :, 1:], np.diff(tiles, axis=2)[:, 1:])
    for axis in (1, 2):
        slopes = np.add.reduceat(slopes, range(0, slopes.shape[axis], _BLOCK), axis)
    return np.asarray(slopes.reshape(len(tiles), -1))
