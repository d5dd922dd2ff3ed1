"""Fourier ring correlation, across the optical axis and along it."""

import math
from typing import NamedTuple

import numpy as np
import scipy

from ..kernels.arrays import Array

THRESHOLD = 1 / 7
FEWEST_PLANES = 8
# The lowest rings hold the window's own shape, and whatever changes whole planes, such as flicker.
_FIRST_RING = 2
_NEAR_PLANE = 1 / 8  # The share of the axial frequencies that count as lateral.


class Curve(NamedTuple):
    """The `correlation` of two halves at each `frequency`, up to the sampling limit."""

    frequency: Array
    correlation: Array

    @property
    def reaches_sampling_limit(self) -> bool:
        return bool((self.correlation >= THRESHOLD).all())

    @property
    def period(self) -> float:
        """Of the finest detail in which the halves agree. Infinite if they agree in none."""
        if self.reaches_sampling_limit:
            return float(1 / self.frequency[-1])
        first = int(np.argmax(self.correlation < THRESHOLD))
        if first == 0:
            return math.inf
        pair = [first, first - 1]
        return float(1 / np.interp(THRESHOLD, self.correlation[pair], self.frequency[pair]))


class Spectra:
    """The cross-power and the powers of two (Z, Y, X) images, summed over rings about Z.

    Whole shells would mix the two directions, and a cone about Z would lie in a widefield's
    missing cone. So each direction gets a slab or a cylinder of its own.
    """

    def __init__(self, first: Array, second: Array, voxel: tuple[float, ...]) -> None:
        planes, rows, columns = first.shape
        lateral = [(n, size) for n, size in zip((rows, columns), voxel[1:], strict=True) if n > 1]
        step = 1 / min(n * size for n, size in lateral)
        rings = int(0.5 / max(size for _, size in lateral) / step + 1e-6) + 1
        self._lateral = step * np.arange(rings)
        self._axial = scipy.fft.rfftfreq(planes, voxel[0])
        y, x = scipy.fft.fftfreq(rows, voxel[1]), scipy.fft.rfftfreq(columns, voxel[2])
        ring = np.minimum(np.rint(np.hypot(y[:, None], x) / step).astype(int), rings)
        level = np.minimum(np.arange(planes), planes - np.arange(planes))
        cells = (level[:, None, None] * (rings + 1) + ring).ravel()
        a, b = _spectrum(first), _spectrum(second)
        size = len(self._axial) * (rings + 1)
        products = (a * b.conj()).real, abs(a) ** 2, abs(b) ** 2
        sums = [np.bincount(cells, product.ravel(), size) for product in products]
        self._sums = np.reshape(sums, (3, len(self._axial), -1))[..., :rings]

    def lateral(self) -> Curve:
        levels = max(round(_NEAR_PLANE * len(self._axial)), 2)
        sums = self._sums[:, :levels, _FIRST_RING:].sum(axis=1)
        return _curve(self._lateral[_FIRST_RING:], sums)

    def axial(self, within: float) -> Curve:
        """Over lateral frequencies up to `within`."""
        stop = max(int(np.searchsorted(self._lateral, within)), _FIRST_RING + 3)
        return _curve(self._axial[1:], self._sums[:, 1:, _FIRST_RING:stop].sum(axis=2))


def _spectrum(image: Array) -> Array:
    """Under a Hann window, because the border would be a sharp edge that both halves share."""
    tapered = image - image.mean(axis=(1, 2), keepdims=True)
    for axis, length in enumerate(image.shape):
        tapered *= np.hanning(length + 2)[1:-1].reshape(-1, *[1] * (2 - axis))
    return np.asarray(scipy.fft.rfftn(tapered))


def _curve(frequency: Array, sums: Array) -> Curve:
    cross, first, second = sums
    scale = np.sqrt(first) * np.sqrt(second)
    return Curve(frequency, np.divide(cross, scale, out=np.zeros_like(cross), where=scale > 0))
