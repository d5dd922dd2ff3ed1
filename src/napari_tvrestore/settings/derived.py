"""What follows from a channel's settings, without a look at the image."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..kernels.arrays import Array
from ..kernels.shifting import Lean
from ..model.memo import remembered
from ..model.noise import Camera, Leaky, Noise, Photons
from ..model.operator import ForwardModel
from ..model.problem import UNBOUNDED
from ..model.psf import CrossChannelPSF
from ..psf.cone import is_hazy
from ..psf.optics import Optics
from ..psf.shapes import gaussian
from ..stacks import spatial_axes
from .declared import Settings

_LARGE_PSF, _HUGE_PSF = 1 << 14, 1 << 18  # Voxels.
_FEWEST_PLANES = 8


def limits(settings: Settings) -> tuple[float, float]:
    """The bounds, raised to where there is no light."""
    if settings.skip:
        return UNBOUNDED
    (low, high), noise = settings.bounds, settings.noise
    if isinstance(settings.background, float | np.ndarray):
        low = max(low, float(np.mean(settings.background, dtype=float)))
        if high < low:
            raise ValueError(f"bounds lie below the background of {low:g}; raise them.")
    if not isinstance(noise, Photons):
        return low, high
    if high < noise.darkest:
        raise ValueError(
            f"bounds lie below {noise.darkest:g}, but {noise.name} noise needs an image of at "
            "least that."
        )
    return max(low, noise.darkest), high


def posed_noise(settings: Settings) -> Noise:
    """With room for the noise of the dyes that were unmixed, unless it has a pedestal."""
    noise, crosstalk = settings.noise, settings.crosstalk
    if not (crosstalk and crosstalk.margin and isinstance(noise, Photons)):
        return noise
    is_roomy = isinstance(noise, Camera) and noise.pedestal
    return noise if is_roomy else Leaky(noise, crosstalk.margin)


def displacement(settings: Settings) -> tuple[float, ...]:
    """In pixels along each spatial axis, how far the corrected data lie from their place."""
    axes = spatial_axes(settings.axes)
    distances = np.array(settings.channel_shift or [0.0] * len(axes))
    if skew := settings.skew:  # The shift is the optics', and so along their axes.
        depth, across = skew.places(axes)
        distances[depth] /= skew.rise
        distances[across] -= skew.run * distances[depth]
    distances /= settings.spacing or 1.0
    if isinstance(settings.scan_phase, float) and round(settings.scan_phase) % 2:
        distances[axes.index("X")] -= 0.5
    return tuple(distances.tolist())


def lean_in(settings: Settings) -> Lean | None:
    if not (settings.skew and settings.spacing):
        return None
    axes = spatial_axes(settings.axes)
    return Lean(*settings.skew.places(axes), settings.skew.pixels_a_plane(axes, settings.spacing))


def kernels_of(settings: Settings) -> Array | None:
    """The kernels of K: those of the PSF, or the Gaussian of a band limit."""
    if settings.band_limit:
        return gaussian(settings.band_limit)[np.newaxis]
    psf = settings.psf
    return psf if isinstance(psf, np.ndarray) else getattr(psf, "kernels", None)


def keeps_offsets(settings: Settings) -> bool:
    """Whether K leaves a constant image as it is."""
    return not isinstance(settings.psf, CrossChannelPSF | ForwardModel)


def has_haze(settings: Settings) -> bool:
    """Whether this is a stack with a widefield PSF."""
    axes, psf = spatial_axes(settings.axes), settings.psf
    return len(axes) == 3 and isinstance(psf, np.ndarray) and _is_hazy(psf, axes.index("Z"))


@remembered
def _is_hazy(kernels: Array, depth_axis: int) -> bool:
    return is_hazy(kernels[0], depth_axis)


def has_far_haze(settings: Settings) -> bool:
    """Whether the PSF is so large that neither a search's tiles nor the free boundary hold it."""
    if not isinstance(settings.psf, np.ndarray) or settings.psf.ndim != 4:
        return False
    size = settings.psf[0].size
    return size > _HUGE_PSF or (size > _LARGE_PSF and has_haze(settings))


def smoothed_planes(settings: Settings, space: tuple[int, ...]) -> int | None:
    """The planes of the grid that the regularizer covers, if it leaves any out.

    Those beyond a widefield stack send only haze, and staying above the background restrains them
    enough. Otherwise they could explain away the stack's detail. Stored recipes depend on this.
    """
    is_stack = spatial_axes(settings.axes)[0] == "Z" and min(space) >= _FEWEST_PLANES
    is_held = settings.boundary == "padded" and isinstance(settings.background, float | np.ndarray)
    return space[0] if is_stack and is_held and has_haze(settings) else None


def narrowed(model: Any, aperture: float | None) -> Any:
    """Optics that use only this share of their numerical aperture."""
    if not isinstance(aperture, float):
        return model
    if not isinstance(model, Optics):
        raise ValueError("aperture needs a PSF from optics; with any other, turn it off.")
    return replace(model, na=aperture * model.na)
