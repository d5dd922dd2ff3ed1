"""Simulated specimens, spanning 0 to 1, and the noise of a camera."""

import numpy as np
from scipy import ndimage

Shape = tuple[int, ...]
Random = np.random.Generator


def filaments(shape: Shape, rng: Random) -> np.ndarray:
    image, ndim = np.zeros(shape), len(shape)
    for _ in range(round(np.prod(shape) ** 0.5 / 14)):
        headings = rng.normal(size=ndim) + np.cumsum(rng.normal(0, 0.02, (1600, ndim)), axis=0)
        headings *= np.divide(shape, max(shape))
        path = np.cumsum(0.25 * headings / np.linalg.norm(headings, axis=1)[:, None], axis=0)
        path += rng.uniform(0, shape) - path[800]
        points = path[((path >= 0) & (path < shape)).all(axis=1)].astype(int)
        np.add.at(image, tuple(points.T), rng.uniform(0.3, 1))
    return _scaled(ndimage.gaussian_filter(image, 1.1))


def spots(shape: Shape, rng: Random) -> np.ndarray:
    image, count = np.zeros(shape), int(np.prod(shape)) // (400 if len(shape) < 3 else 2500)
    image[tuple(rng.integers(0, shape, (count, len(shape))).T)] = rng.uniform(0.3, 1, count)
    return _scaled(ndimage.gaussian_filter(image, 1.4))


def nuclei(shape: Shape, rng: Random) -> np.ndarray:
    image = np.zeros(shape)
    for _ in range(shape[-1] * shape[-2] // 2500 + 2):
        centre, radii = rng.uniform(0, shape), rng.uniform(9, 20, len(shape))
        offsets = np.moveaxis(np.indices(shape), 0, -1) - centre
        image[np.linalg.norm(offsets / radii, axis=-1) < 1] = rng.uniform(0.4, 1)
    chromatin = ndimage.gaussian_filter(rng.normal(size=shape), 2)
    return _scaled(ndimage.gaussian_filter(image * (1 + 0.2 * chromatin / chromatin.std()), 0.9))


def patches(shape: Shape, rng: Random) -> np.ndarray:
    """Piecewise constant."""
    seeds, count = np.zeros(shape), round(np.prod(shape) ** 0.5 / 7)
    seeds[tuple(rng.integers(0, shape, (count, len(shape))).T)] = rng.uniform(0.05, 1, count)
    nearest = ndimage.distance_transform_edt(seeds == 0, None, False, True)
    return _scaled(seeds[tuple(nearest)])


SCENES = {scene.__name__: scene for scene in (filaments, spots, nuclei, patches)}
GAIN, OFFSET, READ_NOISE = 2.0, 100.0, 3.0


def in_counts(scene: np.ndarray, photons: float) -> np.ndarray:
    """What a camera would record on average, with `photons` at the brightest pixel."""
    return OFFSET + GAIN * photons * (0.02 + 0.98 * scene)


def noisy(expected: np.ndarray, noise: str, photons: float, rng: Random) -> np.ndarray:
    light = np.maximum(expected - OFFSET, 0) / GAIN
    if noise == "camera":
        return rng.normal(OFFSET + GAIN * rng.poisson(light), READ_NOISE).round()
    if noise == "gaussian":
        return rng.normal(expected, GAIN * np.sqrt(photons / 2))
    low, high = OFFSET - 0.1 * GAIN * photons, OFFSET + 1.1 * GAIN * photons
    if noise == "salt-and-pepper":
        impulses = rng.choice([low, high], expected.shape)
    else:
        impulses = rng.uniform(low, high, expected.shape)
    share = 0.3 if photons < 50 else 0.1
    calm = rng.normal(expected, 0.01 * GAIN * photons)
    return np.where(rng.random(expected.shape) < share, impulses, calm)


def _scaled(image: np.ndarray) -> np.ndarray:
    return (image - image.min()) / np.ptp(image)
