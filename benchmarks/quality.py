"""How good the automatic choices are. They never see the truth; only the scoring does.

    python benchmarks/quality.py [pairs] [denoise] [deconvolve] [clean] [time]

The real pairs are read from the folder in TVRESTORE_DATA. Exits with 1 if a target is missed.
"""

import os
import sys
import zlib
from collections.abc import Callable, Iterator
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
import tifffile
from report import best_time
from scenes import SCENES, in_counts, noisy
from scipy import ndimage, signal
from skimage import data, restoration

import napari_tvrestore as tv

DATA = Path(os.environ.get("TVRESTORE_DATA", Path(__file__).parents[2] / "shared" / "data"))
SEED = int(os.environ.get("SEED", 0))
SHAPES = ((256, 256), (24, 64, 64))
NOISES = ("gaussian", "camera", "salt-and-pepper", "random-valued")
PHOTONS = (10, 300)


def decibels(image: np.ndarray, truth: np.ndarray, peak: float | None = None) -> float:
    return float(10 * np.log10((peak or np.ptp(truth)) ** 2 / np.mean((image - truth) ** 2)))


def verdict(text: str, met: bool) -> bool:
    print(f"{text}: {'met' if met else 'MISSED'}\n", flush=True)
    return met


def calibrated(image: np.ndarray) -> np.ndarray:
    """scikit-image's own choice among 14 weights."""
    scaled, weights = image / 255, {"weight": np.geomspace(0.01, 1, 14)}
    return restoration.calibrate_denoiser(scaled, restoration.denoise_tv_chambolle, weights)(scaled)


def pairs() -> bool:
    def score(image: np.ndarray, clean: np.ndarray) -> float:
        image, clean = (x[8:-8, 8:-8].ravel().astype(float) for x in (image, clean))
        return decibels(np.polyval(np.polyfit(image, clean, 1), image), clean, 255)

    scores = []
    for path in sorted(DATA.glob("pairs/*_noisy.tif")):
        image, clean = (tifffile.imread(str(path).replace("noisy", k)) for k in ("noisy", "clean"))
        scores.append((score(tv.restore(image).image, clean), score(calibrated(image), clean)))
        print(f"{path.name}: {scores[-1][0]:.2f} dB, calibrate_denoiser {scores[-1][1]:.2f} dB")
    if not scores:
        print("The real pairs are skipped: TVRESTORE_DATA does not hold them.\n")
        return True
    ours, theirs = np.transpose(scores)
    return verdict(
        f"Real pairs: mean {ours.mean():.2f} dB (target 31.65), peer {theirs.mean():.2f} dB",
        ours.mean() >= 31.65 and bool((ours >= theirs).all()),
    )


def best_score(score: Callable[[float], float], start: float) -> float:
    """Climb from a factor of 1, which scores `start`, in steps of √2."""
    best = start
    for step in (2**0.5, 2**-0.5):
        factor = step
        while 1e-3 < factor < 1e3 and (value := score(factor)) > best:
            best, factor = value, factor * step
        if best > start:
            break
    return best


def shortfall(image: np.ndarray, psf: np.ndarray | None, truth: np.ndarray) -> tuple[float, str]:
    """By how many dB the best weight would have done better."""
    result, warm = tv.restore(image, psf), tv.WarmStart()

    def score(factor: float) -> float:
        recipe = {**result.recipe, "weight": factor * result.weight}
        return decibels(tv.restore(image, **recipe, start=warm).image, truth)

    ours = decibels(result.image, truth)
    return best_score(score, ours) - ours, f"{ours:.2f} dB. {result.summary}"


def simulated_cases(blurred: bool) -> Iterator[tuple[str, tuple]]:
    for shape, scene, noise, photons in product(SHAPES, SCENES, NOISES, PHOTONS):
        name = f"{len(shape)}-D {scene}, {noise}, {photons} photons"
        rng = np.random.default_rng([SEED, zlib.crc32(name.encode())])
        psf = tv.psf.gaussian(rng.uniform(1, 2.2) * np.ones(len(shape))) if blurred else None
        kernel = np.ones((1,) * len(shape)) if psf is None else psf
        specimen = in_counts(SCENES[scene](tuple(np.add(shape, kernel.shape) - 1), rng), photons)
        image = noisy(signal.fftconvolve(specimen, kernel, "valid"), noise, photons, rng)
        yield name, (image, psf, middle(specimen, shape))


def middle(image: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    starts = np.subtract(image.shape, shape) // 2
    return image[tuple(map(slice, starts, starts + shape))]


def simulated(blurred: bool, target: float) -> bool:
    losses = []
    for name, case in simulated_cases(blurred):
        loss, text = shortfall(*case)
        losses.append(loss)
        print(f"{loss:.2f} dB off, {name}: {text}", flush=True)
    return verdict(
        f"{len(losses)} cases: {np.mean(losses):.2f} dB from the best weight (target {target}), "
        f"at worst {max(losses):.2f} dB (target 1)",
        np.mean(losses) <= target and max(losses) <= 1,
    )


def clean() -> bool:
    """Noise of a thousandth of the range. Photographs bring some grain of their own."""
    rng, changes = np.random.default_rng(SEED), []
    images = {name: 255 * scene(SHAPES[0], rng) for name, scene in SCENES.items()}
    images |= {"cell": data.cell(), "camera": data.camera(), "moon": data.moon()}
    images["smoothed grass"] = ndimage.gaussian_filter(data.grass().astype(float), 1)
    for name, image in images.items():
        image = rng.normal(image, 0.255)
        changes.append(np.sqrt(np.mean((tv.restore(image).image - image) ** 2)) / np.ptp(image))
        print(f"{name}: changed by {changes[-1]:.2%} of its range")
    return verdict(f"Clean images: at most {max(changes):.2%} (target 0.5%)", max(changes) < 0.005)


def duration() -> bool:
    rng, ratios = np.random.default_rng(SEED), []
    images = {path.name: tifffile.imread(path) for path in sorted(DATA.glob("pairs/*_noisy.tif"))}
    images["camera"] = rng.normal(data.camera(), 20)
    for name in SCENES:
        image = noisy(in_counts(SCENES[name]((512, 512), rng), 30), "camera", 30, rng)
        images[name] = 255 * (image - image.min()) / np.ptp(image)
    for name, image in images.items():
        runs = partial(tv.restore, image), partial(calibrated, image)
        ours, theirs = (min(best_time(run, 0) for _ in range(2)) for run in runs)
        ratios.append(ours / theirs)
        print(f"{name}: {ours:.2f} s, calibrate_denoiser {theirs:.2f} s", flush=True)
    return verdict(
        f"Time: {np.median(ratios):.2f} of the peer's, at worst {max(ratios):.2f} (target 1)",
        max(ratios) <= 1,
    )


PARTS = {
    "pairs": pairs,
    "denoise": lambda: simulated(False, 0.3),
    "deconvolve": lambda: simulated(True, 0.5),
    "clean": clean,
    "time": duration,
}

if __name__ == "__main__":
    outcomes = [PARTS[name]() for name in sys.argv[1:] or PARTS]
    sys.exit(0 if all(outcomes) else 1)
