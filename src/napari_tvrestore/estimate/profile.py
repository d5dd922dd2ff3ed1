"""All that one channel reveals about its noise."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..kernels.arrays import Array
from ..model.noise import GAUSSIAN, IMPULSE, Camera, Noise
from ..solvers.impulses import random_valued
from .correlation import correlation
from .defects import Defects
from .impulses import has_random_impulses, salt_and_pepper_values
from .noise import noise_level
from .patches import flat_patches, smallest_step
from .variance import VarianceLine, variance_line

# In typical intensities. Over simulated specimens, the squared error is level from 2 to 4.
_PEDESTAL = 3


@dataclass(frozen=True)
class NoiseProfile:
    """Apart from any impulses, the variance at intensity I is gain·I + intercept."""

    gain: float = 0.0
    intercept: float = 0.0
    camera: Camera | None = None
    background: float = 0.0  # The intensity of the dim parts.
    correlation: float = 0.0  # The width of a Gaussian, in pixels.
    impulses: bool = False
    extremes: tuple[float, float] | None = None  # Of salt and pepper.
    ceiling: float | None = None  # Where the sensor saturates, if it does.
    measured: bool = False  # False if there were too few pixels for more than a rough level.

    @property
    def model(self) -> Noise:
        return IMPULSE if self.impulses else self.camera or GAUSSIAN

    def variance(self, intensity: Array) -> Array:
        return np.maximum(self.gain * intensity + self.intercept, 0)

    def defects(self, *, deblurring: bool) -> Defects | None:
        if self.impulses:
            return self.extremes and Defects(extremes=self.extremes)
        if not self.measured or not (self.gain or self.intercept):
            return None
        # Without a PSF nothing can tell what lies above the ceiling, which is the best guess.
        least = float(self.variance(np.array(self.background)))
        return Defects(least, self.gain, self.background, self.ceiling if deblurring else None)

    def without_impulses(self, images: Array) -> Array:
        """(count, *space) images with NaN in their place."""
        if self.extremes:
            return np.where(np.isin(images, self.extremes), np.nan, images)
        known, span = np.isfinite(images), np.nanmax(images) - np.nanmin(images)
        hits = list(map(random_valued, np.nan_to_num(images / span), known))
        return np.where(hits, np.nan, images)


def noise_profile(planes: Array) -> NoiseProfile:
    """From regions shaped (count, plane, y, x), with NaN for untrusted pixels."""
    patches = flat_patches(planes)
    values = patches[np.isfinite(patches)]
    # Statistics are taken in units of the range, where their squares stay finite.
    if not values.size or not 1e-100 < (span := float(np.ptp(values))) < 1e100:
        return NoiseProfile()
    extremes = salt_and_pepper_values(patches)
    if extremes or has_random_impulses(patches):
        profile = NoiseProfile(impulses=True, extremes=extremes, measured=values.size > 1024)
        calm = profile.without_impulses(patches[:: len(patches) // 33 + 1])
        # Along rows, because few whole neighbourhoods are free of impulses.
        level = noise_level(calm.reshape(-1))
        return replace(profile, intercept=float(np.nan_to_num(level)) ** 2)
    level = float(np.nan_to_num(noise_level(patches)))
    step = smallest_step(values, span)
    spikes = Defects(max(level, step) ** 2).find(patches.reshape(1, -1, patches.shape[2]))
    calm = np.where(spikes.reshape(patches.shape), np.nan, patches)
    if (line := variance_line(calm / span)) is None:
        return NoiseProfile(intercept=level**2)
    line = VarianceLine(line.gain * span, line.intercept * span**2, line.dark * span)
    if shared := correlation(calm):
        boost = shared.variance / max(line.gain * shared.level + line.intercept, 1e-300)
        line = VarianceLine(boost * line.gain, boost * line.intercept, line.dark)
        if line.gain and boost > 3:  # The line's shape rests on too little of the noise.
            line = VarianceLine(0.0, shared.variance)
    return NoiseProfile(
        gain=line.gain,
        intercept=line.intercept,
        camera=_camera(line, calm[np.isfinite(calm)]) if line.gain else None,
        background=_background(calm) if line.gain else 0.0,
        correlation=shared.width if shared else 0.0,
        ceiling=_ceiling(planes),
        measured=True,
    )


def _camera(line: VarianceLine, values: Array) -> Camera:
    gain, offset = line.gain, line.dark
    read_noise = math.sqrt(max(gain * offset + line.intercept, 0))
    # The intensity at which the typical photon arrives, less the share that noise adds to it.
    light = values - offset
    typical = max(np.mean(light**2) - read_noise**2, 0) / max(light.mean(), gain / 100) - gain
    return Camera(gain, offset, read_noise, _PEDESTAL * max(float(typical), gain, read_noise))


def _background(patches: Array) -> float:
    known = np.isfinite(patches)
    counts = known.sum(axis=2)
    means = patches.sum(axis=2, where=known)[counts > 0] / counts[counts > 0]
    return float(np.quantile(means, 0.2))


def _ceiling(planes: Array) -> float | None:
    """The largest value, if pixels pile up there though they are a minority."""
    high = np.nanmax(planes)
    count = np.count_nonzero(planes == high)
    below = planes.max(where=planes < high, initial=-np.inf) if count > 8 else high
    piled_up = count > 8 + 3 * np.count_nonzero(planes == below)
    return float(high) if piled_up and count < 0.25 * planes.size else None
