"""How much of the gap between the nominal and the true PSF `psf.fit` closes, and in what time.

    python -m benchmarks.psf_fit [CASE ...]

Real specimens from TVRESTORE_DATA are blurred by the tests' independent model, and restored in
one click with each PSF. The score is Pearson's r with the truth. Exits with 1 on a missed target.
"""

import os
import sys
import time
import warnings
from pathlib import Path

import numpy as np
import tifffile
from scipy import ndimage, signal
from skimage.registration import phase_cross_correlation

import napari_tvrestore as tv
from napari_tvrestore.psf.mismatch import Mismatch
from tests.psf.pupil_model import stack_psf

STACKS = Path(os.environ.get("TVRESTORE_DATA", "data")) / "stacks"
OIL, WATER, AIR = (1.4, 520, 1.515), (1.2, 460, 1.33), (0.75, 600, 1.0)
VOXELS = {OIL: (0.25, 0.1, 0.1), WATER: (0.3, 0.12, 0.12), AIR: (1.0, 0.3, 0.3)}
# The specimen, the nominal lens, the true NA, sample index, depth and ρ⁴ waves, and the photons.
CASES = {
    "water-under-oil": ("nucleus", OIL, (1.4, 1.33, 14, 0), 2000),
    "water-under-oil-dim": ("golgi", OIL, (1.4, 1.33, 14, 0), 300),
    "mountant-under-oil": ("thick", OIL, (1.4, 1.42, 20, 0), 2000),
    "glycerol-under-water": ("nucleus", WATER, (1.2, 1.47, 15, 0), 1000),
    "thick-coverslip": ("nucleus", AIR, (0.75, 1.0, 0, -2.5), 1000),
    "thin-coverslip": ("golgi", AIR, (0.75, 1.0, 0, 2.5), 1000),
    "low-aperture": ("nucleus", OIL, (1.15, 1.515, 0, 0), 1000),
    "unaberrated": ("golgi", OIL, (1.4, 1.515, 0, 0), 300),
    "unaberrated-thick": ("thick", WATER, (1.2, 1.33, 0, 0), 1000),
}
WINDOW = np.s_[6:38, 12:84, 12:84]


def specimen(name: str) -> np.ndarray:
    if name == "golgi":
        golgi = tifffile.imread(STACKS / "golgi.tif")[:, 20:116, 26:122]
        return np.pad(golgi, [(8, 11), (0, 0), (0, 0)]).astype(float)
    nucleus = tifffile.imread(STACKS / "nucleus_confocal.tif").astype(float)
    nucleus = (nucleus - np.median(nucleus)).clip(0)
    if name == "nucleus":
        return nucleus[:44, 17:113, 18:114]
    return ndimage.zoom(nucleus[16:29, 30:100, 40:110], (44 / 13, 96 / 70, 96 / 70), order=1)


def correlation(image: np.ndarray, truth: np.ndarray) -> float:
    """At the best shift along Z, since an aberrated PSF has no agreed origin."""
    shifts = (ndimage.shift(image, (z, 0, 0), order=1) for z in np.arange(-3, 3.1, 0.5))
    return max(np.corrcoef(u[3:-3].ravel(), truth[3:-3].ravel())[0, 1] for u in shifts)


def registered(image: np.ndarray, truth: np.ndarray) -> float:
    shift = phase_cross_correlation(truth, image, upsample_factor=10, normalization=None)[0]
    return np.corrcoef(ndimage.shift(image, shift, order=1).ravel(), truth.ravel())[0, 1]


def judge(name: str) -> bool:
    if name == "real":
        stack, optics = tifffile.imread(STACKS / "nucleus_widefield.tif"), tv.psf.Optics(1.2, 455)
        truth, kernel = tifffile.imread(STACKS / "nucleus_confocal.tif"), None
        voxel, score = (0.4994, 0.5119, 0.5119), registered
    else:
        kind, lens, (na, index, depth, waves), photons = CASES[name]
        voxel, optics, score = VOXELS[lens], tv.psf.Optics(*lens), correlation
        kernel = stack_psf((na, *lens[1:], index, depth), voxel, (63, 127), waves, fine=2, grid=160)
        light = signal.fftconvolve(whole := specimen(kind), kernel, "same")[WINDOW].clip(0)
        rng, truth = np.random.default_rng(0), whole[WINDOW]
        stack = rng.normal(100 + 2 * rng.poisson(photons * (light / light.max() + 0.03)), 3)
        if (na, depth, waves) == (lens[0], 0, 0):
            kernel = None
    start = time.perf_counter()
    fitted = tv.psf.fit(stack, optics, voxel)
    middle = time.perf_counter()
    nominal = tv.restore(stack, optics, spacing=voxel).image
    ratio = (middle - start) / (time.perf_counter() - middle)
    before = after = score(nominal, truth)
    if fitted != optics:
        after = score(tv.restore(stack, fitted, spacing=voxel).image, truth)
    text, met = f"{name}: r {before:.3f} nominal, {after:.3f} fitted", after >= before - 0.005
    if kernel is not None:
        best = score(tv.restore(stack, kernel, spacing=voxel).image, truth)
        text += f", {best:.3f} true ({(after - before) / (best - before):.0%} of the gap)"
        met = after - before >= 0.8 * (best - before)
    mismatch = Mismatch(stack, optics, voxel)
    print(
        f"{text}, in {ratio:.1f} restorations. NA {fitted.na}, {fitted.depth} um at "
        f"{fitted.sample_index} and {fitted.spherical} waves leave "
        f"{mismatch(fitted) / mismatch(optics):.2f} of the mismatch.",
        flush=True,
    )
    return met and ratio <= 3


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    outcomes = [judge(name) for name in sys.argv[1:] or [*CASES, "real"]]
    sys.exit(not all(outcomes))
