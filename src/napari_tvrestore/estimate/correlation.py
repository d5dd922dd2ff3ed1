"""Noise that neighbouring pixels share, as after interpolation, filtering or a slow detector.

Its power spectrum is read from the quietest patches. At low frequencies, which matter most to a
denoiser, the specimen lies on top of it. The two are told apart by their shapes: a filter acts on
each axis in turn and leaves a plateau, whereas a specimen's power keeps rising toward the origin
from every direction. So the spectrum is fitted as

    P(ky, kx) = a(ky)·b(kx)·(1 + (k₀/k)^α·exp(−(k/2k₀)²)),

and the last factor is divided out. Frequencies count cosines across a patch, from 0 to 31.

The thresholds were set on the spectra of the cases in benchmarks/habits.py, which must pass, and
of the images in `benchmarks/quality.py clean`, which must not. Run both after changing one.
"""

from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage

from ..kernels.arrays import Array
from ..kernels.transforms import Shape
from .patches import as_planes, covering, filled

SIDE = 32
_RADIUS = np.hypot(*np.indices((SIDE, SIDE)))
_EDGES = np.array([0, 1, 2, 3, 4, 6, 8, 11, 14, 18, 22, 27, SIDE])  # Of the cells that are fitted.
_MEMBERS = 1.0 * (np.digitize(np.arange(SIDE), _EDGES) - 1 == np.arange(len(_EDGES) - 1)[:, None])
_USED = _RADIUS >= 2
_OUTER = (_RADIUS > 16) & (np.indices((SIDE, SIDE)).min(axis=0) >= 4)  # Clear of straight edges.
_CORNER = _RADIUS > 34
_COUNTS = _MEMBERS @ _USED @ _MEMBERS.T
_FEWEST_PATCHES = 9
_QUIET_SHARE = 0.3
_MODEL_ERROR = 0.05
_LEAST_DEPARTURE = (
    1.15  # Of the plateau from the finest scales, for the noise to count as coloured.
)
_LOWEST_CUTOFF = 4  # Noise smoother than this would be taken for a specimen by anyone.
_LAGS = 3


@dataclass(frozen=True, eq=False)
class NoiseSpectrum:
    """The noise's power at each frequency, with a mean of 1.

    `in_plane` is (32, 32), in the cosine basis. `across_planes` holds the correlation of planes
    that lie 1, 2, … apart.
    """

    in_plane: Array
    across_planes: tuple[float, ...] = ()

    @property
    def plateau(self) -> float:
        """The power at low frequencies: how much stronger than white noise it is to a smoother."""
        return float(self.in_plane[:4, :4].mean() * (1 + 2 * sum(self.across_planes)))

    @property
    def neighbours(self) -> tuple[float, float, float]:
        """The correlation of adjacent planes, rows and columns."""
        wave = np.cos(np.pi * (np.arange(SIDE) + 0.5) / SIDE)
        rows, columns = (float(self.in_plane.mean(axis) @ wave) / SIDE for axis in (1, 0))
        return (*self.across_planes, 0.0)[0], rows, columns

    @property
    def width(self) -> float:
        """The σ in pixels of a Gaussian that would correlate a plane of white noise as much."""
        shared = max(self.neighbours[1:])
        return float(0.5 / np.sqrt(-np.log(shared))) if shared > 0.1 else 0.0

    def sampled(self, space: Shape, axes: str) -> Array:
        """In the cosine basis of an image whose spatial axes are `axes`."""
        power = np.ones((1, *space))
        planes = as_planes(power, axes)[0]
        depth, height, width = planes.shape
        smooth = ndimage.uniform_filter(self.in_plane, 3, mode="nearest")
        places = np.meshgrid(*(np.arange(n) * SIDE / n for n in (height, width)), indexing="ij")
        planes *= ndimage.map_coordinates(smooth, places, order=1, mode="nearest")
        for_depth = np.ones(depth)
        for lag, correlation in enumerate(self.across_planes, 1):
            for_depth += 2 * correlation * np.cos(lag * np.pi * np.arange(depth) / depth)
        planes *= np.maximum(for_depth, 0)[:, None, None]
        return np.asarray(power[0] / power.mean())


WHITE = NoiseSpectrum(np.ones((SIDE, SIDE)))


def _cells(power: Array) -> Array:
    return np.asarray(_MEMBERS @ (power * _USED) @ _MEMBERS.T / np.maximum(_COUNTS, 1))


