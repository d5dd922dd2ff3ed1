"""Sample images that need no download. A `Layer` is napari's (data, settings, type)."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import ndimage, signal
from skimage import data

from . import psf
from .files.metadata import Metadata
from .kernels.arrays import Array

Layer = tuple[Array, dict[str, Any], str]

_SHAPE = (20, 168, 168)
_VOXEL = (0.25, 0.09, 0.09)  # µm
_OPTICS = psf.Optics(
    na=1.4, wavelength=520, microscope="confocal", theory="gibson-lanni", extent="core"
)
_WIDEFIELD_SHAPE = (20, 144, 144)
_WIDEFIELD_VOXEL = (0.25, 0.09, 0.09)


def widefield_cell() -> tuple[Array, Metadata]:
    """A simulated widefield stack of a nucleus and its microtubules, as a camera records it.

    Examples
    --------
    >>> image, header = widefield_cell()
    >>> header.axes, header.channel_names
    ('CZYX', ('DNA', 'Tubulin'))
    """
    rng = np.random.default_rng(1)
    shape, channels = _WIDEFIELD_SHAPE, []
    optics: list[dict[str, Any]] = []
    for wavelength, specimen in (
        (460, 6000 * _chromatin(shape, rng)),
        (600, 40_000 * _microtubules(shape, rng)),
    ):
        optics.append({"na": 1.25, "wavelength": wavelength, "microscope": "widefield"})
        kernel = psf.Optics(**optics[-1]).sample("ZYX", _WIDEFIELD_VOXEL, shape)
        photons = signal.fftconvolve(specimen, kernel, mode="same").clip(0) + 10
        channels.append(100 + rng.poisson(photons) + rng.normal(0, 2, shape))
    image = np.stack(channels).round().astype(np.uint16)
    header = Metadata(image.shape, "CZYX", channel_names=("DNA", "Tubulin"), optics=tuple(optics))
    header = replace(header, channel_colours=("#00ffff", "#ff00ff"))
    return image, header.with_voxel_size("ZYX", _WIDEFIELD_VOXEL)


def degraded_cell() -> list[Layer]:
    """scikit-image's quantitative phase image of a cell, blurred and noisy, with its PSF.

    Examples
    --------
    >>> [settings["name"] for _, settings, _ in degraded_cell()]
    ['Cell truth', 'Cell PSF', 'Cell']
    """
    rng = np.random.default_rng(0)
    truth, kernel = data.cell()[120:632, 38:550].astype(np.float32), psf.gaussian((2, 2))
    image = ndimage.convolve(truth, kernel) + rng.normal(0, 12, truth.shape)
    return _layers("Cell", image, kernel, truth, scale=(0.107, 0.107), colormap="gray")


def simulated_stack() -> list[Layer]:
    """A confocal stack in photon counts, with its PSF and the truth.

    Examples
    --------
    >>> truth, kernel, image = (data for data, _, _ in simulated_stack())
    >>> image.shape
    (20, 168, 168)
    """
    rng = np.random.default_rng(0)
    kernel = _OPTICS.sample("ZYX", _VOXEL, _SHAPE)
    # The specimen is larger than the field of view, so light enters from beyond the border.
    shape = tuple(np.add(_SHAPE, kernel.shape) - 1)
    specimen = (
        4 + 70 * _nucleus(shape, rng) + 450 * _filaments(shape, rng) + 900 * _spots(shape, rng)
    )
    image = rng.poisson(signal.fftconvolve(specimen, kernel, mode="valid")).astype(np.uint16)
    truth = specimen[tuple(slice(n // 2, -(n // 2)) for n in kernel.shape)]
    return _layers("Stack", image, kernel, truth, scale=_VOXEL, colormap="magma")


def _layers(name: str, image: Array, kernel: Array, truth: Array, **shared: Any) -> list[Layer]:
    """The image comes last, so that it is selected and covers the other two.

    They are not hidden: beside hidden layers, removing one can crash napari 0.9.
    """
    middle = (np.array(image.shape) // 2 - np.array(kernel.shape) // 2) * shared["scale"]
    shared |= {"units": ("µm",) * image.ndim, "axis_labels": tuple("zyx"[-image.ndim :])}
    shared["blending"] = "translucent_no_depth"
    limits = {"contrast_limits": (0.0, float(np.quantile(image, 0.999)))}
    if image.dtype.kind == "f":
        image = image.astype(np.float32)
    return [
        (
            truth.astype(np.float32),
            {"name": f"{name} truth"} | shared | limits,
            "image",
        ),
        (kernel.astype(np.float32), {"name": f"{name} PSF", "translate": middle} | shared, "image"),
        (image, {"name": name} | shared | limits, "image"),
    ]


def _nucleus(shape: tuple[int, ...], rng: np.random.Generator) -> Array:
    z, y, x = np.ogrid[tuple(slice(-1, 1, n * 1j) for n in shape)]
    inside = (z / 0.55) ** 2 + ((y - 0.1) / 0.42) ** 2 + ((x + 0.15) / 0.55) ** 2 < 1
    chromatin = ndimage.gaussian_filter(rng.normal(size=shape), (1.5, 3.5, 3.5))
    return np.asarray(ndimage.gaussian_filter(inside * np.where(chromatin > 0.003, 1, 0.45), 0.6))


def _filaments(shape: tuple[int, ...], rng: np.random.Generator) -> Array:
    volume = np.zeros(shape)
    for _ in range(22):
        heading = rng.uniform(0, 2 * np.pi) + np.cumsum(rng.normal(0, 0.012, 1200))
        steps = np.stack([np.full(1200, rng.normal(0, 0.02)), np.sin(heading), np.cos(heading)], 1)
        path = np.cumsum(0.25 * steps, axis=0)
        path += rng.uniform((0.3, 0, 0), (0.7, 1, 1)) * shape - path[600]
        points = path[((path >= 0) & (path < shape)).all(axis=1)].astype(int)
        np.add.at(volume, tuple(points.T), rng.uniform(0.5, 1))
    return np.asarray(ndimage.gaussian_filter(volume, (0.6, 0.8, 0.8)))


def _from_nucleus(shape: tuple[int, ...]) -> Array:
    """The distance from the middle of the widefield sample's nucleus, in its own radii."""
    z, y, x = np.ogrid[tuple(slice(-1, 1, n * 1j) for n in shape)]
    return np.asarray(np.sqrt((z / 0.6) ** 2 + (y / 0.4) ** 2 + ((x - 0.2 * y) / 0.52) ** 2))


