"""The noise's variance at each intensity, as measured, with no model of the sensor.

It stands in for the line of `variance.py` where clipping, a tone curve or filtering has made that
wrong. To fit a constant again, change it and run `benchmarks/habits.py alone`.
"""

from typing import NamedTuple

import numpy as np

from ..kernels.arrays import Array
from .grain import Grain
from .variance import VarianceLine

_BINS = 8
_FEWEST_PATCHES = 4  # In a bin.


class VarianceCurve(NamedTuple):
    """`errors` are the standard errors of the `variances`."""

    levels: Array
    variances: Array
    errors: Array

    def at(self, intensity: Array) -> Array:
        """Above the brightest level it goes on rising as its line does."""
        beyond = np.maximum(intensity - self.levels[-1], 0) * self.line().gain
        return np.asarray(np.interp(intensity, self.levels, self.variances) + beyond)

    def line(self) -> VarianceLine:
        """Through the part that rises, for clipping makes the rest fall. Level if none does."""
        mean = float(self.variances.mean())
        levels, variances, errors = (v[: self.variances.argmax() + 1] for v in self)
        if len(levels) < max(3, len(self.levels) / 2) or np.ptp(levels) == 0:
            return VarianceLine(0.0, mean)
        # The floor keeps a bin without noise from pinning the line.
        weights = mean / np.hypot(errors, 0.1 * np.maximum(variances, 0.3 * mean))
        centre, span = levels.mean(), np.ptp(levels)
        slope, middle = np.polyfit((levels - centre) / span, variances, 1, w=weights)
        if slope < 0.4 * mean:
            return VarianceLine(0.0, mean)
        return VarianceLine(float(slope / span), float(middle - slope / span * centre))

    def extended(self, line: VarianceLine, brightest: float) -> "VarianceCurve":
        """Bright objects may have no patch free of detail. There it takes the `line`'s shape."""
        level, variance = self.levels[-1], self.variances[-1]
        here = line.gain * level + line.intercept
        if not line.gain or here <= 0 or brightest < level + 6 * np.sqrt(variance):
            return self
        levels = np.linspace(level, brightest, 4)[1:]
        variances = variance + line.gain * (levels - level) * np.clip(variance / here, 1, None)
        added = (levels, variances, 0.1 * variances)
        return VarianceCurve(*(np.concatenate(pair) for pair in zip(self, added, strict=True)))


def variance_curve(grain: Grain) -> VarianceCurve:
    """Bins hold equal shares of the patches, but are split where the bright ones are far apart."""
    order = np.argsort(grain.levels, kind="stable")
    levels, variances = grain.levels[order], grain.variances[order]
    position = np.linspace(0, 0.5, len(levels)) + (levels - levels[0]) / (2 * np.ptp(levels) or 1)
    starts = [0]
    for start in np.searchsorted(position, np.arange(1, _BINS) / _BINS):
        if starts[-1] + _FEWEST_PATCHES <= start <= len(levels) - _FEWEST_PATCHES:
            starts.append(int(start))
    groups = zip(np.split(levels, starts[1:]), np.split(variances, starts[1:]), strict=True)
    rows = [(level.mean(), *_mean_and_error(variance)) for level, variance in groups]
    return VarianceCurve(*np.array(rows).T)


def _mean_and_error(variances: Array) -> tuple[float, float]:
    """A patch with a mark or a bead in it counts for no more than its most noisy peers."""
    typical = np.quantile(variances, 0.75, method="lower")
    variances = np.minimum(variances, 4 * typical) if typical > 1e-20 else variances
    return float(variances.mean()), float(variances.std() / np.sqrt(len(variances)))
