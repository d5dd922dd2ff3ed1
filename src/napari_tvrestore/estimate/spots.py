"""Hiding lone spots from the measurement of the grain, which could take them for noise.

A spot that is wider than the noise's grain came through the optics, and must be kept. Whether a
narrower one is a defect is for `outliers.py` to say.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage

from ..kernels.arrays import Array
from .correlation import NoiseSpectrum

_CORE, _REACH = 2, 4  # The radii of a spot, and of the ring that it must stand out of.
_RING = np.pad(np.zeros((2 * _CORE + 1,) * 2, bool), _REACH - _CORE, constant_values=True)
_STANDS_OUT = 2.5  # Times the ring's spread. For Gaussian noise that is 6.6 σ.
_AS_SHARP = 0.82  # As the noise. A spot of σ 0.5 pixels reaches 0.77 at most.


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
        # An axis along which the noise is smeared says little, for its grain outgrows the core.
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
