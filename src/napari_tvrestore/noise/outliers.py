"""Weighing the evidence that lone bright or dark pixels are defects. In doubt they are kept.

Patches are (count, y, x). `benchmarks/processing.py photons spots` checks the thresholds.
"""

import math
from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage

from ..kernels.arrays import Array
from ..masks.bad_pixels import Defects, halos
from ..sampling.windows import filled
from .spectrum import NoiseSpectrum
from .spikes import sharpness

NARROW_SPOTS = 16.0  # See `Defects.halo`.
_TAIL = 2.5  # The least by which a tail of noise thins out over two steps of the threshold.
_BLOCK = 64  # Pixels.
_SKEWED = 1.0  # As one photon in each pixel is.


def cautious(defects: Defects, patches: Array) -> Defects:
    """`defects`, made strict enough to spare the noise's own tail and the narrowest true spots."""
    plane = patches.reshape(-1, patches.shape[2])
    counts = [int(scaled(defects, factor).find(plane).sum()) for factor in (0.5, 0.75)]
    factor, found = 1.0, defects.find(plane)
    # Follow the fall in number toward the threshold. Defects are what it does not account for.
    while found.any() and factor < 4:
        counts.append(int(found.sum()))
        first, second = counts[-3] - counts[-2], counts[-2] - counts[-1]
        fall = min(second / max(first, 1), 0.8)
        is_apart = counts[-3] < _TAIL * counts[-1]
        if is_apart or second * fall / (1 - fall) < 0.1 * counts[-1]:
            break
        factor += 0.25
        found = scaled(defects, factor).find(plane)
    if found.any() and patches.shape[1] > 1:
        leads, levels = halos(plane, found)
        variances = (defects.variance or 0) + defects.gain * np.maximum(levels - defects.dark, 0)
        scores = (leads / np.sqrt(variances / 2))[plane[found] > levels]
        scores = scores[np.isfinite(scores)]
        if scores.size and (scores.mean() > 0.7 + 0.8 / scores.size or scores.max() > 3.7):
            defects = replace(defects, halo=NARROW_SPOTS)
    return scaled(defects, factor)


def interpolated(defects: Defects, patches: Array, spectrum: NoiseSpectrum) -> Defects | None:
    """A test for hot pixels that were interpolated with the image, if there are any.

    They went through the same filter as the noise, and through no optics. So they are no wider
    than the noise's correlation, whereas a true spot is.
    """
    patches = filled(patches)
    wide = replace(defects, size=2 + (spectrum.width > 0.55) + (spectrum.width > 0.9), halo=4.0)
    reach = wide.size + 1
    summits = wide.find(patches)
    summits &= patches == ndimage.maximum_filter(patches, 2 * reach + 1, axes=(1, 2))
    if summits.sum() < 4 or are_photons(patches, summits):
        return None
    windows = sliding_window_view(patches, (2 * reach + 1,) * 2, axis=(1, 2))
    if not len(peaks := windows[summits[:, reach:-reach, reach:-reach]]):
        return None
    peaks = peaks - np.median(peaks, axis=(1, 2), keepdims=True)
    return wide if np.median(sharpness(peaks, spectrum), axis=1).min() >= 1 else None


def are_photons(patches: Array, lone: Array) -> bool:
    """Whether the `lone` pixels are the signal itself, as with a photomultiplier in dim light.

    Photons are brighter than their surroundings and come from the specimen. Defects and impulses
    fall anywhere, and leave an image behind when they are taken out.
    """
    size = patches[0].size // _BLOCK * _BLOCK
    if not size or lone.sum() < 16:
        return False
    if patches.shape[1] % 8 == patches.shape[2] % 8 == 0:
        squares = (len(patches), -1, 8, patches.shape[2] // 8, 8)
        patches, lone = (a.reshape(squares).swapaxes(2, 3) for a in (patches, lone))
    blocks, lone = (a.reshape(len(a), -1)[:, :size].reshape(-1, _BLOCK) for a in (patches, lone))
    rest = np.isfinite(blocks) & ~lone
    usable = rest.sum(axis=1) > _BLOCK / 2
    if usable.sum() < 16 or not lone[usable].any():
        return False
    blocks, lone, rest = blocks[usable], lone[usable], rest[usable]
    levels = blocks.mean(axis=1, where=rest)
    heights = (blocks - levels[:, None]) * lone
    light = _BLOCK * np.sum(levels - np.quantile(levels, 0.05))
    if np.mean(heights[lone] < 0) > 0.05 or not np.nansum(heights) > 0.02 * light:
        return False
    # They are the tail of the noise if they thin out, and it is still skewed without them.
    thins_out = np.mean(heights[lone] > 0.6 * np.quantile(heights[lone], 0.99)) < 0.25
    second, third = (np.mean((blocks - levels[:, None]) ** n, axis=1, where=rest) for n in (2, 3))
    if thins_out and np.median(third / (second**1.5 + 1e-300)) > _SKEWED:
        return True
    # The peaks of shot noise in bright parts follow the specimen too, but hold little light.
    counts = np.sum(heights > np.nansum(heights**2) / np.nansum(heights) / 3, axis=1)
    root = math.sqrt(len(counts))
    uneven = counts.var() > counts.mean() * (1.1 + 4 / root)
    # Nothing is left of the image without them.
    if _BLOCK * levels.var() <= 2 * blocks.var(axis=1, where=rest).mean():
        return bool(uneven or lone.mean() > 0.004)
    together = (
        np.mean((levels - levels.mean()) * counts) * root / (levels.std() * counts.std() or 1)
    )
    return bool(together > (0 if uneven else 4))


def scaled(defects: Defects, factor: float) -> Defects:
    """With its threshold multiplied by `factor`."""
    variance = (defects.variance or 0.0) * factor**2
    return replace(defects, variance=variance, gain=defects.gain * factor**2)
