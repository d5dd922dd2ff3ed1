"""One click on widefield stacks, real and simulated. It is given the nominal optics alone.

    python benchmarks/widefield.py [real] [simulated] [fit]

The specimens are read from the folder in TVRESTORE_DATA. Exits with 1 if a target is missed.
"""

import warnings
import zlib
from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np
import tifffile
from microscope import aberrated_psf, richardson_lucy
from quality import DATA, SEED
from report import Figure, Figures, report
from scenes import GAIN, OFFSET, READ_NOISE, SCENES
from scipy import ndimage, signal
from skimage.registration import phase_cross_correlation

import napari_tvrestore as tv

REAL = {
    "nucleus_widefield": (tv.psf.Optics(1.2, 455, 1.33), (0.4994, 0.5119, 0.5119)),
    "dapi": (tv.psf.Optics(1.45, 461, 1.512), (0.3, 0.13, 0.13)),
}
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


def best_richardson_lucy(case: Case, *, steady: bool) -> float:
    """Stopped by the truth and told the background. If `steady`, it is told the flicker too."""
    light = (case.image - OFFSET) / (case.lamp if steady else 1)
    psf, scores = case.optics.sample("ZYX", case.voxel, case.image.shape), []
    for estimate in richardson_lucy(light.clip(0), psf, case.background - OFFSET):
        scores.append(decibels(estimate, case.truth))
        if len(scores) > min(1.2 * np.argmax(scores) + 15, 1000):
            break
    return max(scores)


def one_click(name: str) -> tv.Result:
    image = tifffile.imread(DATA / f"stacks/{name}.tif")
    return tv.restore(image, REAL[name][0], spacing=REAL[name][1])


def likeness_to_confocal(image: np.ndarray) -> float:
    """Pearson's r, after shifting the nucleus onto its confocal stack."""
    confocal = tifffile.imread(DATA / "stacks/nucleus_confocal.tif").astype(np.float32)
    shift = phase_cross_correlation(confocal, image, upsample_factor=10, normalization=None)[0]
    return float(np.corrcoef(ndimage.shift(image, shift, order=1).ravel(), confocal.ravel())[0, 1])


def real() -> Figures:
    nucleus, dapi = one_click("nucleus_widefield"), one_click("dapi")
    yield Figure("The nucleus, r", likeness_to_confocal(nucleus.image), "≥", 0.94, nucleus.summary)
    yield Figure("Its lowest value", float(nucleus.image.min()), "≥", 0)
    means = dapi.image.mean(axis=(1, 2))
    ends = float(max(means[0], means[-1]) / means.max())
    yield Figure("dapi.tif, end plane over brightest", ends, "≤", 0.25, dapi.summary)


def simulated() -> Figures:
    leads = []
    for case in real_specimens():
        ours = decibels(tv.restore(case.image, case.optics, spacing=case.voxel).image, case.truth)
        leads.append([ours - best_richardson_lucy(case, steady=told) for told in (False, True)])
        detail = f"{ours:.1f} dB; {leads[-1][1]:+.2f} if it is told the flicker"
        yield Figure(f"Lead over Richardson–Lucy: {case.name}", leads[-1][0], "≥", 0, detail)
    mean, told = np.mean(leads, axis=0)
    yield Figure("Mean lead, in dB", mean, "≥", 1.5, f"{told:+.2f} if it is told the flicker")


def fit() -> Figures:
    """The mean score at multiples of the automatic weight, and the corrections found in error."""
    factors, scores, false_findings = (0.5, 0.7, 1, 1.4, 2), [], 0
    for case in drawn_specimens():
        recipe = tv.restore(case.image, case.optics, spacing=case.voxel).recipe
        false_findings += bool(recipe.aperture) + bool(recipe.bleaching)
        variants = ({**recipe, "weight": factor * recipe.weight} for factor in factors)
        scores.append([decibels(tv.restore(case.image, **v).image, case.truth) for v in variants])
    for factor, score in zip(factors, np.mean(scores, axis=0), strict=True):
        yield Figure(f"{factor} times the weight", score, detail=f"{score:.2f} dB")
    yield Figure(f"Apertures or bleaching found in {len(scores)} without", false_findings)


if __name__ == "__main__":
    warnings.filterwarnings("ignore", "The image is undersampled")
    report({part.__name__: part for part in (real, simulated, fit)})
