"""Pixels that stand out alone in exposure after exposure, as no photon and no noise does.

Exposures are (count, y, x), with NaN for untrusted pixels.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..kernels.arrays import Array
from ..noise.outliers import NARROW_SPOTS

EXPOSURES = 8
# Noise stands out by so many standard deviations in all exposures but one less than once in 10¹⁰.
_SIGMAS = 2
_TEXTURE = 6  # Times the neighbours' spread, for a specimen that stands still.
_NEAREST, _DIAGONAL = [1, 3, 5, 7], [0, 2, 6, 8]


def temporal_noise(exposures: Array) -> float:
    """The noise's typical standard deviation, from what neither neighbours nor exposures share."""
    changes = np.diff(np.diff(exposures, axis=0), axis=2) / 2
    if not (changes := abs(changes[np.isfinite(changes)])).size:
        return 0.0
    return float(1.25 * changes.mean())  # Exact for Gaussian noise.


def recurring(exposures: Array, noise: float) -> Array:
    """A mask of the plane. `noise` is the least standard deviation to reckon with."""
    means, ranked = exposures.mean(axis=0), np.sort(exposures, axis=0)
    padded = np.pad(means, 1, "reflect")
    beside = padded[1:-1, :-2], padded[1:-1, 2:]
    found = np.zeros(means.shape, bool)
    for sign, least in [(1, ranked[1]), (-1, ranked[-2])]:
        suspects = np.maximum(*(sign * (least - side) for side in beside)) > _SIGMAS * noise
        if not suspects.any():
            continue
        levels, variances = (
            sliding_window_view(array, (3, 3))[suspects].reshape(-1, 9)[:, _NEAREST + _DIAGONAL]
            for array in (sign * padded, np.pad(exposures.var(axis=0, ddof=1), 1, "reflect"))
        )
        # Two defects may touch.
        levels, variances = (np.minimum(a, np.sort(a)[:, -2:-1]) for a in (levels, variances))
        halos = np.maximum(levels[:, :4].mean(axis=1) - levels[:, 4:].mean(axis=1), 0)
        limits = _SIGMAS * np.sqrt(np.maximum(variances.mean(axis=1), noise**2))
        limits += _TEXTURE * levels.std(axis=1) + NARROW_SPOTS * halos
        found[suspects] = sign * least[suspects] - levels.max(axis=1) > limits
    return found
