"""Edits that guided no constant, and no step in training/.

Once one of them has guided a change, move it to handling.py and write another.
"""

import numpy as np
from handling import Array, Edit, Pair, Random, filtered, moved, spoiled, toned
from scipy import ndimage, signal
from skimage import filters, transform


def _snow(image: Array, rng: Random) -> Array:
    """Pairs of pixels whose fifth bit flipped on the cable."""
    flips = np.repeat(rng.random((len(image), image.shape[1] // 2)) < 0.02, 2, axis=1)
    return image.round().astype(int) ^ 32 * flips


def _torn(image: Array) -> Array:
    """Bands of rows slipped sideways, as when an animal moves under the scanner."""
    return np.array([np.roll(row, y // 23 % 4 * 2) for y, row in enumerate(image)])


def _shadowed(image: Array) -> Array:
    """Something in a light sheet's way casts shadows from the middle on."""
    shadows = ndimage.gaussian_filter1d(np.random.default_rng(0).normal(size=len(image)), 2)
    return image * (1 + 0.4 * shadows[:, None] * (np.arange(image.shape[1]) > image.shape[1] / 2))


def _outlined(pair: Pair, _: Random) -> Pair:
    """With a segmentation's outlines drawn on it."""
    cells = ndimage.gaussian_filter(pair.clean, 12) > np.median(pair.clean)
    lines = cells ^ ndimage.binary_erosion(cells, border_value=1)
    return Pair(np.where(lines, 255, pair.noisy), pair.clean, pair.specimen * ~lines)


def _turned_back(image: Array) -> Array:
    there = ndimage.rotate(image, 30, reshape=False, order=1, mode="mirror")
    return ndimage.rotate(there, -30, reshape=False, order=1, mode="mirror")


UNFORESEEN: dict[str, Edit] = {
    "flipped bits": spoiled(_snow),
    "torn": moved(_torn),
    "shadowed": filtered(_shadowed),
    "outlined": _outlined,
    "rotated there and back": moved(_turned_back),
    "polar": moved(
        lambda f: transform.warp_polar(1.0 * f, radius=len(f) // 2, output_shape=f.shape)
    ),
    "divided by its own blur": filtered(lambda f: 100 * f / (ndimage.gaussian_filter(f, 30) + 20)),
    "Savitzky–Golay": filtered(lambda f: signal.savgol_filter(f, 7, 2)),
    "Butterworth": filtered(lambda f: filters.butterworth(f, 0.2, high_pass=False, npad=16)),
    "folded": toned(lambda f, q: abs(f - q(0.1)) ** 0.8),
}
