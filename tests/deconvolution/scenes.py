"""Small widefield stacks, blurred by the benchmark's own aberrated PSF."""

from functools import cache

import numpy as np
from scipy import signal

import napari_tvrestore as tv
from benchmarks.microscope import aberrated_psf
from benchmarks.scenes import nuclei

OPTICS, VOXEL, PLANES = tv.psf.Optics(1.2, 520, 1.33), (0.3, 0.1, 0.1), 16


@cache
def specimen_and_light(na=1.2, side=48):
    """A flat cell in an empty field. The light is 1 at its brightest."""
    shape = (PLANES, side, side)
    z, y, x = np.indices(shape) - np.reshape([7.5, side / 2, side / 2 - 2], (3, 1, 1, 1))
    inside = (z / 2.5) ** 2 + (y / 9) ** 2 + (x / 7) ** 2 < 1
    specimen = inside * (0.4 + nuclei(shape, np.random.default_rng(1)))
    size = tuple(2 * n - 1 for n in shape)
    psf = aberrated_psf((na, 520, 1.33), VOXEL, size, np.array([0.03, 0.02, 0.02]))
    light = signal.fftconvolve(specimen, psf, "same").clip(0)
    return specimen / light.max(), light / light.max()


def recorded(photons, seed=0):
    """By a camera of gain 2 and offset 100."""
    rng = np.random.default_rng(seed)
    return rng.normal(100 + 2 * rng.poisson(photons), 2).round().astype(np.uint16)


def likeness(image, truth):
    return np.corrcoef(image.ravel(), truth.ravel())[0, 1]


def one_click(image, **settings):
    return tv.restore(image, OPTICS, spacing=VOXEL, **settings)
