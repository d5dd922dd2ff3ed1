"""The noise's power at each place and frequency, measured with no model of the sensor."""

from typing import NamedTuple

import numpy as np

from ..kernels.arrays import Array
from .cells import SIDE, SIZES, describe, from_cells, transposed, transposed_cells
from .correlation import WHITE, NoiseSpectrum
from .network import FEWEST_PATCHES, judge, trained_weights
from .patches import filled, flat_patches
from .spots import without_spots
from .variance import VarianceLine

Binning = tuple[int, int]  # Of rows and of columns.
UNBINNED = (1, 1)
_TOO_SMOOTH = 0.85  # A correlation of neighbours at which a patch holds too few grains.
_MOST_BINNING = 8
_TOLERANCE = 0.1  # Stein's estimate picks about the same weight with a power this far off.


class Grain(NamedTuple):
    """Of some patches. `noise` and `power`, which includes it, are shaped (patch, cell)."""

    levels: Array
    noise: Array
    power: Array
    doubt: float  # The expected error in the logarithm of the variance.

    def first(self, count: int) -> "Grain":
        return Grain(self.levels[:count], self.noise[:count], self.power[:count], self.doubt)

    @property
    def variances(self) -> Array:
        return np.asarray(self.noise @ SIZES / SIDE**2)

    @property
    def spectrum(self) -> NoiseSpectrum:
        """`WHITE` unless it is uneven beyond chance and doubt, where the specimen lets it show."""
        noise, power = (from_cells(values.sum(axis=0)) for values in (self.noise, self.power))
        if not noise.any():
            return WHITE
        seen, total = (p.reshape(4, SIDE // 4, 4, -1).mean(axis=(1, 3)) for p in (noise, power))
        colour = np.ptp(np.log(seen / seen.mean() + 1e-30) * np.sqrt(seen / (total + 1e-300)))
        chance = 0.65 * np.linalg.norm(self.variances / self.variances.sum())
        is_white = colour < 1.5 * _TOLERANCE + chance + self.doubt / 2
        return WHITE if is_white else NoiseSpectrum(noise / noise.mean())

    def confirms(self, line: VarianceLine) -> bool:
        """Whether it is white noise of that variance, in patch after patch."""
        expected = np.maximum(line.gain * self.levels + line.intercept, 0)
        # Sharp edges reach the finest scale, and some of their power is then taken for noise.
        covered = 1 - self.noise[:, -1].sum() / (self.power[:, -1].sum() or 1)
        allowed = (_TOLERANCE + 2 * min(self.doubt + covered, 0.4)) * expected.sum()
        return self.spectrum is WHITE and bool(abs(self.variances - expected).sum() <= allowed)


def grain_of(patches: Array) -> Grain | None:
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
    doubt = max(float(upright.doubt + turned.doubt) / 2, 0)
    return Grain(patches.mean(axis=(1, 2)), noise, power, doubt)


class Context(NamedTuple):
    """Patches from all over an image, beside which those of a few tiles are judged."""

    patches: Array
    binning: Binning
    spectrum: NoiseSpectrum
    photons: bool  # Whether lone peaks are noise, however wide.

    def shown(self, patches: Array) -> Array:
        """Whole patches, as their grain is to be measured."""
        return patches if self.photons else without_spots(patches, self.spectrum)


def context_of(planes: Array, patches: Array, spectrum: NoiseSpectrum, *, photons: bool) -> Context:
    """If the image was much enlarged, pixels are joined to bring its noise back into view."""
    binning = UNBINNED
    while max(binning) < _MOST_BINNING:
        shared = zip(binning, spectrum.neighbours[1:], strict=True)
        rows, columns = (factor * (1 + (share > _TOO_SMOOTH)) for factor, share in shared)
        if (rows, columns) == binning:
            break
        if (grain := grain_of(coarser := flat_patches(binned(planes, (rows, columns))))) is None:
            break
        patches, binning, spectrum = coarser, (rows, columns), grain.spectrum
    context = Context(filled(patches), binning, spectrum, photons)
    return context._replace(patches=context.shown(context.patches))


def binned(planes: Array, binning: Binning) -> Array:
    """(count, plane, y, x) regions, less any rows and columns that are left over."""
    (rows, columns), (height, width) = binning, np.floor_divide(planes.shape[2:], binning)
    cut = planes[..., : height * rows, : width * columns]
    blocks = cut.reshape(*cut.shape[:2], height, rows, width, columns)
    return np.asarray(blocks.mean(axis=(3, 5), dtype=float))
