"""Noise with a long tail, such as warm pixels that are too faint to be called defects.

Stein's estimate charges a fit for following a pixel by that pixel's variance. At a spike the
model's variance is far too small a charge, so that the fit which keeps every spike would win.
"""

from collections.abc import Callable

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage

from ..kernels.arrays import Array
from .spectrum import NoiseSpectrum

Variance = Callable[[Array], Array]  # At each intensity.
_LEAST, _MOST = 3.5, 10  # A spike's height, in σ. Anything taller counts as that tall.
_HALO = 0.06  # Of the height. A spot of σ 0.5 pixels has 0.12.
_WIDE = 1.5  # A halo in σ, which noise gives to one spike in sixty.
_AROUND = np.array([[1, 1, 1], [1, 0, 1], [1, 1, 1]], bool)
_NEAR_LESS_DIAGONAL = np.array([[-1, 1, -1], [1, 0, 1], [-1, 1, -1]]) / 4
_CORE, _REACH = 2, 4  # The radii of a spot, and of the ring that it must stand out of.
_RING = np.pad(np.zeros((2 * _CORE + 1,) * 2, bool), _REACH - _CORE, constant_values=True)
_STANDS_OUT = 2.5  # Times the ring's spread. For Gaussian noise that is 6.6 σ.
_AS_SHARP = 0.82  # As the noise. A spot of σ 0.5 pixels reaches 0.77 at most.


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


def without_spots(patches: Array, spectrum: NoiseSpectrum | None = None) -> Array:
    """Whole (count, y, x) patches, with pixels from beside each spot in its place.

    Until the noise's `spectrum` is known, every lone peak counts as a spot.
    """
    if min(patches.shape[1:]) <= _REACH:
        return patches
    side = 2 * _CORE + 1
    summits = np.nonzero(patches == ndimage.maximum_filter(patches, side, axes=(1, 2)))
    padded = np.pad(patches, [(0, 0), *[(_REACH, _REACH)] * 2], "reflect")
    around = sliding_window_view(padded, _RING.shape, axis=(1, 2))[summits]
    ring = np.sort(around[:, _RING])
    least, low, middle, upper, high = (
        ring[:, int(q * _RING.sum())] for q in (0, 0.2, 0.5, 0.7, 0.9)
    )
    # On a ground of one value, lone pixels are photons or what clipping has left of the noise.
    lone = (patches[summits] - high > _STANDS_OUT * (high - low)) & (upper > least)
    if spectrum is not None:
        cores = around[lone][:, ~_RING].reshape(-1, side, side) - middle[lone, None, None]
        # An axis along which the noise is smeared says little, for it is then wider than the core.
        telling = 1 - np.array(spectrum.neighbours[1:])
        lone[lone] = np.average(sharpness(cores, spectrum), axis=0, weights=telling) < 1
    spots = np.zeros(patches.shape, bool)
    spots[summits] = lone
    if not lone.any():
        return patches
    spots = ndimage.maximum_filter(spots, side, axes=(1, 2))
    left, right = (np.roll(patches, shift, axis=2) for shift in (side, -side))
    return np.where(spots, np.where(np.roll(spots, side, axis=2), right, left), patches)


def sharpness(peaks: Array, spectrum: NoiseSpectrum) -> Array:
    """Of (count, y, x) peaks above their ground, along each axis. Under 1 they are no noise."""
    steps = np.array([np.sum(np.diff(peaks, axis=axis) ** 2, axis=(1, 2)) for axis in (1, 2)])
    like_noise = 2 * _AS_SHARP * (1 - np.array(spectrum.neighbours[1:]))
    return np.asarray(steps / np.outer(like_noise, np.sum(peaks**2, axis=(1, 2))))
