"""Monte Carlo probes: fresh noise with the same power as that of some tiles."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, ndimage

from ..kernels.arrays import Array
from ..kernels.transforms import Shape
from ..sampling.windows import as_planes, binned, covering, filled, is_fillable
from ..stacks import Window
from .network import RADIUS, SIDE, from_cells
from .power import UNBINNED, Context, NoisePower, noise_power
from .profile import NoiseProfile
from .spectrum import WHITE
from .spikes import Variance, spike_variances

_CHANCE = 1.15  # By so much two samples of the same noise may differ in power.
_SPIKY = 6  # A kurtosis. That of Gaussian noise is 3.


class Probe(NamedTuple):
    """The arrays are shaped as the tiles."""

    values: Array  # Other noise, with the same power at each place and frequency.
    guess: Array | None = None  # What a local Wiener filter takes out. NaN near holes.
    in_spikes: float = 0.0  # The share of the power.


def monte_carlo_probe(tiles: Array, profile: NoiseProfile, axes: str) -> Probe:
    """At a spike, the probe is as strong as the spike."""
    noise = _ordinary_noise(tiles, profile, axes)
    data, planes = as_planes(tiles, axes), as_planes(noise.values, axes)
    if profile.spiky:
        spikes = spike_variances(data, profile.variance)
        np.copysign(np.maximum(abs(planes), np.sqrt(spikes)), planes, out=planes)
        noise = noise._replace(in_spikes=float(spikes.sum() / (np.sum(planes**2) or 1)))
    # No tile has more noise than detail. A probe that did would reward any amount of smoothing.
    binning = profile.context.binning if profile.context else UNBINNED
    seen, claimed = (_detail(binned(a + 0 * data, binning)) for a in (data, planes))
    planes *= np.sqrt(np.minimum(_CHANCE * seen / (claimed + 1e-300), 1))[:, None, None, None]
    return noise


def _detail(planes: Array) -> Array:
    """The power in each tile's differences, within its planes."""
    return np.asarray(sum(np.nansum(np.diff(planes, 1, a) ** 2, axis=(1, 2, 3)) for a in (2, 3)))


def _ordinary_noise(tiles: Array, profile: NoiseProfile, axes: str) -> Probe:
    """Read from the tiles themselves if the sensor's model failed, and they have room for that."""
    planes = as_planes(tiles, axes)
    found = profile.context and _at_full_size(planes, profile.context, profile.variance)
    if found is None:
        return Probe(_from_model(tiles, profile, axes))
    probe, guess = both = np.empty((2, *tiles.shape))
    for values, whole in zip(found, both, strict=True):
        as_planes(whole, axes)[...] = values
    if profile.spectrum.across_planes:
        gains = np.sqrt(profile.spectrum.in_depth(planes.shape[1]))[:, None, None]
        as_planes(probe, axes)[...] = fft.idct(fft.dct(found[0], axis=1) * gains, axis=1)
    probe[np.isnan(tiles)] = 0
    # A filter of single planes is too weak a guess for a restoration that draws on several.
    return Probe(probe, guess if planes.shape[1] == 1 else None)


def _from_model(tiles: Array, profile: NoiseProfile, axes: str) -> Array:
    noise = _signs(tiles.shape)
    if profile.spectrum is not WHITE:
        gains = np.sqrt(profile.spectrum.sampled(tiles.shape[1:], axes))
        noise = fft.idctn(noise * gains, axes=range(1, tiles.ndim), norm="ortho")
    return np.asarray(np.nan_to_num(noise * np.sqrt(profile.pixel_variances(tiles))))


def _at_full_size(planes: Array, context: Context, variance: Variance) -> Array | None:
    """The probe and the guess, stacked."""
    found = _by_patches(small := binned(planes, context.binning), context, variance)
    if found is None or context.binning == UNBINNED:
        return found
    terms = fft.dctn(np.nan_to_num(found), axes=(3, 4), norm="forward")
    whole: Array = fft.idctn(terms, s=planes.shape[2:], axes=(3, 4), norm="forward")
    holes = ndimage.zoom(np.isnan(found[1]), np.divide(planes.shape, small.shape), order=0)
    whole[1][holes] = np.nan
    return whole


