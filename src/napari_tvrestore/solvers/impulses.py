"""Finding the pixels that impulse noise has replaced. Images span a range of about 1."""

import numpy as np
from scipy import ndimage

from ..kernels.arrays import Array
from ..model.problem import fill_holes

# By the number of axes: windows of about 50 and about 25 pixels.
_WIDE, _NARROW = {1: 31, 2: 7, 3: 4}, {1: 9, 2: 5, 3: 3}


def salt_and_pepper(
    image: Array, trusted: Array, extremes: tuple[float, ...] | None = None
) -> Array:
    """Pixels at either extreme, except in and beside regions that are full of that value."""
    found = np.zeros(image.shape, bool)
    if not trusted.any():
        return found
    for extreme in extremes or (image[trusted].min(), image[trusted].max()):
        hits = trusted & (image == extreme)
        window = _WIDE[image.ndim]
        filled = ndimage.uniform_filter(hits.astype(np.float32), window) > 0.8
        found |= hits & ~ndimage.maximum_filter(filled, window)
    return found


def random_valued(image: Array, trusted: Array) -> Array:
    """Pixels far from their neighbours' median. The worst are filled in before each new look."""
    filled = image = fill_holes(image, trusted)
    for threshold in (0.25, 0.15, 0.08, 0.04):
        typical = ndimage.median_filter(filled, _NARROW[image.ndim])
        spread = ndimage.median_filter(abs(filled - typical), 3)
        found = abs(image - typical) > threshold + 2 * spread
        filled = np.where(found, typical, image)
    return found


def either(image: Array, trusted: Array) -> Array:
    """Salt and pepper if the extremes are unusually common, and random values otherwise."""
    found = salt_and_pepper(image, trusted)
    levels = len(np.unique(image.flat[:: image.size // 4096 + 1]))
    common = found.sum() > max(2, 0.002 * image.size, 2 * image.size / levels * (levels > 16))
    return found if common else random_valued(image, trusted)


DETECTORS = {"auto": either, "salt-and-pepper": salt_and_pepper, "random-valued": random_valued}
