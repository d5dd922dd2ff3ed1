"""Noise with a long tail, such as warm pixels that are too faint to be called defects.

Stein's estimate charges a fit for following a pixel by that pixel's variance. At a spike the
model's variance is far too small a charge, so that the fit which keeps every spike would win.
"""

from collections.abc import Callable

import numpy as np
from scipy import ndimage

from ..kernels.arrays import Array

Variance = Callable[[Array], Array]  # At each intensity.
_LEAST, _MOST = 3.5, 10  # A spike's height, in σ. Anything taller counts as that tall.
_HALO = 0.06  # Of the height. A spot of σ 0.5 pixels has 0.12.
_WIDE = 1.5  # A halo in σ, which noise gives to one spike in sixty.
_AROUND = np.array([[1, 1, 1], [1, 0, 1], [1, 1, 1]], bool)
_NEAR_LESS_DIAGONAL = np.array([[-1, 1, -1], [1, 0, 1], [-1, 1, -1]]) / 4


def has_spikes(patches: Array, variance: Variance) -> bool:
    """Whether the lone peaks and pits of (count, y, x) patches are narrower than optics allow."""
    excess, heights, halos = _lone_pixels(patches, variance)
    lone = excess > 0
    # Clipped, for two spikes that touch have a large halo.
    shares = np.clip(halos[lone] / heights[lone], -4 * _HALO, 4 * _HALO)
    return bool((shares - _HALO) @ excess[lone] < 0)


def spike_variances(planes: Array, variance: Variance) -> Array:
    """0 but at lone pixels. Those that are clearly wider than a pixel are spots, and spared."""
    excess, heights, halos = _lone_pixels(planes, variance)
    return np.where((halos > _WIDE) & (heights > _MOST), 0, excess)


def _lone_pixels(planes: Array, variance: Variance) -> tuple[Array, Array, Array]:
    """Their variance beyond the model's, and every pixel's height and halo in σ."""
    level, halos = (
        ndimage.correlate(planes, np.array(weights, ndmin=planes.ndim), mode="mirror")
        for weights in (_AROUND / 8, _NEAR_LESS_DIAGONAL)
    )
    highest, lowest = (
        rank(planes, footprint=_AROUND, mode="mirror", axes=(-2, -1))
        for rank in (ndimage.maximum_filter, ndimage.minimum_filter)
    )
    expected = variance(level)
    sigma = np.sqrt(np.where(expected > 0, expected, np.inf))
    heights = (planes - level) / sigma
    # The corner of a sharp object is far from the mean too, but level with some neighbours.
    leads = np.maximum(planes - highest, lowest - planes) / sigma
    lone = (abs(heights) > _LEAST) & (leads > 0.4 * abs(heights))
    excess = (np.minimum(abs(heights), _MOST) ** 2 - _LEAST**2) * expected
    return np.where(lone, excess, 0), heights, halos / sigma
