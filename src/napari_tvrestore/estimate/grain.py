"""Reading the noise's spectrum from the quietest patches, unless their grain may be specimen.

The thresholds were set on the spectra of the cases in benchmarks/habits.py, which must pass, and
of the images in `benchmarks/quality.py clean`, which must not. Run both after changing one.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import fft

from ..kernels.arrays import Array
from .correlation import (
    FEWEST_PATCHES,
    RADIUS,
    SIDE,
    TAPER,
    WHITE,
    NoiseSpectrum,
    kurtoses,
    tapered_terms,
)
from .patches import filled
from .spectrum_fit import (
    MIXED,
    ROUND,
    SEPARABLE,
    USED,
    cell_errors,
    cell_means,
    fit_faint,
    fit_strong,
    from_cells,
)

_OUTER = (RADIUS > 16) & (np.indices((SIDE, SIDE)).min(axis=0) >= 4)  # Clear of straight edges.
_CORNER = RADIUS > 34
_LOW = USED & (RADIUS < 5)
_QUIET_SHARE = 0.3
_GOOD_FIT = 1.5
_DEEP = 50  # A filter that weakens some frequencies so much is identified by them.
_LEAST_DEPARTURE = 1.15  # Of the plateau from the finest scales, to count as coloured noise.
_LOWEST_CUTOFF = 4  # Noise smoother than this would be taken for a specimen by anyone.


class _Quiet(NamedTuple):
    """The patches with the least specimen. Powers are relative to that of each one's detail."""

    patches: Array
    power: Array  # Their mean spectrum.
    rounding: float  # The power that quantisation adds.
    large_scale: float  # The power of what is larger than a patch, in the whole image.

    @property
    def errors(self) -> Array:
        return cell_errors(len(self.patches))


def noise_spectra(patches: Array, step: float) -> Iterator[NoiseSpectrum]:
    """Those that may hold, best first, for (count, 32, 32) patches that are quantised to `step`.

    There is none if neighbours are alike, but noise and specimen cannot be told apart.
    """
    quiet = None
    if patches.shape[1:] == (SIDE, SIDE):
        patches = filled(patches)
        quiet = _quiet(patches, terms := fft.dctn(patches, axes=(1, 2), norm="ortho"), step)
    if quiet is None or (not _dips(quiet) and _is_sensor_floor(quiet)):
        if quiet is not None and _ends_early(quiet):
            yield from filter(None, [_of_a_filter(_quiet(patches, tapered_terms(patches), step))])
        yield WHITE
        return
    usable = np.ones(len(patches), bool)
    # Hot pixels would pass for the quietest grain of all.
    if (
        np.median(kurtoses(quiet.patches)) > 6
        and np.mean((kurtosis := kurtoses(patches)) < 4.5) > 0.2
    ):
        quiet = _quiet(patches, terms, step, usable := kurtosis < 6) or quiet
    dips = _dips(quiet)
    filtered = None if dips else _of_a_filter(_quiet(patches, tapered_terms(patches), step, usable))
    seen = _of_any_kind(quiet, dips=dips)
    # A low plateau that is in view is better read than inferred.
    is_hard = filtered and (filtered.is_covered or filtered.plateau > 6)
    is_deep = filtered and filtered.in_plane.max() > _DEEP * filtered.in_plane.min()
    inferred_first = seen is WHITE or (is_hard and is_deep)
    yield from filter(None, (filtered, seen) if inferred_first else (seen, filtered))