def _chromatin(shape: tuple[int, ...], rng: np.random.Generator) -> Array:
    radius, grain = (
        _from_nucleus(shape),
        ndimage.gaussian_filter(rng.normal(size=shape), (1, 2.4, 2.4)),
    )
    dense = (grain > 0.9 * grain.std()) + 0.5 * (radius > 0.92)
    return np.asarray(ndimage.gaussian_filter((radius < 1) * (0.2 + dense), (0.4, 0.8, 0.8)))


def _microtubules(shape: tuple[int, ...], rng: np.random.Generator) -> Array:
    """Filaments that wind around the nucleus, and fade towards the edge of the cell."""
    volume, size, length = np.zeros(shape), np.array(shape), 700
    for start in np.linspace(0, 2 * np.pi, 46, endpoint=False):
        heading = start + rng.uniform(0.3, 1.4) + np.cumsum(rng.normal(0.001, 0.014, length))
        climb = np.full(length, rng.normal(0, 0.015))
        path = np.cumsum(
            0.002 * size[1] * np.stack([climb, np.sin(heading), np.cos(heading)], 1), 0
        )
        path += size * (rng.normal(0.5, 0.1), 0.5 + 0.2 * np.sin(start), 0.5 + 0.26 * np.cos(start))
        points = path[((path >= 0) & (path < shape)).all(axis=1)].astype(int)
        np.add.at(volume, tuple(points.T), rng.uniform(0.15, 0.3))
    radius = _from_nucleus(shape)
    volume *= (radius > 1) * np.clip(2.4 - radius, 0, 1)
    return np.asarray(ndimage.gaussian_filter(volume, (0.4, 0.7, 0.7)))


def _spots(shape: tuple[int, ...], rng: np.random.Generator) -> Array:
    volume = np.zeros(shape)
    volume[tuple(rng.integers(0, shape, (90, 3)).T)] = rng.uniform(4, 10, 90)
    return np.asarray(ndimage.gaussian_filter(volume, (0.7, 1.1, 1.1)))
