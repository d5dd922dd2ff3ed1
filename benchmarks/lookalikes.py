"""Specimens that resemble an artefact, and the artefacts that they resemble. Scenes span 0 to 1."""

from collections.abc import Callable

import numpy as np
from scipy import ndimage

Array, Random = np.ndarray, np.random.Generator
SIDE = 192
_Y, _X = np.mgrid[:SIDE, :SIDE]


def _tissue(rng: Random, size: float = 8) -> Array:
    field = ndimage.gaussian_filter(rng.normal(size=_X.shape), size).clip(0)
    return field / field.max()


def kymograph(rng: Random) -> Array:
    width, moving = rng.uniform(0.7, 1.6), rng.integers(0, 10)
    paths = [rng.uniform(0, SIDE) + (i < moving) * rng.uniform(-1, 1) * _Y for i in range(38)]
    return sum(rng.uniform(0.3, 1) * np.exp(-0.5 * ((_X - path) / width) ** 2) for path in paths)


def line_scan(rng: Random) -> Array:
    """Calcium transients in a few dendrites. Time runs down."""
    across = ndimage.gaussian_filter1d(1.0 * (rng.random(SIDE) < 0.06), rng.uniform(1, 3)) + 0.02
    spikes = np.convolve(rng.random(SIDE) < 0.04, np.exp(-np.arange(60) / rng.uniform(4, 20)))
    return np.outer(1 + spikes[:SIDE], across)


def sarcomeres(rng: Random) -> Array:
    angle, period = rng.choice([0, np.pi / 2, rng.uniform(0, np.pi)]), rng.uniform(4, 20)
    phase = 2 * np.pi * (_X * np.cos(angle) + _Y * np.sin(angle)) / period
    return (0.6 + 0.4 * np.cos(phase)) * (0.4 + _tissue(rng))


def microchannels(rng: Random) -> Array:
    pitch = rng.uniform(8, 30)
    walls = 1.0 * (_X % pitch < rng.uniform(0.2, 0.6) * pitch)
    return ndimage.gaussian_filter(walls * (0.5 + _tissue(rng, 3)), rng.uniform(0.7, 1.5))


def printed_array(rng: Random) -> Array:
    pitch = int(rng.choice([12, 16, 24, 48]))
    dot = np.hypot(*(np.indices((pitch, pitch)) - pitch / 2)) < 0.28 * pitch
    dots = np.kron(rng.uniform(0.8, 1.2, (SIDE // pitch,) * 2), dot)
    return ndimage.gaussian_filter(dots, 1.5) + 2 * ndimage.gaussian_filter(dots, pitch / 4)


def layers(rng: Random) -> Array:
    """As in a retina, or an XZ section through an epithelium."""
    depth = ndimage.gaussian_filter1d(rng.normal(size=SIDE), rng.uniform(0.9, 3))[:, None]
    return (depth - depth.min()) * (1 + 0.3 * _tissue(rng, 2))


def one_axon(rng: Random) -> Array:
    across = (_Y - rng.uniform(40, 150)) / rng.uniform(0.7, 1.2)
    return np.exp(-0.5 * across**2) + 0.3 * _tissue(rng)


def ramp(rng: Random) -> Array:
    return rng.uniform(0, 1) * _X + _Y


def single_molecules(rng: Random) -> Array:
    """They resemble hot pixels."""
    points = rng.uniform(0, SIDE, (2, 60, 1, 1))
    squares = (_Y - points[0]) ** 2 + (_X - points[1]) ** 2
    return np.exp(-0.5 * squares / rng.uniform(0.7, 1) ** 2).sum(axis=0)


def short_rods(rng: Random) -> Array:
    """Barely sampled, so that they resemble cosmic rays."""
    starts, angles = rng.uniform(0, SIDE, (16, 2, 1)), rng.uniform(0, np.pi, (16, 1))
    points = starts + np.stack([np.sin(angles), np.cos(angles)], 1) * np.arange(0, 8, 0.7)
    width = rng.uniform(0.55, 0.8)
    down, across = (
        np.exp(-0.5 * ((np.arange(SIDE)[:, None] - p.ravel()) / width) ** 2)
        for p in points.swapaxes(0, 1)
    )
    return down @ across.T


def cell_in_the_dark(rng: Random) -> Array:
    """Its surroundings resemble padding."""
    return (np.hypot(_Y - 96, _X - 96) < rng.uniform(30, 70)) * (0.3 + _tissue(rng, 3))


SPECIMENS: dict[str, Callable[[Random], Array]] = {
    scene.__name__.replace("_", " "): scene
    for scene in (
        *(kymograph, line_scan, sarcomeres, microchannels, printed_array, layers),
        *(one_axon, ramp, single_molecules, short_rods, cell_in_the_dark),
    )
}

# Each takes an image, its noise's σ and its dark level.
ARTEFACTS: dict[str, Callable[[Array, float, float, Random], Array]] = {
    "row offsets": lambda f, s, _, rng: f + rng.normal(0, s, (len(f), 1)),
    "faint row offsets": lambda f, s, _, rng: f + rng.normal(0, 0.4 * s, (len(f), 1)),
    "strong column offsets": lambda f, s, _, rng: f + rng.normal(0, 5 * s, f.shape[1]),
    "row and column offsets": lambda f, s, _, rng: (
        f + rng.normal(0, s, (len(f), 1)) + rng.normal(0, s, f.shape[1])
    ),
    "column gains": lambda f, _, dark, rng: dark + (f - dark) * rng.normal(1, 0.15, f.shape[1]),
    "odd lines brighter": lambda f, s, _, rng: f + 2 * s * (np.arange(len(f)) % 2)[:, None],
    "hot columns": lambda f, s, _, rng: f + 8 * s * (rng.permutation(f.shape[1]) < 3),
    "hot pixels": lambda f, s, _, rng: f + 40 * s * (rng.random(f.shape) < 1e-3),
    "dead columns": lambda f, s, _, rng: f - 6 * s * (rng.permutation(f.shape[1]) < 2),
    "dead pixels": lambda f, s, _, rng: f * (rng.random(f.shape) > 2e-3),
    "dropped lines": lambda f, s, _, rng: f * (rng.permutation(len(f)) > 2)[:, None],
}