def _quiet(patches: Array, terms: Array, step: float, usable: Array | bool = True) -> _Quiet | None:
    """Half of the frequencies choose the patches for the other, lest weak noise be favoured."""
    powers = terms**2
    scales = powers[:, RADIUS > 8].mean(axis=1)
    if (noisy := usable & (scales > 1e-14)).sum() < FEWEST_PATCHES:
        return None
    # Where rounding has swallowed the noise, what is left has another spectrum.
    if (lively := noisy & (scales > step**2 / 4)).sum() >= max(FEWEST_PATCHES, len(scales) / 6):
        noisy = lively
    large_scale = SIDE**2 * patches.mean(axis=(1, 2)).var() + powers[:, ~USED][:, 1:].mean()
    powers = powers[noisy] / scales[noisy, None, None]
    even, power = np.indices((SIDE, SIDE)).sum(axis=0) % 2 == 0, np.zeros((SIDE, SIDE))
    for half in (even, ~even):
        activity = powers[:, half & (RADIUS > 0) & (RADIUS < 8)].mean(axis=1)
        chosen = activity <= np.quantile(activity, _QUIET_SHARE)
        power[~half] = powers[chosen].mean(axis=0)[~half]
    scale = float(np.median(scales[noisy][chosen]))
    return _Quiet(patches[noisy][chosen], power, step**2 / 12 / scale, large_scale / scale)


