"""What `vary_psf` gains over the best single PSF, on a stack 30 µm deep in water under oil.

    python -m benchmarks.psf_depth [SPECIMEN ...]

Real specimens from TVRESTORE_DATA are piled up, and each plane is blurred by the tests' independent
model at its own depth. Exits with 1 unless it gains 1 dB, in at most three times the time.
"""

import sys
import time
import warnings
from dataclasses import replace
from functools import cache

import numpy as np
from scipy import ndimage, signal

import napari_tvrestore as tv
from benchmarks.psf_fit import specimen
from tests.psf.pupil_model import stack_psf

LENS, VOXEL, SHAPE = (1.3, 520, 1.515, 1.33), (0.4, 0.12, 0.12), (90, 48, 48)
DEPTHS = np.linspace(0, 30, SHAPE[0])
SAMPLED = 30 * np.linspace(0, 1, 14) ** 2


@cache
def kernels() -> list[np.ndarray]:
    return [stack_psf((*LENS, depth), VOXEL, (99, 95), fine=1, grid=160) for depth in SAMPLED]


def recorded(name: str) -> tuple[np.ndarray, np.ndarray]:
    source = specimen(name)[15:30, 24:72, 24:72]
    truth = np.concatenate([np.rot90(source, turn, (1, 2)) for turn in range(6)])
    light = sum(
        signal.fftconvolve(truth * np.interp(DEPTHS, SAMPLED, own)[:, None, None], kernel, "same")
        for kernel, own in zip(kernels(), np.eye(len(SAMPLED)), strict=True)
    ).clip(0)
    rng = np.random.default_rng(0)
    return rng.normal(100 + 2 * rng.poisson(2000 * (light / light.max() + 0.03)), 3), truth


def decibels(image: np.ndarray, truth: np.ndarray) -> float:
    """After the best gain, offset and shift along Z."""
    shifts = (ndimage.shift(image, (z, 0, 0), order=1) for z in np.arange(-2, 2.1, 0.25))
    r = max(np.corrcoef(u[2:-2].ravel(), truth[2:-2].ravel())[0, 1] for u in shifts)
    return float(10 * np.log10(np.ptp(truth) ** 2 / ((1 - r**2) * truth.var())))


def judge(name: str) -> bool:
    (stack, truth), optics = recorded(name), tv.psf.Optics(*LENS, depth=15)

    def timed(psf: tv.psf.Optics, **options: bool) -> tuple[float, float]:
        start = time.perf_counter()
        image = tv.restore(stack, psf, spacing=VOXEL, **options).image
        seconds = time.perf_counter() - start
        return decibels(image, truth), seconds

    tv.restore(stack, optics, spacing=VOXEL, vary_psf=True, max_iter=5)  # Compiles the kernels.
    singles = [timed(replace(optics, depth=depth)) for depth in (4, 8, 12, 16, 22)]
    (single, seconds), (varied, longer) = max(singles), timed(optics, vary_psf=True)
    print(
        f"{name}: {varied:.2f} dB, against {single:.2f} dB for the best single PSF, in "
        f"{longer / seconds:.1f} times the time.",
        flush=True,
    )
    return varied >= single + 1 and longer <= 3 * seconds


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    outcomes = [judge(name) for name in sys.argv[1:] or ["nucleus", "golgi"]]
    sys.exit(not all(outcomes))
