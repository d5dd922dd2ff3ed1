"""Fourier ring correlation, across the optical axis and along it."""

import math
from functools import reduce
from typing import NamedTuple

import numpy as np
import scipy

from ..kernels.arrays import Array

THRESHOLD = 1 / 7
FEWEST_PLANES = 8
# The lowest rings hold the window's own shape, and whatever changes whole planes, such as flicker.
_FIRST_RING = 2
_NEAR_PLANE = 1 / 8  # The share of the axial frequencies that count as lateral.
# benchmarks/resolution.py shows what other values of these overstate or miss.
_POOLED = 0.04  # A running median reaches over this share of each frequency.
_BRIDGING = 0.2  # What a frequency that agrees counts, against one that does not.
_SIGNIFICANT = 2.0  # In standard deviations of the correlation of unrelated images.
_HIGHEST_THRESHOLD = 0.7
_FAINTEST = 0.08  # An error in the noise model can shift a raw correlation by about half of this.


class Curve(NamedTuple):
    """The `correlation` of two halves at each `frequency`, and the `threshold` that it must pass.

    That is 1/7, or more where a ring has so few values that chance would reach 1/7.
    """

    frequency: Array
    correlation: Array
    threshold: Array

    @property
    def reaches_sampling_limit(self) -> bool:
        return self._resolved == len(self.frequency)

    @property
    def period(self) -> float:
        """Of the finest detail in which the halves agree. Infinite if they agree in none."""
        if self.reaches_sampling_limit:
            return float(1 / self.frequency[-1])
        if not self._resolved:
            return math.inf
        pair = [self._resolved, self._resolved - 1]
        excess = self.correlation - self.threshold
        return float(1 / np.interp(0, excess[pair], self.frequency[pair]))

    @property
    def _resolved(self) -> int:
        """How many frequencies come before the curve falls for good, and not just dips."""
        excess = np.minimum(self.correlation - self.threshold, _BRIDGING * THRESHOLD)
        return int(np.argmax(np.cumsum([0, *excess])))


class Direction:
    """Averages rings into a curve. `weights` counts the independent values in each ring."""

    def __init__(self, frequency: Array, cells: tuple[Array, Array], weights: Array) -> None:
        self._frequency, self._cells, self._weights = frequency, cells, weights[cells]
        places, counts = np.arange(len(frequency)), self._weights.sum(axis=1)
        reaches = np.minimum(np.ceil(_POOLED * places), places[::-1]).astype(int)
        self._pools = [slice(i - reach, i + reach + 1) for i, reach in enumerate(reaches)]
        self._chance = _SIGNIFICANT / np.sqrt([counts[pool].sum() for pool in self._pools])

    def curve(self, correlations: Array) -> Curve:
        """A running median calms it, and unlike a mean leaves a steep fall where it is."""
        means = np.average(correlations[self._cells], axis=1, weights=self._weights)
        medians = np.array([np.median(means[pool]) for pool in self._pools])
        return Curve(self._frequency, medians, self._chance.clip(THRESHOLD, _HIGHEST_THRESHOLD))

    def confirmed(self, raw: Array, restored: Array, crossed: Array) -> Curve:
        """The correlation of the `restored` halves, as far as the data bear it out.

        Positivity and the regularizer draw the same edges in both halves, right or wrong. But a
        raw half holds nothing invented, so each restored half is also `crossed` with the other raw
        one. That correlation is the product of theirs with the noise-free image, and the raw
        half's is √`raw`. So crossed²/raw is what the restored halves would show if they shared
        the specimen and nothing else.
        """
        before, after, across = map(self.curve, (raw, restored, crossed))
        real = across.correlation.clip(0) ** 2 / np.maximum(before.correlation, _FAINTEST)
        by_chance = across.correlation < self._chance
        real = np.where(by_chance, np.minimum(real, before.correlation), real)
        # Coarse detail needs no proof, and what fills a widefield's missing cone could have none.
        real[self._frequency < 0.5 / before.period] = 1
        return after._replace(correlation=np.minimum(after.correlation, real))


class Rings:
    """The frequencies of a (Z, Y, X) image, in rings about Z at each axial frequency.

    Each ring is correlated by itself, so smoothing or sharpening along Z or across it changes
    nothing. Whole shells would mix the two directions, and a cone about Z would lie in a
    widefield's missing cone. So each direction averages a slab or a cylinder of rings.
    `noise` is a sample of the image's.
    """

    def __init__(self, noise: Array, voxel: tuple[float, ...]) -> None:
        planes, rows, columns = shape = noise.shape
        step = 1 / min(rows * voxel[1], columns * voxel[2])
        rings = int(0.5 / max(voxel[1:]) / step + 1e-6) + 1
        if rings < _FIRST_RING + 4:
            raise ValueError("The image is too narrow for such oblong pixels to be measured.")
        self._lateral, self._axial = step * np.arange(rings), scipy.fft.rfftfreq(planes, voxel[0])
        y, x = scipy.fft.fftfreq(rows, voxel[1]), scipy.fft.rfftfreq(columns, voxel[2])
        ring = np.minimum(np.rint(np.hypot(y[:, None], x) / step).astype(int), rings)
        level = np.minimum(np.arange(planes), planes - np.arange(planes))
        self._cells = (level[:, None, None] * (rings + 1) + ring).ravel()
        # Without a window, the border would be a sharp edge that all images share.
        self._window = window = reduce(np.multiply.outer, [np.hanning(n + 2)[1:-1] for n in shape])
        # Each coefficient holds two values, but fewer are independent if the noise is uneven.
        variance = window**2 * scipy.ndimage.uniform_filter((noise / abs(noise).max()) ** 2, 7)
        independent = 2 * np.mean(variance) ** 2 / np.mean(variance**2)
        self._weights = self._sums(np.full(self._cells.shape, independent))

    def correlations(self, first: Array, second: Array) -> Array:
        """In each ring, as (axial, lateral)."""
        a, b = (
            scipy.fft.rfftn(self._window * (image - image.mean((1, 2), float, keepdims=True)))
            for image in (first, second)
        )
        cross = self._sums((a * b.conj()).real)
        scale = np.sqrt(self._sums(abs(a) ** 2)) * np.sqrt(self._sums(abs(b) ** 2))
        return np.divide(cross, scale, out=np.zeros_like(cross), where=scale > 0)

    def directions(self, raw: Array) -> dict[str, Direction]:
        """The lateral one, and the axial one if there are enough planes."""
        levels, rings = np.arange(len(self._axial)), np.arange(_FIRST_RING, len(self._lateral))
        near = levels[: max(round(_NEAR_PLANE * len(levels)), 2)]
        lateral = Direction(self._lateral[rings], (near, rings[:, None]), self._weights)
        if len(self._window) < FEWEST_PLANES:
            return {"lateral": lateral}
        # A widefield sees furthest along Z at half its lateral limit.
        count = np.searchsorted(self._lateral[rings], 0.5 / lateral.curve(raw).period)
        cells = levels[1:, None], rings[: max(int(count), 3)]
        return {"lateral": lateral, "axial": Direction(self._axial[1:], cells, self._weights)}

    def _sums(self, values: Array) -> Array:
        shape = len(self._axial), len(self._lateral) + 1
        return np.bincount(self._cells, values.ravel(), math.prod(shape)).reshape(shape)[:, :-1]