def _dips(quiet: _Quiet) -> bool:
    """No specimen can take power away, so a dip is the noise's own, as after sharpening."""
    floor = quiet.power[_OUTER].mean()
    for ring in (RADIUS // low == 1 for low in (2, 4, 8)):
        chance = np.sqrt(2 / (ring.sum() * len(quiet.patches)))
        if quiet.power[ring].mean() < floor * (0.975 - 3 * chance):
            return True
    return False


def _is_sensor_floor(quiet: _Quiet) -> bool:
    """Whether the finest scales are level, as white noise is and no filtered noise is."""
    power, corner = quiet.power, quiet.power[_CORNER].mean()
    if corner < 2 * quiet.rounding or _has_ties(quiet):
        return False
    outer = cell_means(_OUTER) > 0.5
    ratios = cell_means(power)[outer] / power[_OUTER].mean()
    deviations = np.log(ratios + 1e-30) / quiet.errors[outer]
    if np.mean(deviations**2) < 1.6 and power[_OUTER].mean() < 1.12 * corner:
        return True
    # A filter along one axis leaves the finest scales along the other.
    if max(power[24:, :6].mean(), power[:6, 24:].mean()) > 2 * corner:
        return False
    # Detail that reaches so far out tilts the floor a little.
    strong = power[RADIUS // 4 == 1].mean() > 5 * corner
    return bool(power[_OUTER & (abs(RADIUS - 26) < 4)].mean() < (1.4 if strong else 1.1) * corner)


def _ends_early(quiet: _Quiet) -> bool:
    """Interpolation takes the last frequencies along an axis before others that lie as far out."""
    ends = min(quiet.power[28:, 8:22].mean(), quiet.power[8:22, 28:].mean())
    chance = 0.8 / np.sqrt(len(quiet.patches))
    return bool(ends < quiet.power[20:27, 20:27].mean() * (0.95 - chance))


def _has_ties(quiet: _Quiet) -> bool:
    """Whether neighbours are equal more often than rounding explains, as after a median filter."""
    patches = quiet.patches
    unclipped = (patches > patches.min()) & (patches < patches.max())
    ties = (np.diff(patches) == 0)[unclipped[..., 1:]]
    by_rounding = 1.5 * np.sqrt(quiet.rounding / quiet.power[_CORNER].mean())
    return bool(ties.sum() > (0.11 + by_rounding) * ties.size)


def _of_a_filter(quiet: _Quiet | None) -> NoiseSpectrum | None:
    """If white noise through a filter along each axis explains the spectrum beyond doubt."""
    if quiet is None:
        return None
    floor = max(quiet.rounding, 1e-6 * quiet.power[USED].max())
    errors = cell_errors(len(quiet.patches) / 2)  # The taper wastes the rim of each patch.
    fit = fit_faint(cell_means(quiet.power), errors, floor)
    plateau = fit.noise[_LOW].mean()
    clear = (fit.specimen < 0.15) & (fit.noise > 5 * floor) & (RADIUS >= 8)
    if fit.misfit > _GOOD_FIT or clear.sum() < 60:
        return None
    # With the filter undone, noise is Gaussian, and a blurred specimen is edges and dots again.
    gains = clear / np.sqrt(fit.noise)
    whitened = fft.idctn(tapered_terms(quiet.patches) * gains, axes=(1, 2)) / TAPER
    squares = whitened[:, 8:-8, 8:-8] ** 2
    kurtosis = np.median(np.mean(squares**2, axis=(1, 2)) / squares.mean(axis=(1, 2)) ** 2)
    # The less of the plateau is in view, the more must stand out of it.
    contrast = 300 if fit.specimen[5, 0] > 1 else 20 if fit.specimen[2, 0] > 1 else 5
    if kurtosis > 5 or quiet.large_scale < contrast * plateau:
        return None
    noise = np.where(RADIUS < 4, plateau, fit.noise) + floor
    clear &= noise >= min(np.median(noise[clear]), 0.01 * plateau)  # Busier patches leak more.
    spectrum = NoiseSpectrum(noise / noise.mean(), clear=clear)
    return spectrum if spectrum.plateau > 1.05 else None


def _of_any_kind(quiet: _Quiet, *, dips: bool) -> NoiseSpectrum | None:
    """As it is seen, with the specimen divided out. That needs the plateau to be in view."""
    power, cells, errors = quiet.power, cell_means(quiet.power), quiet.errors
    floor, corner = power[_OUTER].mean(), power[_CORNER].mean()
    fit = fit_strong(cells, errors, SEPARABLE, 0.04, falling=not dips)
    if dips:
        rival = fit_strong(cells, errors, ROUND, 0.04, falling=False)
        fit = rival if rival.misfit < max(_GOOD_FIT, fit.misfit) else fit
    if fit.misfit > _GOOD_FIT:  # As after a median filter or compression.
        fit = fit_strong(cells, errors, MIXED, 0.2, falling=not dips)
    hidden, low = ~USED | (fit.specimen > 0.5), RADIUS < 5
    noise = np.where(hidden, fit.noise, from_cells(cells) / (1 + fit.specimen))
    noise[low] = np.minimum(noise[low], 1.2 * power[_LOW].mean())
    noise[~USED] = noise[USED & (RADIUS < 4)].mean()
    if dips:  # The specimen cannot fill more than a part of the dip.
        bottom = min(power[RADIUS // width == 1].mean() for width in (2, 4, 8))
        noise = np.maximum(noise, np.minimum(0.7 * bottom, from_cells(cells)))
    if dips and noise[low].mean() < 0.75 * floor:
        # The dip's bottom is where the specimen takes over, so the noise goes on falling beneath.
        noise *= 1 - 0.2 * np.exp(-((RADIUS / 10) ** 2))
    plateau, spectrum = noise[:4, :4].mean(), NoiseSpectrum(noise / noise.mean())
    seen = (noise > plateau / 2) & (RADIUS >= _LOWEST_CUTOFF) & ~hidden
    contrast = quiet.large_scale / plateau
    if not seen.any() or _may_be_specimen(quiet.patches, spectrum, fit.misfit, contrast):
        return WHITE if corner > 0.7 * floor else None
    return spectrum if dips or plateau > _LEAST_DEPARTURE * corner else WHITE


def _may_be_specimen(quiet: Array, spectrum: NoiseSpectrum, misfit: float, contrast: float) -> bool:
    """`contrast` is the power of what is larger than a patch, in units of the supposed noise."""
    kurtosis = np.median(kurtoses(quiet))
    # Sparse spots have noise between them. Smoothed photons have nothing.
    if misfit > 12 or (
        kurtosis > (12 if spectrum.plateau > 4 else 20) and np.mean(np.diff(quiet) == 0) < 0.2
    ):
        return True
    # Edges fit the model less well, and are not spread evenly over a patch.
    plateau = spectrum.plateau
    edges = (plateau > 5 and misfit > 2) or (plateau > 8 and kurtosis > 8)
    edges |= (plateau > 20 and misfit > 1.3) or (plateau < 0.8 and misfit > 1.8)
    # A texture with nothing larger standing out of it may well be the specimen.
    return bool(edges or contrast < np.clip(3 * plateau, 6, 20))