# The terms of which the logarithm of the noise's spectrum is a sum, one in each column.
_EYE = np.eye(len(_MEMBERS))
_SEPARABLE = np.hstack([np.repeat(_EYE, len(_EYE), axis=0), np.tile(_EYE, (len(_EYE), 1))])
_ROUND = np.transpose([_cells(np.exp(-((_RADIUS / w) ** 2))).ravel() for w in (np.inf, 10, 20)])
# Turns cells into the means over rings that double in radius.
_RINGS = np.transpose([(_cells(_RADIUS // low == 1) * _COUNTS).ravel() for low in (2, 4, 8, 16)])
_RINGS /= _RINGS.sum(axis=0)


class _Fit(NamedTuple):
    misfit: float  # About 1 or less, if the model holds.
    noise: Array
    specimen: Array  # As a multiple of the noise.


def in_plane_spectrum(patches: Array, step: float) -> NoiseSpectrum | None:
    """From (count, 32, 32) patches whose values are quantised to `step`.

    None if neighbours are alike at the finest scale, but noise and specimen cannot be told apart.
    """
    if patches.shape[1:] != (SIDE, SIDE):
        return WHITE
    patches = filled(patches)
    powers = fft.dctn(patches, axes=(1, 2), norm="ortho") ** 2
    scales = powers[:, _RADIUS > 8].mean(axis=1)
    if (noisy := scales > 1e-14).sum() < _FEWEST_PATCHES:
        return WHITE
    power, quiet = _quiet_power(powers[noisy] / scales[noisy, None, None])
    errors = np.hypot(np.sqrt(2 / (quiet.sum() * np.maximum(_COUNTS, 1e-9))), _MODEL_ERROR)
    cells, scale = _cells(power), np.median(scales[noisy][quiet])
    floor = power[_OUTER].mean()
    # No specimen can take power away, so a dip is the noise's own, as after sharpening.
    rings = [_USED & (_RADIUS // low == 1) for low in (2, 4, 8)]
    dips = any(
        power[ring].mean() < floor * (0.975 - 3 * np.sqrt(2 / (ring.sum() * quiet.sum())))
        for ring in rings
    )
    if not dips and _is_sensor_floor(power, errors) and power[_CORNER].mean() * scale > step**2 / 6:
        return WHITE
    fit = _fit(cells, errors, _SEPARABLE, 0.04, falling=not dips)
    if dips:
        rival = _fit(cells, errors, _ROUND, 0.04, falling=False)
        fit = rival if rival.misfit < max(1.5, fit.misfit) else fit
    if fit.misfit > 1.5:  # As after a median filter or compression.
        fit = _fit(cells, errors, np.hstack([_SEPARABLE, _ROUND[:, 1:]]), 0.2, falling=not dips)
    hidden, low = ~_USED | (fit.specimen > 0.5), _RADIUS < 5
    noise = np.where(hidden, fit.noise, _spread(cells) / (1 + fit.specimen))
    noise[low] = np.minimum(noise[low], 1.2 * power[_USED & low].mean())
    noise[~_USED] = noise[_USED & (_RADIUS < 4)].mean()
    if dips and noise[low].mean() < 0.75 * floor:
        # The dip's bottom is where the specimen takes over, so the noise goes on falling beneath.
        noise *= 1 - 0.2 * np.exp(-((_RADIUS / 10) ** 2))
    plateau, spectrum = noise[:4, :4].mean(), NoiseSpectrum(noise / noise.mean())
    seen = (noise > plateau / 2) & (_RADIUS >= _LOWEST_CUTOFF) & ~hidden
    large_scale = SIDE**2 * patches.mean(axis=(1, 2)).var() + powers[:, ~_USED][:, 1:].mean()
    contrast = large_scale / (plateau * scale)
    if not seen.any() or _may_be_specimen(patches[noisy][quiet], spectrum, fit.misfit, contrast):
        return WHITE if power[_CORNER].mean() > 0.7 * floor else None
    return spectrum if dips or plateau > _LEAST_DEPARTURE * power[_CORNER].mean() else WHITE


def across_planes(planes: Array, spectrum: NoiseSpectrum) -> tuple[float, ...]:
    """Of (count, plane, y, x) regions, from detail too fine to be the specimen's."""
    if planes.shape[1] < 2 * _LAGS or min(planes.shape[2:]) < SIDE // 2:
        return ()
    size = (1, 2 * _LAGS, SIDE // 2, SIDE // 2)
    columns = np.array([planes[window][0] for window in covering(planes.shape, size, 96)], float)
    columns = columns[np.isfinite(columns).all(axis=(1, 2, 3))]
    columns = columns[np.ptp(columns, axis=(2, 3)).all(axis=1)]
    if len(columns) < _FEWEST_PATCHES:
        return ()
    _, middle, fine = bands(columns / np.ptp(columns), spectrum)
    energies = np.mean(fine**2, axis=(1, 2)) + 1e-30
    like_noise = np.mean(middle**2, axis=(1, 2)) < 1.3 * energies
    if like_noise.sum() < _FEWEST_PATCHES / 2:
        return ()
    fine = fine[like_noise] / np.sqrt(energies[like_noise, None, None])
    lags = [float(np.mean(fine[:, lag:] * fine[:, :-lag])) for lag in range(1, _LAGS + 1)]
    return tuple(max(value, 0) for value in lags) if lags[0] > 0.12 else ()


def bands(blocks: Array, spectrum: NoiseSpectrum) -> list[Array]:
    """The coarse, the middle and the finest frequencies at which (…, 16, 16) blocks hold noise.

    They are scaled so that the noise alone has its variance in each.
    """
    power, radius = spectrum.in_plane[::2, ::2], _RADIUS[::2, ::2]
    strong = (power > 0.1 * power[:2, :2].mean()) & (radius > 0)
    band = np.digitize(radius, np.quantile(radius[strong], [0.2, 0.5]))
    terms = fft.dctn(blocks, axes=(-2, -1), norm="ortho")
    masks = [strong & (band == number) for number in range(3)]
    return [terms[..., mask] / np.sqrt(power[mask].mean()) for mask in masks]


def _quiet_power(powers: Array) -> tuple[Array, Array]:
    """The mean over the patches with the least specimen, and which those are.

    Half of the frequencies choose the patches for the other half, so that the choice does not
    favour weak noise.
    """
    even, power = np.indices((SIDE, SIDE)).sum(axis=0) % 2 == 0, np.zeros((SIDE, SIDE))
    for half in (even, ~even):
        activity = powers[:, half & (_RADIUS > 0) & (_RADIUS < 8)].mean(axis=1)
        quiet = activity <= np.quantile(activity, _QUIET_SHARE)
        power[~half] = powers[quiet].mean(axis=0)[~half]
    return power, quiet


def kurtoses(patches: Array) -> Array:
    """Of the detail in each whole patch of 32 × 32. It is 3 for Gaussian noise."""
    detail = fft.idctn(fft.dctn(patches, axes=(1, 2)) * (_RADIUS >= 4), axes=(1, 2)) ** 2
    return np.asarray(np.mean(detail**2, (1, 2)) / (detail.mean(axis=(1, 2)) ** 2 + 1e-60))


def _is_sensor_floor(power: Array, errors: Array) -> bool:
    """Whether the finest scales are level, as white noise is and no filtered noise is."""
    outer = _cells(_OUTER) > 0.5
    deviations = np.log(_cells(power)[outer] / power[_OUTER].mean() + 1e-30) / errors[outer]
    corner = power[_CORNER].mean()
    if np.mean(deviations**2) < 1.6 and power[_OUTER].mean() < 1.12 * corner:
        return True
    # A filter along one axis leaves the finest scales along the other.
    if max(power[24:, :6].mean(), power[:6, 24:].mean()) > 2 * corner:
        return False
    # Detail that reaches so far out tilts the floor a little.
    strong = power[_RADIUS // 4 == 1].mean() > 5 * corner
    return bool(power[_OUTER & (abs(_RADIUS - 26) < 4)].mean() < (1.4 if strong else 1.1) * corner)


def _may_be_specimen(quiet: Array, spectrum: NoiseSpectrum, misfit: float, contrast: float) -> bool:
    """`contrast` is the power of what is larger than a patch, in units of the supposed noise."""
    kurtosis = np.median(kurtoses(quiet))
    # Sparse spots have noise between them. Smoothed photons have nothing.
    if misfit > 12 or (kurtosis > 12 and np.mean(np.diff(quiet) == 0) < 0.2):
        return True
    # Edges fit the model less well, and are not spread evenly over a patch.
    plateau = spectrum.plateau
    edges = (plateau > 5 and misfit > 2) or (plateau > 8 and kurtosis > 8)
    edges |= plateau > 20 and misfit > 1.3
    # A texture with nothing larger standing out of it may well be the specimen.
    return bool(edges or contrast < max(3 * plateau, 6))


def _fit(cells: Array, errors: Array, design: Array, least: float, *, falling: bool) -> _Fit:
    """Least squares on the logarithm, for each k₀ and α of a grid.

    Cells under `least` times the typical power count less, for rounding and leakage fill them.
    With `falling`, the noise is held to fall with frequency.
    """
    order = np.argsort(cells, axis=None)
    total = np.cumsum((cells * _COUNTS * (_cells(_RADIUS) > 6)).ravel()[order])
    ratios = np.maximum(cells / cells.ravel()[order][np.searchsorted(total, total[-1] / 2)], 1e-9)
    # Far above it lies the specimen, which follows a power law only roughly.
    errors = np.hypot(errors, 0.3 * np.log(np.maximum(ratios / 4, 1)))
    weights = (np.maximum(1 / (1 + (least / ratios) ** 2), 1e-3) / errors).ravel()
    crossings, slopes = np.array(list(product(np.geomspace(0.7, 40, 30), (2, 3, 4, 6)))).T
    relative = np.maximum(_RADIUS, 1) / crossings[:, None, None]
    specimens = relative ** -slopes[:, None, None] * np.exp(-((relative / 2) ** 2))
    logs = np.log((cells + 1e-9) / (1 + _cells(specimens))).reshape(len(slopes), -1)
    fitted = (logs * weights) @ np.linalg.pinv(design * weights[:, None]).T @ design.T
    misfits = np.sum(((logs - fitted) * weights) ** 2, axis=1) / max(np.sum(weights > 3), 1)
    rises = np.maximum(np.diff(np.log(np.exp(fitted) @ _RINGS)) - _MODEL_ERROR, 0)
    best = int(np.argmin(misfits * (1 + falling * 10 * rises.sum(axis=1))))
    noise = _spread(np.exp(fitted[best].reshape(cells.shape)))
    return _Fit(misfits[best], noise, specimens[best])


def _spread(cells: Array) -> Array:
    return np.asarray(_MEMBERS.T @ cells @ _MEMBERS)
