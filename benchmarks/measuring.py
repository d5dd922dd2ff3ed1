"""What biologists measure afterwards, on the raw image and on one click's result.

    python benchmarks/measuring.py [light] [ratios] [spots] [sizes]

The objects are simulated, so that their light, places and sizes are known. Each figure pools many.
"""

import os
import zlib
from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np
from report import Figure, Figures, report
from scenes import GAIN, OFFSET, noisy
from scipy import ndimage, optimize

import napari_tvrestore as tv

SEED = int(os.environ.get("SEED", 0))
PEAKS = (6, 12, 30, 100)  # Photons in the brightest pixel of an object, as recorded.
WIDTH, BLUR, BACKGROUND = 1.4, 1.3, 10  # σ of an object and of the PSF; photons in each pixel.
PITCH, APERTURE = 24, 7
FIELDS = {2: 6, 3: 3}
KINDS = {
    "2-D denoising": (2, False, False),
    "3-D denoising": (3, False, False),
    "2-D deconvolution": (2, True, False),
    "3-D deconvolution": (3, True, False),
    "2-D deconvolution, in cells": (2, True, True),
}


class Field(NamedTuple):
    raw: np.ndarray
    restored: np.ndarray
    truth: np.ndarray
    empty: np.ndarray  # The truth without the objects.
    places: np.ndarray
    peaks: np.ndarray


