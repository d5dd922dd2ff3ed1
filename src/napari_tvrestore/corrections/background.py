"""The intensity at which there is no light from the specimen."""

import numpy as np
from scipy import ndimage

from ..kernels.arrays import Array

_WINDOW = 5  # Pixels that are averaged along each axis of a plane, to see through the noise.
_FEWEST_LEVELS = 1000
_FLAT_SHARE = 0.1  # So much of an image at its darkest level is empty, not a dark detail.


def is_light(planes: Array, noise: float) -> bool:
    """Whether these could be intensities, unlike CT numbers or a phase map. `noise` is its σ."""
    levels = _levels(planes)
    return bool(levels.size) and np.quantile(levels, 0.002) > -noise


def flat_background(planes: Array, noise: float) -> float | None:
    """The level of the empty parts, if there are any and nothing is darker.

    Elsewhere the sharp image may go well below the blurred one, so nothing can be said.
    """
    levels = _levels(planes)
    if levels.size < _FEWEST_LEVELS:
        return None
    darkest, dark, edge = np.quantile(levels, [0.0005, _FLAT_SHARE / 2, _FLAT_SHARE])
    spread = noise / _WINDOW
    # Noise alone puts these quantiles at most two of its σ apart.
    return float(dark) if edge - darkest <= 2.5 * spread else None


def _levels(planes: Array) -> Array:
    """Local means of (..., y, x) planes, wherever no pixel is missing (NaN)."""
    known = np.isfinite(planes)
    means, missing = (
        ndimage.uniform_filter(array, _WINDOW, axes=(-2, -1))
        for array in (np.where(known, planes, 0).astype(float), (~known).astype(np.float32))
    )
    whole = missing < 1e-3
    return np.asarray(means[whole] if whole.any() else planes[known])
