"""What `couple_time=True` gains over restoring frame by frame, both in one click.

    python benchmarks/time_series.py [PART ...]

Real images from TVRESTORE_DATA are moved by spline interpolation and given camera noise. A gain
is in dB of squared error over all pixels of all frames, the borders and the ends included.
"""

import os
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import h5py
import nd2
import numpy as np
import tifffile
from report import Figure, Figures, report
from scipy import ndimage

import napari_tvrestore as tv

DATA = Path(os.environ.get("TVRESTORE_DATA", "data"))
FRAMES, SIDE, PHOTONS, OFFSET = 20, 160, 30, 100
SPEEDS = {0.2: 4.0, 1: 2.0, 4: -0.2}  # Pixels a frame, and the gain to reach.
Motion = Callable[[int, np.ndarray], np.ndarray]  # From a time and coordinates, to others.


def specimens() -> list[np.ndarray]:
    images = [tifffile.imread(path).astype(float) for path in sorted(DATA.glob("pairs/*clean*"))]
    return [PHOTONS * image / np.quantile(image, 0.999) for image in images]


def filmed(image: np.ndarray, motion: Motion) -> np.ndarray:
    grid = np.indices((SIDE, SIDE)) + 140.0
    frames = [ndimage.map_coordinates(image, motion(t, grid), mode="mirror") for t in range(FRAMES)]
    return np.clip(frames, 0, None)


def drifting(speed: float) -> Motion:
    return lambda t, grid: grid + speed * t * np.reshape([0.6, 0.8], (2, 1, 1))


def deforming(speed: float) -> Motion:
    """A smooth random flow, with this root mean square speed."""
    flow = ndimage.gaussian_filter(
        np.random.default_rng(1).normal(size=(2, SIDE, SIDE)), (0, 20, 20)
    )
    flow -= flow.mean((1, 2), keepdims=True)
    flow *= speed / np.sqrt(2 * np.mean(flow**2))
    return lambda t, grid: grid + (t - FRAMES / 2) * flow


def vesicles(count: int, step: float) -> np.ndarray:
    """Spots of height 1 on random walks."""
    rng, (y, x) = np.random.default_rng(2), np.indices((SIDE, SIDE))
    walks = rng.uniform(0, SIDE, (count, 2)) + rng.normal(0, step, (FRAMES, count, 2)).cumsum(0)
    return np.array(
        [sum(np.exp(-((y - a) ** 2 + (x - b) ** 2) / 4.5) for a, b in w) for w in walks]
    )


def restorations(light: np.ndarray, psf: np.ndarray | None = None) -> list[tv.Result]:
    """Frame by frame, and coupled."""
    rng = np.random.default_rng(0)
    if psf is not None:
        light = ndimage.convolve(light, psf[np.newaxis])
    noisy = OFFSET + rng.poisson(light) + rng.normal(0, 1.5, light.shape)
    return both(noisy.astype(np.float32), psf)


def both(noisy: np.ndarray, psf: Any = None) -> list[tv.Result]:
    axes = "TYX" if noisy.ndim == 3 else "TZYX"
    return [tv.restore(noisy, psf, axes=axes, couple_time=choice) for choice in (False, True)]


def gain(
    name: str, series: list[np.ndarray], target: float, psf: Any = None, where: Any = ...
) -> Figure:
    gains, worst, strengths = [], [], []
    for light in series:
        apart, coupled = restorations(light, psf)
        errors = [(result.image - OFFSET - light) ** 2 for result in (apart, coupled)]
        gains.append(10 * np.log10(errors[0][where].mean() / errors[1][where].mean()))
        by_frame = [error.reshape(len(light), -1).mean(axis=1) for error in errors]
        worst.append(10 * np.log10(by_frame[0] / by_frame[1]).min())
        strengths.append(f"{coupled.recipe.couple_time:g}")
    detail = f"{min(gains):.1f} to {max(gains):.1f}; worst frame {min(worst):.1f}; "
    return Figure(name, np.mean(gains), "≥", target, f"{detail}strength {', '.join(strengths)}")


