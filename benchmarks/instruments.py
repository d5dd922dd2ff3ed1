"""What light sheets, two-way scanners and colour optics do to a specimen.

These use SciPy on a finer grid, and none of the package's own geometry.
"""

import numpy as np
from scipy import ndimage

Array = np.ndarray


def scanned_obliquely(
    volume: Array, voxel: tuple[float, ...], shape: tuple[int, ...], step: float, angle: float
) -> Array:
    """Planes of an upright (z, y, x) `volume` about its middle, with that volume's pixels."""
    plane, y, x = np.meshgrid(*(np.arange(n) - n // 2 for n in shape), indexing="ij")
    turn = np.radians(abs(angle))
    places = (
        plane * step * np.sin(turn) / voxel[0],
        y,
        x + np.sign(angle) * plane * step * np.cos(turn) / voxel[2],
    )
    centred = [place + n // 2 for place, n in zip(places, volume.shape, strict=True)]
    return ndimage.map_coordinates(volume, centred, order=3).clip(0)


def moved(image: Array, distances: Array | tuple[float, ...]) -> Array:
    for axis, distance in enumerate(distances):
        columns = (
            ndimage.shift(own, distance, order=5, mode="mirror")
            for own in np.eye(image.shape[axis])
        )
        image = np.moveaxis(np.tensordot(image, np.array(list(columns)), (axis, 0)), -1, axis)
    return image.clip(0)


def scanned_both_ways(light: Array, phase: float) -> Array:
    """The odd rows lie `phase` pixels further along X, and the specimen midway."""
    still = (0,) * (light.ndim - 1)
    even, odd = (moved(light, (*still, side * phase / 2)) for side in (-1, 1))
    even[..., 1::2, :] = odd[..., 1::2, :]
    return even


def mixed(dyes: Array, matrix: Array) -> Array:
    return np.tensordot(matrix, dyes, 1)


def recorded(light: Array, rng: np.random.Generator) -> Array:
    """By a camera with a gain of 2, an offset of 100 and a read noise of 3."""
    return rng.normal(100 + 2 * rng.poisson(light), 3).round()
