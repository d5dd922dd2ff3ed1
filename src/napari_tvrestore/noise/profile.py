"""All that one channel reveals about its noise."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from ..kernels.arrays import Array
from ..masks.bad_pixels import Defects
from ..model.noise import GAUSSIAN, IMPULSE, Camera, Noise
from ..sampling.windows import flat_patches, smallest_step
from ..solvers.impulses import random_valued
from .checking import checked
from .clipping import UNCLIPPED, clipped_range, saturates_cleanly
from .impulses import has_random_impulses, salt_and_pepper_values, stuck_values
from .level import noise_level
from .mean_variance import VarianceLine, variance_line
from .outliers import NARROW_SPOTS, are_photons, cautious, interpolated
from .patterns import without_patterns
from .power import Context, VarianceCurve, context_of
from .spectrum import WHITE, NoiseSpectrum, across_planes
from .spikes import has_spikes

# In typical intensities. The squared error in `benchmarks/quality.py denoise` is level from 2 to 4.
_PEDESTAL = 3


@dataclass(frozen=True, eq=False)
class NoiseProfile:
    """Apart from any impulses, the variance at intensity I is gain·I + intercept.

    Where the image contradicts that line, `curve` holds the variance as measured.
    """

    gain: float = 0.0
    intercept: float = 0.0
    camera: Camera | None = None
    background: float = 0.0  # The intensity of the dim parts.
    curve: VarianceCurve | None = None
    spectrum: NoiseSpectrum = WHITE
    context: Context | None = None  # If the noise is to be read from place to place.
    impulses: bool = False
    extremes: tuple[float, float] | None = None  # Of salt and pepper.
    clipping: tuple[float, float] = UNCLIPPED
    clipped_share: float = 0.0
    saturated: float = 0.0  # The part of that share which is at the top.
    counts_photons: bool = False  # Whether the pile at the lowest value is just pixels without one.
    photons: bool = False  # Whether lone bright pixels are the signal.
    spiky: bool = False  # Whether they are noise instead, even if too faint to be defects.
    outliers: Defects | None = None  # The test for hot and dead pixels.
    ceiling: float | None = None  # Where the sensor saturates, if it does.
    measured: bool = False  # False if there were too few pixels for more than a rough level.
    ambiguous: bool = False  # Whether the finest texture could be either noise or specimen.

    @property
    def model(self) -> Noise:
        return IMPULSE if self.impulses else self.camera or GAUSSIAN

    @property
    def is_clipped(self) -> bool:
        return self.clipped_share > 0.02 and not self.counts_photons

    @property
    def level(self) -> float:
        """The noise's σ in the dim parts."""
        return math.sqrt(self.variance(np.array(self.background)))

    def transposed(self) -> "NoiseProfile":
        context = self.context and self.context.transposed()
        return replace(self, spectrum=self.spectrum.transposed(), context=context)

    def variance(self, intensity: Array) -> Array:
        """Where the noise-free image has this intensity."""
        if self.curve is not None:
            return self.curve.at(intensity)
        return np.maximum(self.gain * intensity + self.intercept, 0)

    def pixel_variances(self, images: Array) -> Array:
        """An unbiased estimate at each pixel of noisy (count, *space) images."""
        if self.curve is None:
            return self.variance(images)
        known, space = np.isfinite(images), range(1, images.ndim)
        sums, counts = (
            ndimage.uniform_filter(array, 5, axes=space)
            for array in (np.nan_to_num(images), known.astype(float))
        )
        level = sums / np.maximum(counts, 1e-3)
        # Where the variance grows with intensity, the noise is skewed toward bright values.
        variance = self.curve.at(level)
        skew = np.clip(self.gain * (images - level), -variance, None)
        return np.asarray(variance + skew)

    def defects(self, *, deblurring: bool) -> Defects | None:
        if self.impulses:
            return self.extremes and Defects(extremes=self.extremes)
        # Without a PSF nothing can tell what lies above the ceiling, which is the best guess.
        if deblurring and self.ceiling is not None:
            return replace(self.outliers or Defects(), ceiling=self.ceiling)
        return self.outliers

    def without_impulses(self, images: Array) -> Array:
        """(count, *space) images with NaN in their place."""
        if self.extremes:
            return np.where(np.isin(images, self.extremes), np.nan, images)
        known, span = np.isfinite(images), np.nanmax(images) - np.nanmin(images)
        hits = list(map(random_valued, np.nan_to_num(images / span), known))
        return np.where(hits, np.nan, images)


def noise_profile(planes: Array) -> NoiseProfile:
    """From regions shaped (count, plane, y, x), with NaN for untrusted pixels."""
    if (calm := without_patterns(planes)) is not planes:
        # The noise of a tile cannot be read from the tile, which still has the pattern.
        profile, limits = _profile(calm, flat_patches(calm)), clipped_range(planes)
        return replace(profile, context=None, spiky=False, clipping=limits)
    patches = flat_patches(planes)
    if not (stuck := stuck_values(patches)):
        return _profile(planes, patches)
    rest = np.where(Defects(extremes=stuck).find(planes), np.nan, planes)
    profile = _profile(rest, flat_patches(rest))
    return replace(profile, outliers=replace(profile.outliers or Defects(), extremes=stuck))


