"""One click on widefield stacks, real and simulated. It is given the nominal optics alone.

    python benchmarks/widefield.py [real] [simulated] [fit]

The specimens are read from the folder in TVRESTORE_DATA. Exits with 1 if a target is missed.
"""

import zlib
from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np
import tifffile
from microscope import aberrated_psf, richardson_lucy
from quality import DATA, SEED
from scenes import GAIN, OFFSET, READ_NOISE, SCENES
from scipy import ndimage, signal

import napari_tvrestore as tv

OPTICS = {
    (1.4, 520, 1.515): (0.25, 0.1, 0.1),
    (1.2, 460, 1.33): (0.4, 0.2, 0.2),
    (0.75, 600, 1.0): (1.0, 0.32, 0.32),
}


class Case(NamedTuple):
    name: str
    image: np.ndarray
    truth: np.ndarray  # Without the background.
    optics: tv.psf.Optics
    voxel: tuple[float, ...]
    background: float
    lamp: np.ndarray  # Its brightness at each plane.


def recorded(name: str, specimen: np.ndarray, window: tuple[slice, ...], photons: float) -> Case:
    """The `window` of a specimen, through a lens with 0.06 waves or so of aberration."""
    rng = np.random.default_rng([SEED, zlib.crc32(name.encode())])
    optics, voxel = list(OPTICS.items())[rng.integers(len(OPTICS))]
    shape = tuple(2 * n - 1 for n in specimen[window].shape)
    psf = aberrated_psf(optics, voxel, shape, rng.normal(0, [0.045, 0.03, 0.03]))
    light = signal.fftconvolve(specimen.astype(np.float32), psf.astype(np.float32), "same")[window]
    scale, glow = photons / light.max(), photons * rng.uniform(0.01, 0.1)
    lamp = 1 + rng.normal(0, 0.015, (len(light), 1, 1))
    counts = rng.poisson((scale * light.clip(0) + glow) * lamp)
    image = rng.normal(OFFSET + GAIN * counts, READ_NOISE).round().astype(np.uint16)
    truth = GAIN * scale * specimen[window]
    return Case(name, image, truth, tv.psf.Optics(*optics), voxel, OFFSET + GAIN * glow, lamp)


def real_specimens() -> Iterator[Case]:
    """Confocal stacks as the truth. A thick one goes on above and below what is recorded."""
    golgi = np.pad(tifffile.imread(DATA / "stacks/golgi.tif"), [(3, 5), (0, 0), (0, 0)])
    nucleus = tifffile.imread(DATA / "stacks/nucleus_confocal.tif")
    specimens = {
        "golgi, thin": (golgi, np.s_[5:33, 30:102, 36:108]),
        "golgi, thick and cut": (
            np.concatenate([golgi[8:28], golgi[27:7:-1, ::-1]]),
            np.s_[8:32, 20:84, 60:124],
        ),
        "nucleus, thin": (nucleus, np.s_[7:35, 25:105, 26:106]),
        "nucleus, thick and cut": (
            ndimage.zoom(nucleus[14:29], (3, 1, 1), order=1),
            np.s_[6:30, 20:84, 56:120],
        ),
    }
    for (name, (specimen, window)), photons in product(specimens.items(), (100, 5000)):
        yield recorded(f"{name}, {photons} photons", specimen, window, photons)


def drawn_specimens() -> Iterator[Case]:
    """For fitting constants, which leaves the real specimens to check them."""
    for scene, thin, photons in product(SCENES, (True, False), (50, 700, 10000)):
        name = f"{scene}, {'thin' if thin else 'thick'}, {photons} photons"
        rng = np.random.default_rng([SEED, zlib.crc32(name.encode()), 1])
        specimen = SCENES[scene]((36, 88, 88), rng)
        if thin:
            specimen *= np.exp(-(((np.arange(36) - 18) / 5) ** 4))[:, None, None]
        yield recorded(name, specimen, np.s_[6:30, 16:72, 16:72], photons)


def decibels(image: np.ndarray, truth: np.ndarray) -> float:
    """After fitting a gain and an offset, since the scale depends on where a PSF is cut off."""
    left = 1 - np.corrcoef(image.ravel(), truth.ravel())[0, 1] ** 2
    return float(10 * np.log10(np.ptp(truth) ** 2 / (left * truth.var())))


def best_richardson_lucy(case: Case) -> float:
    """Stopped by the truth, and told the background and the lamp's flicker."""
    steady = (case.image - OFFSET) / case.lamp
    psf, scores = case.optics.sample("ZYX", case.voxel, case.image.shape), []
    for estimate in richardson_lucy(steady.clip(0), psf, case.background - OFFSET):
        scores.append(decibels(estimate, case.truth))
        if len(scores) > min(1.2 * np.argmax(scores) + 15, 1000):
            break
    return max(scores)
