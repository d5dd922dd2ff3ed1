"""Where a sensor, a contrast stretch or a subtraction has cut the values off."""

import math

import numpy as np
from scipy import ndimage

from ..kernels.arrays import Array

UNCLIPPED = (-math.inf, math.inf)


def clipped_range(values: Array) -> tuple[float, float]:
    """The extremes at which pixels pile up, and ±inf for one where they do not. Ignores NaN."""
    return -_ceiling(-values), _ceiling(values)


def saturates_cleanly(patches: Array, ceiling: float) -> bool:
    """Whether the saturated patches are solid.

    Where noise reaches in and out of the ceiling, leaving those pixels out would keep only its
    lower half.
    """
    full = patches == ceiling
    crowding = ndimage.uniform_filter(1.0 * full, 3, axes=(1, 2))
    return bool(np.sum(~full & (crowding > 0.6)) < 0.01 * full.sum() and full.mean() < 0.25)


def _ceiling(values: Array) -> float:
    high = np.fmax.reduce(values, axis=None)
    if (count := np.count_nonzero(values == high)) <= 8:
        return math.inf
    below = values.max(where=values < high, initial=-np.inf)
    piled_up = count > 8 + 3 * np.count_nonzero(values == below)
    return float(high) if piled_up and below > -np.inf else math.inf
