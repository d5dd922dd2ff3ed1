"""Whether `tv.resolution` tells the truth, on images whose truth is known.

    python -m benchmarks.resolution [CASE ...]

Each image is restored in one click. The figure after is set beside the period at which the result's
correlation with the truth falls to 1/2, which is what 1/7 between halves stands for. Exits with 1
if a simulation's figure is more than 10% finer than both that and the figure before.
"""

import sys
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import tifffile
from scipy import fft, ndimage, signal
from skimage.io import imread
from skimage.registration import phase_cross_correlation

import napari_tvrestore as tv
from benchmarks.psf_fit import OIL, STACKS, VOXELS, WINDOW, specimen
from napari_tvrestore.evidence.correlation import Rings
from tests.psf.pupil_model import stack_psf

PAIRS = STACKS.parent / "pairs"


class Case(NamedTuple):
    image: np.ndarray
    truth: np.ndarray
    settings: dict[str, Any]


def recorded(light: np.ndarray, photons: float) -> np.ndarray:
    rng = np.random.default_rng(0)
    return rng.normal(100 + 2 * rng.poisson(photons * (light.clip(0) / light.max() + 0.03)), 3)


def cell(number: int) -> np.ndarray:
    path = sorted(PAIRS.glob("*clean*"))[number]
    return tifffile.imread(path)[128:384, 128:384].astype(float)


def spots(shape: tuple[int, ...] = (256, 256)) -> np.ndarray:
    return 1.0 * (np.random.default_rng(1).random(shape) < 0.005)


def cameraman() -> np.ndarray:
    return imread(STACKS.parent / "standard/cameraman256.png").astype(float)


def band_limited(period: float) -> np.ndarray:
    """Spots with nothing finer than this period, so that every sharper edge is invented."""
    radius = np.hypot(*np.meshgrid(fft.fftfreq(256), fft.fftfreq(256))) * period
    return abs(fft.ifft2(fft.fft2(spots()) * (radius < 0.5))) ** 2


def plane(scene: Callable[[], np.ndarray], photons: float, sigma: float = 0) -> Case:
    truth = scene()
    image = recorded(ndimage.gaussian_filter(truth, sigma), photons)
    return Case(image, truth, {"psf": tv.psf.gaussian((sigma, sigma))} if sigma else {})


def widefield(name: str, photons: float, *, deconvolved: bool = True) -> Case:
    voxel, whole = VOXELS[OIL], spots((44, 96, 96)) if name == "spots" else specimen(name)
    kernel = stack_psf((*OIL, OIL[2], 0), voxel, (63, 127), fine=2, grid=160)
    light = signal.fftconvolve(whole, kernel, "same")[WINDOW]
    settings = {"spacing": voxel, "psf": tv.psf.Optics(*OIL) if deconvolved else None}
    return Case(recorded(light, photons), whole[WINDOW] if deconvolved else light, settings)


def real_nucleus() -> Case:
    """The confocal stack has noise and blur of its own, so it understates the agreement."""
    image, truth = (tifffile.imread(STACKS / f"nucleus_{k}.tif") for k in ("widefield", "confocal"))
    settings = {"psf": tv.psf.Optics(1.2, 455), "spacing": (0.4994, 0.5119, 0.5119)}
    result = tv.restore(image, **settings).image
    shift = phase_cross_correlation(result, truth, upsample_factor=10, normalization=None)[0]
    return Case(image, ndimage.shift(truth.astype(float), shift), settings)


CASES: dict[str, Callable[[], Case]] = {
    "cell-denoised": partial(plane, partial(cell, 0), 30),
    "cell-deconvolved": partial(plane, partial(cell, 1), 300, 1.5),
    "photograph-denoised": partial(plane, cameraman, 10),
    "photograph-deconvolved": partial(plane, cameraman, 1000, 2),
    "spots-deconvolved": partial(plane, spots, 300, 2),
    "band-limit-denoised": partial(plane, partial(band_limited, 6), 300),
    "band-limit-deconvolved": partial(plane, partial(band_limited, 6), 3000, 1.5),
    "nucleus": partial(widefield, "nucleus", 2000),
    "nucleus-dim": partial(widefield, "nucleus", 200),
    "nucleus-denoised": partial(widefield, "nucleus", 200, deconvolved=False),
    "golgi": partial(widefield, "golgi", 300),
    "thick": partial(widefield, "thick", 5000),
    "beads": partial(widefield, "spots", 300),
    "real-nucleus": real_nucleus,
}


def judge(name: str) -> bool:
    image, truth, settings = CASES[name]()
    result = tv.restore(image, **settings)
    found = tv.resolution(image, **result.recipe)
    image, truth, restored = (np.array(a, float, ndmin=3) for a in (image, truth, result.image))
    rings, met = Rings(np.ones(image.shape), settings.get("spacing", (1, 1, 1))), True
    agreement = rings.correlations(restored, truth)
    for direction, own in rings.directions(rings.correlations(image, truth) ** 2).items():
        (before, after), curve = getattr(found, direction), own.curve(agreement)
        true = curve._replace(threshold=np.full_like(curve.threshold, 0.5)).period
        print(
            f"{name}, {direction}: {before:.3g} before, {after:.3g} after, {true:.3g} by the truth"
        )
        met &= after >= 0.9 * min(before, true)
    return met or name == "real-nucleus"  # Its reference is no truth.


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    outcomes = [judge(name) for name in sys.argv[1:] or CASES]
    sys.exit(not all(outcomes))