def _by_patches(planes: Array, context: Context, variance: Variance) -> Array | None:
    windows = covering(planes.shape, (1, 1, SIDE, SIDE))
    patches = np.array([planes[window][0, 0] for window in windows])
    if patches.shape[1:] != (SIDE, SIDE) or not len(spotted := filled(patches)):
        return None
    known = context.shown(spotted)
    if (measured := noise_power(np.concatenate([known, context.patches]))) is None:
        return None
    whole, measured = is_fillable(patches), measured.first(len(known))
    shares = from_cells(measured.noise / np.maximum(measured.power + 1e-300, measured.noise)) * (
        RADIUS > 0
    )
    powers = from_cells(measured.noise[_stand_ins(patches, measured)])
    probes, guesses = _seamless(powers, windows, planes.shape), patches * np.nan
    envelopes = _envelopes(_filtered(known, shares**2), measured.spectrum.width)
    # Spots were hidden, but the noise of their own light counts.
    hidden = np.maximum(variance(spotted) - variance(known), 0)
    least = 0.1 * variance(measured.levels).mean() or 1
    ordinary = np.maximum(measured.variances, least)[:, None, None]
    probes[whole] *= np.sqrt(envelopes**2 + hidden / ordinary)
    guesses[whole] = _filtered(known, shares)
    found = np.empty((2, *planes.shape))
    for window, probe, guess in zip(windows, probes, guesses, strict=True):
        found[0][window], found[1][window] = probe, guess
    return found


def _seamless(powers: Array, windows: list[Window], shape: Shape) -> Array:
    """Patches of noise with these powers, all filtered from one field with a margin around each.

    Independent patches would lack the correlation across their edges, and so be too weak.
    """
    margin = SIDE // 2
    field = _signs((*shape[:2], shape[2] + SIDE, shape[3] + SIDE))
    corners = np.transpose([[span.start for span in window] for window in windows])
    wide = sliding_window_view(field, (2 * SIDE, 2 * SIDE), axis=(2, 3))[*corners]
    powers = powers.repeat(2, axis=1).repeat(2, axis=2)
    # Away from a window's edges, the constant cosine adds only half of its power.
    counted = np.r_[0.5, np.ones(2 * SIDE - 1)]
    powers *= (powers.sum(axis=(1, 2)) / (powers @ counted @ counted + 1e-300))[:, None, None]
    return _filtered(wide, np.sqrt(powers))[:, margin:-margin, margin:-margin]


def _stand_ins(patches: Array, measured: NoisePower) -> Array:
    """Indices into `measured`. A patch with holes takes the one that is most nearly as bright."""
    known, whole = np.isfinite(patches), is_fillable(patches)
    levels = patches.sum(axis=(1, 2), where=known) / np.maximum(known.sum(axis=(1, 2)), 1)
    return np.where(
        whole, np.cumsum(whole) - 1, abs(levels[:, None] - measured.levels).argmin(axis=1)
    )


def _envelopes(noise: Array, correlation_width: float) -> Array:
    """Where in each patch the noise is strong. If that is at edges, TV fits more of it."""
    squares = (noise / (abs(noise).max() or 1)) ** 2
    # Lone photons and hot pixels are followed one by one.
    kurtosis = np.sum(squares**2) / (np.sum(squares.mean(axis=(1, 2)) ** 2) * SIDE**2 or 1)
    width = 3 * correlation_width + 2 * min(1, _SPIKY / (kurtosis or 1))
    local = ndimage.gaussian_filter(squares, width, axes=(1, 2)) + 1e-30
    return np.asarray(np.sqrt(local / local.mean(axis=(1, 2), keepdims=True)))


def _filtered(patches: Array, gains: Array) -> Array:
    return np.asarray(fft.idctn(fft.dctn(patches, axes=(1, 2)) * gains, axes=(1, 2)))


def _signs(shape: Shape) -> Array:
    return np.random.default_rng(0).integers(0, 2, shape) * 2.0 - 1