def drift() -> Figures:
    for speed, target in SPEEDS.items():
        series = [filmed(image, drifting(speed)) for image in specimens()]
        yield gain(f"Drift of {speed} pixels a frame", series, target)


def motion() -> Figures:
    images = specimens()[:2]
    for speed in (0.3, 1, 3):
        series = [filmed(image, deforming(speed)) for image in images]
        yield gain(f"Deforming by {speed} pixels a frame", series, -0.2)
    spots = vesicles(25, 3)
    series = [filmed(image, drifting(0.2)) + PHOTONS * spots for image in images]
    yield gain("Vesicles that move by themselves", series, -0.2)
    yield gain("The same, on the vesicles alone", series, -0.2, where=spots > 0.1)
    series = [filmed(image, lambda t, grid: grid + 97 * t * (t + 1)) for image in images]
    yield gain("Unrelated frames", series, -0.2)


def deconvolution() -> Figures:
    psf = tv.psf.gaussian((1.5, 1.5))
    for speed in (0.2, 4):
        series = [filmed(image, drifting(speed)) for image in specimens()[:2]]
        yield gain(f"With a PSF, drift of {speed}", series, -0.2, psf)
    golgi = ndimage.gaussian_filter(tifffile.imread(DATA / "stacks/golgi.tif").astype(float), 0.7)
    shifted = [ndimage.shift(golgi, (0.1 * t, 0.6 * t, 0.8 * t), mode="mirror") for t in range(9)]
    light = (np.clip(shifted, 0, None) * PHOTONS / np.quantile(golgi, 0.999))[..., 36:100, 40:104]
    yield gain("3-D frames, drift of 1", [light], -0.2)
    yield gain("3-D frames with a PSF", [light], -0.2, tv.psf.gaussian((1.2, 1.2, 1.2)))


def events() -> Figures:
    still = filmed(specimens()[0], drifting(0.2))
    fading = 0.5 ** np.linspace(0, 2, FRAMES).reshape(-1, 1, 1)
    light, (y, x), now = still * fading, np.indices((SIDE, SIDE)), FRAMES // 2
    places = np.s_[20::30, 20::30]
    squares = (((y - 5) % 30) - 15) ** 2 + (((x - 5) % 30) - 15) ** 2
    for photons, sigma in ((30, 2), (15, 2), (20, 1.5), (60, 1), (30, 1)):
        lit = light.copy()
        lit[now] += photons * np.exp(-squares / (2 * sigma**2))
        apart, coupled = (result.image - OFFSET for result in restorations(lit))
        before, kept = ((u - light)[:, *places].mean((1, 2)) / photons for u in (apart, coupled))
        name = f"Height kept of one-frame events of {photons} photons and σ {sigma}"
        yield Figure(name, kept[now], "≥", 0.8, f"frame by frame {before[now]:.2f}")
        yield Figure("Height in the next frames", max(abs(kept[[now - 1, now + 1]])), "≤", 0.03)
    error = abs(coupled.mean((1, 2)) / lit.mean((1, 2)) - 1).max()
    yield Figure("Worst error in a frame's light, bleaching to 25%", error, "≤", 0.02)


def real() -> Figures:
    """Without a truth: the even rows are restored, and predict the odd ones, noise and all."""
    with h5py.File(DATA / "files/example.h5") as file:
        two_photon = np.moveaxis(file["imaging"][:], -1, 0)
    camera = nd2.imread(DATA / "files/example-timelapse.nd2")
    for name, series in {"Two-photon": two_photon, "Camera": camera}.items():
        series = series[:, : 2 * (series.shape[1] // 2)].astype(np.float32)
        given, held = series[:, ::2], series[:, 1::2]
        started = time.process_time()
        results = both(given)
        errors = [
            np.mean(((r.image[:, 1:] + r.image[:, :-1]) / 2 - held[:, :-1]) ** 2) for r in results
        ]
        detail = (
            f"strength {results[1].recipe.couple_time:g}, {time.process_time() - started:.1f} s"
        )
        yield Figure(
            f"{name}: error on held-out rows, as a ratio", errors[1] / errors[0], "≤", 1, detail
        )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    report({part.__name__: part for part in (drift, motion, deconvolution, events, real)})