def _profile(planes: Array, patches: Array) -> NoiseProfile:
    values = patches[np.isfinite(patches)]
    if not values.size or not 1e-100 < (span := float(np.ptp(values))) < 1e100:
        return NoiseProfile()
    level, step = float(np.nan_to_num(noise_level(patches))), smallest_step(values, span)
    plane = patches.reshape(-1, patches.shape[2])
    peaks, spikes = (
        Defects(max(level, step) ** 2, halo=halo).find(plane).reshape(patches.shape)
        for halo in (Defects.halo, NARROW_SPOTS)
    )
    photons = are_photons(patches, spikes)
    if not photons and (impulsive := _impulse_profile(patches)):
        return impulsive
    # The peaks that are not spikes are narrow spots, whose flanks are no more noise than they are.
    peaks |= ndimage.maximum_filter(peaks & ~spikes, 3, axes=(1, 2))
    calm = patches if photons else np.where(peaks, np.nan, patches)
    # Statistics are taken in units of the range, where their squares stay finite.
    if (line := variance_line(calm / span)) is None:
        return NoiseProfile(intercept=level**2)
    profile = _sensor_profile(line, patches, span, photons=photons)
    outliers = None if photons else _outliers(profile, patches, step)
    sound = np.where(outliers.find(patches), np.nan, patches) if outliers else patches
    lags = () if profile.ambiguous else across_planes(planes, profile.spectrum)
    low, high = clipped_range(planes)
    return replace(
        profile,
        spectrum=replace(profile.spectrum, across_planes=lags) if lags else profile.spectrum,
        context=profile.curve and context_of(planes, sound, profile.spectrum, photons=photons),
        clipping=(low, high),
        clipped_share=float(np.mean((values <= low) | (values >= high))),
        saturated=float(np.mean(values >= high)),
        counts_photons=bool(step**2 > 0.25 * profile.variance(np.array(values.min() + step))),
        ceiling=high if high < math.inf and saturates_cleanly(patches, high) else None,
        photons=photons,
        spiky=not (photons or profile.ambiguous) and has_spikes(patches, profile.variance),
        outliers=outliers,
    )


def _impulse_profile(patches: Array) -> NoiseProfile | None:
    extremes = salt_and_pepper_values(patches)
    if not (extremes or has_random_impulses(patches)):
        return None
    measured = bool(np.isfinite(patches).sum() > 1024)
    profile = NoiseProfile(impulses=True, extremes=extremes, measured=measured)
    calm = profile.without_impulses(patches[:: len(patches) // 33 + 1])
    # Along rows, because few whole neighbourhoods are free of impulses.
    level = noise_level(calm.reshape(-1))
    return replace(profile, intercept=float(np.nan_to_num(level)) ** 2)


def _sensor_profile(
    line: VarianceLine, patches: Array, span: float, *, photons: bool
) -> NoiseProfile:
    """The estimate of the noise, back in the image's units."""
    line, curve, spectrum, ambiguous = checked(line, patches / span, photons=photons)
    if curve is not None:
        curve = VarianceCurve(curve.levels * span, *(v * span**2 for v in curve[1:]))
    line = VarianceLine(line.gain * span, line.intercept * span**2, line.dark * span)
    return NoiseProfile(
        gain=line.gain,
        intercept=line.intercept,
        camera=_camera(line, patches[np.isfinite(patches)]) if line.gain else None,
        background=_background(patches) if line.gain else 0.0,
        curve=curve,
        spectrum=spectrum,
        measured=True,
        ambiguous=ambiguous,
    )


def _outliers(profile: NoiseProfile, patches: Array, step: float) -> Defects | None:
    """By a line that is nowhere below the variance. A count or a few photons are never a defect."""
    if not (profile.gain or profile.intercept):
        return None
    least = float(profile.variance(np.array(profile.background)))
    if (curve := profile.curve) is not None:
        light = np.maximum(curve.levels - profile.background, 0)
        least = float(np.max(curve.variances - profile.gain * light))
    if profile.ambiguous:  # The texture may be the specimen's, so a defect must stand out of that.
        least = max(least, float(np.nanvar(patches)))
    defects = Defects(max(least, step**2, profile.gain**2), profile.gain, profile.background)
    wide = profile.spectrum.width and interpolated(defects, patches, profile.spectrum)
    return wide or cautious(defects, patches)


def _camera(line: VarianceLine, values: Array) -> Camera:
    gain, offset = line.gain, float(line.dark)
    dark_variance = gain * offset + line.intercept
    read_noise = math.sqrt(dark_variance) if dark_variance > 1e-9 * abs(line.intercept) else 0.0
    # The intensity at which the typical photon arrives, less the share that noise adds to it.
    light = values - offset
    typical = max(np.mean(light**2) - read_noise**2, 0) / max(light.mean(), gain / 100) - gain
    return Camera(gain, offset, read_noise, _PEDESTAL * max(float(typical), gain, read_noise))


def _background(patches: Array) -> float:
    known = np.isfinite(patches)
    counts = known.sum(axis=2)
    means = patches.sum(axis=2, where=known)[counts > 0] / counts[counts > 0]
    return float(np.quantile(means, 0.2))
