"""All that a user waits for in the everyday clicks, the check of the outcome included.

    python benchmarks/clicks.py [confocal] [stack] [plane] [movie] [growth] [widefield] [large]

G is one Gaussian filter of σ 1.5 on the same float32 array, and RL one iteration of scikit-image's
Richardson–Lucy with a PSF of 15×21×21.
"""

import time
import warnings
from collections.abc import Callable
from functools import cache

import numpy as np
from instruments import recorded
from one_click import command, field, unit
from report import Figure, Figures, best_time, duration, report
from scenes import filaments, nuclei, spots
from scipy import ndimage, signal

import napari_tvrestore as tv

Array = np.ndarray
CONFOCAL, VOXEL = tv.psf.Optics(1.4, 520, microscope="confocal"), (0.2, 0.07, 0.07)
_PERIOD = 256  # Pixels after which a specimen repeats, each copy with its own noise.


@cache
def _tissue(*shape: int) -> Array:
    rng = np.random.default_rng(0)
    return 0.5 * nuclei(shape, rng) + filaments(shape, rng) + spots(shape, rng)


def _repeated(light: Array, side: int) -> Array:
    rims = [(0, 0)] * (light.ndim - 2) + [(0, max(side - _PERIOD, 0))] * 2
    return np.pad(light, rims, "symmetric")[..., :side, :side]


def _exposed(light: Array, photons: float) -> Array:
    return recorded(2 + photons * light.clip(0), np.random.default_rng(1)).astype(np.uint16)


def confocal_stack(side: int) -> Array:
    light = signal.fftconvolve(_tissue(48, _PERIOD, _PERIOD), CONFOCAL.psf(VOXEL), "same")[8:40]
    return _exposed(_repeated(light, side), 100)


def camera_plane(side: int) -> Array:
    return _exposed(_repeated(_tissue(_PERIOD, _PERIOD), side), 50)


def drifting_movie(frames: int) -> Array:
    light = _repeated(_tissue(_PERIOD, _PERIOD), 600)
    return _exposed(np.array([light[t // 4 :, t // 3 :][:512, :512] for t in range(frames)]), 20)


def timed(action: Callable[[], object]) -> float:
    start = time.perf_counter()
    action()
    return time.perf_counter() - start


def in_gaussians(name: str, image: Array, target: float, **settings: object) -> Figure:
    tv.restore(image[..., :96, :96], **settings)  # Compiles, or loads the kernels.
    seconds = best_time(lambda: tv.restore(image, **settings), 6)
    floats = image.astype(np.float32)
    gaussian = best_time(lambda: ndimage.gaussian_filter(floats, 1.5))
    return Figure(f"{name}, in G", seconds / gaussian, "≤", target, duration(seconds))


def confocal() -> Figures:
    tv.restore(confocal_stack(96), CONFOCAL, spacing=VOXEL)
    flags = ["--microscope=confocal", "--spacing=0.2,0.07,0.07"]
    _, peak = command(image := confocal_stack(1024), *flags)
    seconds = timed(lambda: tv.restore(image, CONFOCAL, spacing=VOXEL))
    ratio = seconds / unit(image, (15, 21, 21))
    yield Figure("Deconvolving 32×1024×1024, in RL", ratio, "≤", 7, duration(seconds))
    yield Figure("Its peak memory, in GB", peak / 1e9, "≤", 2.5)


def stack() -> Figures:
    yield in_gaussians("Denoising 32×1024×1024", confocal_stack(1024), 8, spacing=VOXEL)


def plane() -> Figures:
    yield in_gaussians("Denoising 2048²", camera_plane(2048), 15)


def movie() -> Figures:
    settings = {"axes": "TYX", "couple_time": True}
    yield in_gaussians("100 frames of 512²", drifting_movie(100), 15, **settings)


def growth() -> Figures:
    cases = {
        "Deconvolving": (confocal_stack, 324, 1024, {"psf": CONFOCAL, "spacing": VOXEL}),
        "Denoising a stack": (confocal_stack, 324, 1024, {"spacing": VOXEL}),
        "Denoising a plane": (camera_plane, 1296, 4096, {}),
        "A movie": (drifting_movie, 10, 100, {"axes": "TYX", "couple_time": True}),
    }
    for name, (make, *sizes, settings) in cases.items():
        small, large = (
            best_time(lambda image=image, own=settings: tv.restore(image, **own), 6)
            for image in map(make, sizes)
        )
        yield Figure(f"{name}, ten times as large", large / small, "≤", 12, duration(large))


def widefield() -> Figures:
    seconds, peak = command(field(1024))
    yield Figure("40×1024×1024: peak memory, in GB", peak / 1e9, "≤", 3.5, duration(seconds))


def large() -> Figures:
    seconds, _ = command(image := field(1024))
    longer, peak = command(larger := field(2048, 60), "--memory=8GB")
    ratio, detail = longer / larger.size / (seconds / image.size), duration(longer)
    yield Figure("60×2048×2048 in 8 GB: time for a voxel, over the above", ratio, "≤", 1.6, detail)
    yield Figure("Its peak memory, in GB", peak / 1e9, "≤", 8.2)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    report({f.__name__: f for f in (confocal, stack, plane, movie, growth, widefield, large)})