@cache
def field(kind: str, number: int, dimmed: float = 1) -> Field:
    ndim, is_blurred, has_cells = KINDS[kind]
    rng = np.random.default_rng([SEED, number, zlib.crc32(kind.encode())])
    count = 16 if ndim == 2 else 8
    shape = (28,) * (ndim - 2) + (count * PITCH,) * 2
    grid = PITCH * np.indices((count, count)).reshape(2, -1).T + PITCH // 2
    depths = rng.integers(12, 16, (len(grid), ndim - 2))
    places = np.hstack([depths, grid + rng.integers(-1, 2, grid.shape)])
    peaks = rng.permutation(np.resize(PEAKS, len(places)))
    points = np.zeros(shape)
    points[tuple(places.T)] = dimmed * peaks
    seen = np.hypot(WIDTH, BLUR * is_blurred)
    objects = ndimage.gaussian_filter(points, WIDTH) * (2 * np.pi * seen**2) ** (ndim / 2)
    cells = np.kron(rng.integers(0, 3, (4, 4)), np.ones((count * PITCH // 4,) * 2))
    empty = OFFSET + GAIN * BACKGROUND * (np.ones(shape) + has_cells * cells)
    truth, psf = empty + GAIN * objects, tv.psf.gaussian((BLUR,) * ndim) if is_blurred else None
    expected = truth if psf is None else ndimage.convolve(truth, psf)
    raw = noisy(expected, "camera", 0, np.random.default_rng([rng.integers(1000), int(dimmed)]))
    return Field(raw, tv.restore(raw, psf).image, truth, empty, places, peaks)


def fields(kind: str, dimmed: float = 1) -> list[Field]:
    return [field(kind, number, dimmed) for number in range(FIELDS[KINDS[kind][0]])]


def around(image: np.ndarray, place: np.ndarray, reach: int) -> np.ndarray:
    return image[tuple(slice(at - reach, at + reach + 1) for at in place)]


def lights(own: Field, image: np.ndarray) -> np.ndarray:
    """Each object's sum in a box, less the level of a shell around it."""
    sums = []
    for place in own.places:
        box, wider = (around(image - own.empty, place, r) for r in (APERTURE, APERTURE + 3))
        sums.append(box.sum() - box.size * (wider.sum() - box.sum()) / (wider.size - box.size))
    return np.array(sums)


def pooled(sample: list[Field], name: str) -> np.ndarray:
    """The light of all objects of each brightness."""
    sums = np.concatenate([lights(own, getattr(own, name)) for own in sample])
    peaks = np.concatenate([own.peaks for own in sample])
    return np.array([sums[peaks == peak].sum() for peak in PEAKS])


def listed(values: np.ndarray) -> str:
    return ", ".join(f"{value:.2f}" for value in values)


def light() -> Figures:
    for kind in KINDS:
        raw, ours, truth = (pooled(fields(kind), name) for name in ("raw", "restored", "truth"))
        detail = f"kept, dim to bright: {listed(ours / truth)}; raw {listed(raw / truth)}"
        yield Figure(f"{kind}: worst error of light", abs(ours / truth - 1).max(), "≤", 0.1, detail)


def ratios() -> Figures:
    """The same objects in two channels, the second half as bright."""
    for kind in list(KINDS)[:4]:
        raw, ours = (
            pooled(fields(kind, 0.5), name) / pooled(fields(kind), name) / 0.5
            for name in ("raw", "restored")
        )
        detail = f"over the true ratio, dim to bright: {listed(ours)}; raw {listed(raw)}"
        yield Figure(f"{kind}: worst error of the ratio", abs(ours[1:] - 1).max(), detail=detail)


def detections(own: Field, image: np.ndarray) -> Iterator[tuple[float, int]]:
    """Each local maximum's height, and the object that it marks, or else −1."""
    nearest = np.full(image.shape, -1)
    for index, place in enumerate(own.places):
        around(nearest, place, 2)[...] = index
    height = image - own.empty
    is_peak = (height == ndimage.maximum_filter(height, 7)) & (height > 0)
    return zip(height[is_peak], nearest[is_peak], strict=True)


def found_share(sample: list[Field], name: str, sigma: float) -> float:
    """Of the dimmest objects, at the threshold that lets in one false spot for twenty objects."""
    shares = []
    for own in sample:
        marks = sorted(detections(own, ndimage.gaussian_filter(getattr(own, name), sigma)))[::-1]
        objects = np.array([index for _, index in marks])
        found = set(objects[np.cumsum(objects < 0) <= len(own.places) / 20])
        shares.append(np.mean([i in found for i in np.flatnonzero(own.peaks == PEAKS[0])]))
    return float(np.mean(shares))


def spots() -> Figures:
    for kind in list(KINDS)[:4]:
        ours, raw = (found_share(fields(kind), name, 0) for name in ("restored", "raw"))
        tuned = max(found_share(fields(kind), "raw", sigma) for sigma in (1, 1.4, 2))
        detail = f"raw {raw:.2f}; raw after the best Gaussian filter {tuned:.2f}"
        yield Figure(f"{kind}: dimmest spots found", ours, detail=detail)


def width_of(patch: np.ndarray) -> float:
    squares = np.sum((np.indices(patch.shape) - APERTURE) ** 2, axis=0).ravel()

    def model(squares: np.ndarray, height: float, sigma: float, level: float) -> np.ndarray:
        return level + height * np.exp(-squares / (2 * sigma**2))

    start = [np.ptp(patch), WIDTH, patch.min()]
    return abs(optimize.curve_fit(model, squares, patch.ravel(), start)[0][1])


def widths(sample: list[Field], name: str) -> Iterator[float]:
    """Of the mean object of each brightness."""
    for peak in PEAKS:
        patches = [
            around(getattr(own, name), place, APERTURE)
            for own in sample
            for place in own.places[own.peaks == peak]
        ]
        yield width_of(np.mean(patches, axis=0))


def sizes() -> Figures:
    for kind in list(KINDS)[:4]:
        raw, ours = (np.array([*widths(fields(kind), n)]) / WIDTH for n in ("raw", "restored"))
        detail = f"over the true width, dim to bright: {listed(ours)}; raw {listed(raw)}"
        yield Figure(f"{kind}: worst error of width", abs(ours - 1).max(), detail=detail)


if __name__ == "__main__":
    report({"light": light, "ratios": ratios, "spots": spots, "sizes": sizes})
