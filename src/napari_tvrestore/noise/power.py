"""The noise's power at each place and frequency, measured with no model of the sensor."""

import math
from typing import NamedTuple

import numpy as np

from ..kernels.arrays import Array
from ..sampling.windows import binned, filled, flat_patches
from .mean_variance import VarianceLine
from .network import (
    FEWEST_PATCHES,
    SIDE,
    SIZES,
    describe,
    from_cells,
    judge,
    trained_weights,
    transposed,
    transposed_cells,
)
from .spectrum import WHITE, NoiseSpectrum
from .spikes import without_spots

Binning = tuple[int, int]  # Of rows and of columns.
UNBINNED = (1, 1)
# Correlations of neighbours at which a patch holds few independent values, and too few to go by.
_TOO_SMOOTH, _UNMEASURABLE = 0.72, 0.85
_MOST_KEPT = 1.2  # Of such smooth noise, binning leaves about 0.8 of the variance.
_MOST_BINNING = 8
_TOLERANCE = 0.1  # Stein's estimate picks about the same weight with a power this far off.
_BINS = 8
_FEWEST_PATCHES = 4  # In a bin.


class NoisePower(NamedTuple):
    """Of some patches. `noise` and `power`, which includes it, are shaped (patch, cell)."""

    levels: Array
    noise: Array
    power: Array
    uncertainty: float  # The expected error in the logarithm of the variance.

    def first(self, count: int) -> "NoisePower":
        return NoisePower(
            self.levels[:count], self.noise[:count], self.power[:count], self.uncertainty
        )

    @property
    def variances(self) -> Array:
        return np.asarray(self.noise @ SIZES / SIDE**2)

    @property
    def spectrum(self) -> NoiseSpectrum:
        """`WHITE` unless it is more uneven than chance and the uncertainty allow."""
        noise, power = (from_cells(values.sum(axis=0)) for values in (self.noise, self.power))
        if not noise.any():
            return WHITE
        seen, total = (p.reshape(4, SIDE // 4, 4, -1).mean(axis=(1, 3)) for p in (noise, power))
        colour = np.ptp(np.log(seen / seen.mean() + 1e-30) * np.sqrt(seen / (total + 1e-300)))
        chance = 0.65 * np.linalg.norm(self.variances / self.variances.sum())
        is_white = colour < 1.5 * _TOLERANCE + chance + self.uncertainty / 2
        return WHITE if is_white else NoiseSpectrum(noise / noise.mean())

    def confirms(self, line: VarianceLine) -> bool:
        """Whether it is white noise of that variance, in patch after patch."""
        expected = np.maximum(line.gain * self.levels + line.intercept, 0)
        # Sharp edges reach the finest scale, and some of their power is then taken for noise.
        covered = 1 - self.noise[:, -1].sum() / (self.power[:, -1].sum() or 1)
        allowed = (_TOLERANCE + 2 * min(self.uncertainty + covered, 0.4)) * expected.sum()
        return self.spectrum is WHITE and bool(abs(self.variances - expected).sum() <= allowed)


def noise_power(patches: Array) -> NoisePower | None:
    """Of those among (count, y, x) `patches` that can be `filled`. None if they are too few."""
    if patches.shape[1:] != (SIDE, SIDE) or len(patches := filled(patches)) < FEWEST_PATCHES:
        return None
    if not (unit := float(np.ptp(patches, axis=(1, 2)).max())):
        return None
    power, features = describe((patches - patches.min()) / unit)
    upright, turned = (judge(f, trained_weights()) for f in (features, transposed(features)))
    power = power.astype(float) * unit**2
    noise = power * (upright.shares + transposed_cells(turned.shares)) / 2
    # The noise in a patch's mean cannot be seen, and is taken to be like that beside it.
    noise[:, 0] = from_cells(noise)[:, [0, 1, 1], [1, 0, 1]].mean(axis=1)
    uncertainty = max(float(upright.uncertainty + turned.uncertainty) / 2, 0)
    return NoisePower(patches.mean(axis=(1, 2)), noise, power, uncertainty)


class Context(NamedTuple):
    """Patches from all over an image, beside which those of a few tiles are judged."""

    patches: Array
    binning: Binning
    spectrum: NoiseSpectrum
    photons: bool  # Whether lone peaks are noise, however wide.

    def transposed(self) -> "Context":
        patches, binning = self.patches.swapaxes(1, 2), self.binning[::-1]
        return Context(patches, binning, self.spectrum.transposed(), self.photons)

    def shown(self, patches: Array) -> Array:
        """Whole patches, as their noise is to be measured."""
        return patches if self.photons else without_spots(patches, self.spectrum)


def context_of(planes: Array, patches: Array, spectrum: NoiseSpectrum, *, photons: bool) -> Context:
    """If the image was much enlarged, pixels are joined to bring its noise back into view."""
    binning = UNBINNED
    while max(binning) < _MOST_BINNING:
        shared = zip(binning, spectrum.neighbours[1:], strict=True)
        rows, columns = (factor * (1 + (share > _TOO_SMOOTH)) for factor, share in shared)
        if (rows, columns) == binning:
            break
        coarser = flat_patches(binned(planes, (rows, columns)))
        if (measured := noise_power(coarser)) is None:
            break
        is_measurable = max(spectrum.neighbours[1:]) <= _UNMEASURABLE
        joined = rows * columns // math.prod(binning)
        if is_measurable and not _reveals_noise(patches, measured, joined):
            break
        patches, binning, spectrum = coarser, (rows, columns), measured.spectrum
    context = Context(filled(patches), binning, spectrum, photons)
    return context._replace(patches=context.shown(context.patches))


def _reveals_noise(patches: Array, after: NoisePower, joined: int) -> bool:
    """Whether joining so many pixels shows more coarse noise, and not the specimen's texture.

    Binning hides the finest noise, so with nothing gained it would only lower the weight.
    """
    if (before := noise_power(patches)) is None:
        return True
    was, now = before.variances.mean(), after.variances.mean()
    shows_more = joined * now * after.spectrum.plateau >= was * before.spectrum.plateau
    return bool(shows_more and now <= _MOST_KEPT * was)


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


def variance_curve(measured: NoisePower) -> VarianceCurve:
    """Bins hold equal shares of the patches, but are split where the bright ones are far apart."""
    order = np.argsort(measured.levels, kind="stable")
    levels, variances = measured.levels[order], measured.variances[order]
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
