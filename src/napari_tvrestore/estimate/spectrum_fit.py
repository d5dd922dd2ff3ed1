"""Telling the noise's power from the specimen's, in a spectrum that holds both.

A filter acts on each axis in turn and leaves a plateau, whereas a specimen's power keeps rising
toward the origin from every direction. So the spectrum is fitted as

    P(ky, kx) = a(ky)·b(kx)·(1 + (k₀/k)^α·exp(−(k/2k₀)²)),

whose last factor is the specimen's. The fit is to the means over cells of neighbouring frequencies.
"""

from itertools import product
from typing import NamedTuple

import numpy as np

from ..kernels.arrays import Array
from .correlation import RADIUS, SIDE

USED = RADIUS >= 2
_EDGES = np.array([0, 1, 2, 3, 4, 6, 8, 11, 14, 18, 22, 27, SIDE])
_MEMBERS = 1.0 * (np.digitize(np.arange(SIDE), _EDGES) - 1 == np.arange(len(_EDGES) - 1)[:, None])
_COUNTS = _MEMBERS @ USED @ _MEMBERS.T
_MODEL_ERROR = 0.05


def cell_means(power: Array) -> Array:
    return np.asarray(_MEMBERS @ (power * USED) @ _MEMBERS.T / np.maximum(_COUNTS, 1))


def cell_errors(patches: float) -> Array:
    """Relative to the mean over so many independent patches."""
    return np.asarray(np.hypot(np.sqrt(2 / (patches * np.maximum(_COUNTS, 1e-9))), _MODEL_ERROR))


def from_cells(cells: Array) -> Array:
    return np.asarray(_MEMBERS.T @ cells @ _MEMBERS)


# The terms of which the logarithm of the noise's spectrum is a sum, one in each column.
_EYE = np.eye(len(_MEMBERS))
SEPARABLE = np.hstack([np.repeat(_EYE, len(_EYE), axis=0), np.tile(_EYE, (len(_EYE), 1))])
ROUND = np.transpose([cell_means(np.exp(-((RADIUS / w) ** 2))).ravel() for w in (np.inf, 10, 20)])
MIXED = np.hstack([SEPARABLE, ROUND[:, 1:]])
# Turns cells into the means over rings that double in radius.
_RINGS = np.transpose([(cell_means(RADIUS // low == 1) * _COUNTS).ravel() for low in (2, 4, 8, 16)])
_RINGS /= _RINGS.sum(axis=0)


class Fit(NamedTuple):
    misfit: float  # About 1 or less, if the model holds.
    noise: Array
    specimen: Array  # As a multiple of the noise.


def fit_strong(cells: Array, errors: Array, design: Array, least: float, *, falling: bool) -> Fit:
    """Cells under `least` times the typical power count less, for rounding and leakage fill them.

    With `falling`, the noise is held to fall with frequency.
    """
    order = np.argsort(cells, axis=None)
    total = np.cumsum((cells * _COUNTS * (cell_means(RADIUS) > 6)).ravel()[order])
    ratios = np.maximum(cells / cells.ravel()[order][np.searchsorted(total, total[-1] / 2)], 1e-9)
    # Far above it lies the specimen, which follows a power law only roughly.
    errors = np.hypot(errors, 0.3 * np.log(np.maximum(ratios / 4, 1)))
    weights = (np.maximum(1 / (1 + (least / ratios) ** 2), 1e-3) / errors).ravel()
    specimens, logs = _without_specimens(cells)
    fitted = (logs * weights) @ np.linalg.pinv(design * weights[:, None]).T @ design.T
    misfits = np.sum(((logs - fitted) * weights) ** 2, axis=1) / max(np.sum(weights > 3), 1)
    rises = np.maximum(np.diff(np.log(np.exp(fitted) @ _RINGS)) - _MODEL_ERROR, 0)
    best = int(np.argmin(misfits * (1 + falling * 10 * rises.sum(axis=1))))
    noise = from_cells(np.exp(fitted[best].reshape(cells.shape)))
    return Fit(misfits[best], noise, specimens[best])


def fit_faint(cells: Array, errors: Array, floor: float) -> Fit:
    """A separable filter, from all that lies above the `floor` of rounding.

    Where b(kx) is faint no specimen is left, so there a(ky) shows down to ky = 0, however much
    specimen covers the plateau itself.
    """
    above = np.maximum(cells - floor, 0.1 * floor)
    errors = np.hypot(errors * np.maximum(cells / above, 1), (floor / above) ** 2).ravel()
    specimens, logs = _without_specimens(above)
    covered = np.log1p(cell_means(specimens)).reshape(logs.shape)
    weights = 1 / np.hypot(errors, 0.25 * covered)
    normal = (SEPARABLE.T * weights[:, None] ** 2) @ SEPARABLE + 1e-6 * np.eye(2 * len(cells))
    terms = np.linalg.solve(normal, ((logs * weights**2) @ SEPARABLE)[..., None])
    fitted = terms[..., 0] @ SEPARABLE.T
    misfits = np.sum(((logs - fitted) * weights) ** 2, axis=1)
    best = int(np.argmin(misfits - 2 * np.log(weights).sum(axis=1)))  # The most likely.
    noise = from_cells(np.exp(fitted[best].reshape(cells.shape)))
    return Fit(misfits[best] / max(np.sum(errors < 1), 1), noise, specimens[best])


def _without_specimens(cells: Array) -> tuple[Array, Array]:
    """The specimen for each k₀ and α of a grid, and the logarithm of the noise that it leaves."""
    crossings, slopes = np.array(list(product(np.geomspace(0.7, 40, 30), (2, 3, 4, 6)))).T
    relative = np.maximum(RADIUS, 1) / crossings[:, None, None]
    specimens = relative ** -slopes[:, None, None] * np.exp(-((relative / 2) ** 2))
    logs = np.log((cells + 1e-30) / (1 + cell_means(specimens)))
    return specimens, np.where(_COUNTS > 0, logs, 0).reshape(len(slopes), -1)
