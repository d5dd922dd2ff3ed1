"""A small network that tells how much of each patch's power at each frequency is noise.

It reads all patches of an image together. Noise has about the same spectrum in each, and is spread
evenly within them. A specimen differs from patch to patch, and rises toward low frequencies.
`training/` fits the weights on simulations, with JAX, which runs these same functions.
"""

import math
from collections.abc import Mapping
from functools import cache
from importlib.resources import files
from typing import Any, NamedTuple

import numpy as np
from scipy import fft

from ..kernels.arrays import Array

ROUNDS = 3
FEWEST_PATCHES, MOST_TRAINED = 4, 36  # Of an image. It takes more patches just as well.
Weights = Mapping[str, Array]
SIDE = 32
RADIUS = np.hypot(*np.indices((SIDE, SIDE)))
_HANN = np.sin(np.pi * (np.arange(SIDE) + 0.5) / SIDE) ** 2
_TAPER = (np.outer(_HANN, _HANN) / np.mean(_HANN**2)).astype(np.float32)
_FAINTEST = 1e-7  # Of the mean power. Below it lies the rounding of float32.


class Prediction(NamedTuple):
    shares: Array  # Of noise, shaped (patch, cell).
    uncertainty: Array  # The expected error in the logarithm of the noise's variance.


@cache
def trained_weights() -> Weights:
    with (files(__package__) / "network.npz").open("rb") as file, np.load(file) as stored:
        return {name: values.astype(np.float32) for name, values in stored.items()}


def judge(features: Array, weights: Weights) -> Prediction:
    """From the `features` of `describe`."""
    xp = features.__array_namespace__()

    def layer(name: str, values: Array) -> Array:
        return values @ weights[name][:-1] + weights[name][-1]

    scarcity = 3 * min(len(features), MOST_TRAINED) ** -0.5
    state = layer("read", features / 3) + scarcity * weights["scarcity"]
    for turn in range(ROUNDS):
        # Each round consults a few kinds of patch, such as the quietest ones.
        scores = layer(f"attend{turn}", state)
        attention = xp.exp(scores - scores.max(axis=0))
        overview = (attention / attention.sum(axis=0)).T @ state
        context = _positive(layer(f"digest{turn}", overview.reshape(-1)))
        hidden = _positive(layer(f"compare{turn}", state) + layer(f"inform{turn}", context))
        state = state + layer(f"revise{turn}", hidden)
    odds = 3 * layer("noise", state) - features[:, : len(SIZES)]
    uncertainty = layer("doubt", _positive(layer("reflect", state.mean(axis=0))))
    return Prediction((1 + xp.tanh(odds / 2)) / 2, uncertainty[0])


def _positive(values: Any) -> Array:
    return values * (values > 0)


def _members(*starts: int) -> Array:
    return np.eye(len(starts), dtype=np.float32)[:, np.digitize(np.arange(SIDE), starts) - 1]


_FINE, _COARSE = _members(0, 1, 2, 3, 4, 6, 8, 11, 15, 20, 26), _members(0, 3, 6, 11, 15, 20, 26)
SIZES = np.outer(_FINE.sum(axis=1), _FINE.sum(axis=1)).ravel()  # Frequencies in each cell.


def cosines(patches: Array) -> Array:
    """Without the mean."""
    centred = patches - patches.mean(axis=(1, 2), keepdims=True)
    return np.asarray(fft.dctn(centred.astype(np.float32), axes=(1, 2), norm="ortho"))


def cell_means(powers: Array, members: Array = _FINE) -> Array:
    averaging = members / members.sum(axis=1, keepdims=True)
    return np.asarray(averaging @ powers @ averaging.T).reshape(len(powers), -1)


def from_cells(cells: Array) -> Array:
    return np.asarray(_FINE.T @ _square(cells) @ _FINE)


def transposed_cells(cells: Array) -> Array:
    return _square(cells).swapaxes(-1, -2).reshape(cells.shape)


def _square(cells: Array) -> Array:
    return cells.reshape(*cells.shape[:-1], math.isqrt(cells.shape[-1]), -1)


def describe(patches: Array) -> tuple[Array, Array]:
    """The power in each cell, and features that ignore the image's scale and offset.

    The first features are the cells' logarithms. `patches` must vary, in units near 1.
    """
    terms = cosines(patches)
    power = cell_means(terms**2)
    floor = _FAINTEST * np.mean(power @ SIZES) / SIDE**2
    logs = np.log(power + floor)
    own = logs[:, 1:].mean(axis=1, keepdims=True)
    typical = own.mean()
    middle, fine = (
        fft.idctn(terms * ((low <= RADIUS) & (high > RADIUS)), axes=(1, 2), norm="ortho")
        for low, high in [(4, 12), (12, np.inf)]
    )
    # Under a taper the strong frequencies do not leak, and so the faint ones show.
    faint = np.log(cell_means(cosines((middle + fine) * _TAPER) ** 2, _COARSE) + floor)
    means, unit = patches.mean(axis=(1, 2)), np.exp(typical / 2)
    shapes = [
        own[:, 0] - typical,
        3 * (means - means.mean()) / np.hypot(means.std(), unit / SIDE),
        np.log(0.03 + (means - means.min()) / unit),
        np.log(0.03 + np.maximum(means - patches.min(), 0) / unit),
        *_peakedness(middle, floor),
        *_peakedness(fine, floor),
        *(6 * np.mean(patches == end, axis=(1, 2)) for end in (patches.min(), patches.max())),
        *(6 * np.mean(np.diff(patches, axis=axis) == 0, axis=(1, 2)) for axis in (1, 2)),
    ]
    logs[:, 0] = own[:, 0]
    return power, np.hstack([logs - own, faint - own, np.transpose(shapes)], dtype=np.float32)


def transposed(features: Array) -> Array:
    """As they would be with rows and columns swapped."""
    *spectra, shapes = np.split(features, np.cumsum([len(_FINE) ** 2, len(_COARSE) ** 2]), -1)
    swapped = [shapes[..., :-2], shapes[..., :-3:-1]]
    return np.concatenate([*map(transposed_cells, spectra), *swapped], axis=-1)


def _peakedness(detail: Array, floor: float) -> list[Array]:
    """Noise is spread evenly over a patch, unlike spots, edges and fibres."""
    detail = detail / np.sqrt(np.mean(detail**2, axis=(1, 2), keepdims=True) + floor)
    squares = detail**2
    return [
        3 * np.log(0.1 + np.mean(squares**2, axis=(1, 2)) / 3),
        3 * np.arcsinh(np.mean(squares * detail, axis=(1, 2))),
        10 * (abs(detail).mean(axis=(1, 2)) - 0.8),
    ]
