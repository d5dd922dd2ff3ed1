"""Turning a measured PSF into a kernel for one image."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from ..kernels.arrays import Array
from ..model import checks
from . import geometry
from .limits import LONGEST_SIDE, check_size
from .shear import Skew, checked_skew, sheared

_KEPT_LIGHT = 0.995  # Along each axis.
_SMALL = 33  # A kernel no longer than this is too cheap to be worth cropping.
_LARGEST_ZOOM = 200  # Either way. A wrong unit is off by 1000 or more.


class Prepared(NamedTuple):
    """The kernel `psf`, and the `steps` that made it, in words."""

    psf: Array
    steps: tuple[str, ...]

    @property
    def summary(self) -> str:
        return f"PSF: {'; '.join(self.steps)}."


def prepare(
    psf: ArrayLike,
    spacing: Sequence[float] | None = None,
    *,
    image_spacing: Sequence[float] | None = None,
    image_shape: Sequence[int] | None = None,
    skew: float | tuple[float, str] | None = None,
) -> Prepared:
    """Subtract a PSF's background, then centre, resample, crop and normalise it.

    Each step happens only where it is needed, so a clean kernel passes unchanged. The origin may
    be anywhere, also in the corner as for an FFT.

    Parameters
    ----------
    psf : array
        The image of one bead. For a 2-D image, a stack gives its focal plane.
    spacing, image_spacing : sequence of float, optional
        The voxel size of the PSF and of the image, in one unit. Resampling needs both.
    image_shape : sequence of int, optional
        The image's spatial shape. The kernel reaches no further than across it.
    skew : float or (float, "Y"), optional
        The image's, as for `restore`, if the PSF was taken upright. It is then made to lean.

    Returns
    -------
    Prepared
        The kernel `psf`, and the `steps` that were taken, in words.

    Examples
    --------
    >>> y, x = np.ogrid[-12:9, -10:11]
    >>> bead = 100 + 900 * np.exp(-(y**2 + x**2) / 4)
    >>> prepare(bead).steps[:2]
    ('subtracted a background of 100', 'centred it, by -2, 0 voxels')
    """
    if leaning := checked_skew("skew", skew):
        return _skewed(psf, spacing, image_spacing, image_shape, leaning)
    kernel, steps = checks.real_array("psf", psf).astype(float), []
    if not np.isfinite(kernel).all():
        steps.append(f"filled {np.count_nonzero(~np.isfinite(kernel))} NaN or infinite voxel(s)")
        kernel[~np.isfinite(kernel)] = np.median(np.append(kernel[np.isfinite(kernel)], 0))
    old = _sizes("spacing", spacing, kernel.ndim)
    for name, lengths in (("image_shape", image_shape), ("image_spacing", image_spacing)):
        if lengths is not None and np.ndim(lengths) != 1:
            raise ValueError(f"{name} must give one number for each axis.")
    for length in () if image_shape is None else image_shape:
        checks.number("image_shape", length, 1)
    wanted = next((len(s) for s in (image_shape, image_spacing) if s is not None), kernel.ndim)
    new = _sizes("image_spacing", image_spacing, wanted)
    if kernel.ndim > 3 or kernel.ndim > wanted + 1:
        raise ValueError(f"psf has shape {kernel.shape}, too many axes for {wanted} spatial ones.")

    if wrapped := geometry.wrapped_axes(kernel):
        kernel = np.fft.fftshift(kernel, wrapped)
        steps.append("moved its origin from the corner to the middle")
    peak = geometry.brightest(kernel)
    kernel, measured = _without_background(kernel, peak, steps)
    if kernel[peak] <= 0:
        raise ValueError(
            "psf sums to zero once its background is removed: it shows no bright spot."
        )
    if kernel.ndim > wanted:
        steps.append(f"took the focal plane, {peak[0]}")
        kernel, peak = kernel[peak[0]], peak[1:]
    shape = None if image_shape is None else tuple(image_shape)[-kernel.ndim :]
    zoom = np.ones(kernel.ndim)
    if old is not None and new is not None:
        zoom = new[-kernel.ndim :] / old[-kernel.ndim :]
        zoom[(abs(zoom - 1) < 0.002) | (np.array(kernel.shape) == 1)] = 1
        if zoom.max() > _LARGEST_ZOOM or zoom.min() < 1 / _LARGEST_ZOOM:
            raise ValueError(
                f"The PSF's spacing ({_listed(old)}) is too far from the image's ({_listed(new)}) "
                "to resample it. Give both in the same unit."
            )
    elif measured and new is not None:
        steps.append("assumed it has the image's voxel size")
    kernel = _regridded(kernel, peak, zoom, shape, measured, steps)
    if (zoom != 1).any():
        assert old is not None
        assert new is not None
        steps.insert(
            -1, f"resampled from {_listed(old[-kernel.ndim :])} to {_listed(new[-kernel.ndim :])}"
        )
    steps.append("normalised")
    kernel = kernel.reshape((1,) * (wanted - kernel.ndim) + kernel.shape)
    return Prepared(kernel / kernel.sum(), tuple(filter(None, steps)))


def _skewed(psf: ArrayLike, spacing: Any, voxel: Any, shape: Any, skew: Skew) -> Prepared:
    if spacing is None or np.shape(voxel) != (3,):
        raise ValueError("skew needs both spacing and image_spacing, as (z, y, x).")
    places, lean = skew.places("ZYX"), skew.pixels_a_plane("ZYX", tuple(voxel))
    upright = prepare(psf, spacing, image_spacing=skew.upright("ZYX", voxel))
    kernel = sheared(upright.psf, places, lean)
    if shape is not None:
        sides = zip(kernel.shape, shape, strict=True)
        kernel = kernel[tuple(slice(max(k // 2 - n + 1, 0), k // 2 + n) for k, n in sides)]
    steps = (*upright.steps[:-1], f"skewed by {skew.angle:g}°", upright.steps[-1])
    return Prepared(kernel / kernel.sum(), steps)


def _sizes(name: str, spacing: Sequence[float] | None, ndim: int) -> Array | None:
    if spacing is None:
        return None
    if np.shape(spacing) != (ndim,):
        raise ValueError(f"{name}={spacing!r} must give a voxel size for each of {ndim} axes.")
    return np.array([checks.number(name, size, above=True) for size in spacing])


def _without_background(
    kernel: Array, peak: tuple[int, ...], steps: list[str]
) -> tuple[Array, bool]:
    """Also says whether the kernel looked measured: its rim flat or noisy, unlike a model's."""
    lateral = [axis for axis in range(kernel.ndim)[-2:] if kernel.shape[axis] >= 7]
    if not lateral:
        return kernel, False
    rims = [kernel.take([0, -1], axis) for axis in lateral]
    values = np.concatenate([rim.ravel() for rim in rims])
    level = np.median(values)
    spread = 1.48 * np.median(abs(values - level))
    noise = 0.0
    if len(lateral) == 2 and values.size > 60:
        bends = [
            np.diff(rim, 3, axis).ravel() for rim, axis in zip(rims, lateral[::-1], strict=True)
        ]
        noise = 1.48 * np.median(abs(np.concatenate(bends))) / np.sqrt(20)
        # Noise is never mirror-symmetric, whereas a narrow model's steep tail can look rough.
        noise = min(noise, max(abs(rim - np.flip(rim, tuple(lateral))).max() for rim in rims))
    noisy = noise > 0.2 * spread and noise > 1e-4 * (kernel[peak] - level)
    flat = level != 0 and spread <= 0.1 * abs(level) and level < 0.7 * kernel[peak]
    if not (noisy or flat):
        return kernel, False
    level = min(level, np.median(kernel))  # A camera's edge columns can read high.
    steps.append(f"subtracted a background of {level:.3g}")
    kernel = kernel - level
    # Clipping alone would leave half the noise as a faint fog, which outweighs the bead.
    threshold = 3 * noise / 3 ** (kernel.ndim / 2)
    regions, _ = ndimage.label(ndimage.uniform_filter(kernel, 3) > threshold)
    return np.where(regions == regions[peak], kernel.clip(0), 0), True


def _regridded(
    kernel: Array,
    peak: tuple[int, ...],
    zoom: Array,
    image_shape: tuple[int, ...] | None,
    measured: bool,
    steps: list[str],
) -> Array:
    """Centre, resample and crop. Always adds two steps, which are empty if nothing was done."""
    origin = np.array(kernel.shape) // 2
    # A kernel of a few voxels is written by hand, and any lopsidedness is meant.
    middle = geometry.centre(kernel, peak) if max(kernel.shape) >= 7 else origin.astype(float)
    middle = np.where(abs(middle - middle.round()) < 0.03, middle.round(), middle)
    shift = middle - origin
    steps.append(
        f"centred it, by {_listed(-shift.round(2) + 0.0, ', ')} voxels" if shift.any() else ""
    )
    halves, cropped = [], False
    for axis, length in enumerate(kernel.shape):
        distance = abs(np.arange(length) - middle[axis])
        light = kernel.sum(tuple(other for other in range(kernel.ndim) if other != axis))
        reach = distance.max()
        if measured or length > _SMALL:
            order = np.argsort(distance)
            reach = distance[order][np.argmax(np.cumsum(light[order]) >= _KEPT_LIGHT * light.sum())]
        half = int(np.ceil((reach + 0.5) / zoom[axis] - 0.5 - 1e-9))
        halves.append(half if image_shape is None else min(half, image_shape[axis] - 1))
        cropped |= (halves[-1] + 0.5) * zoom[axis] < distance.max()
    if shift.any() or cropped or (zoom != 1).any():
        for sides in (kernel.shape, [2 * half + 1 for half in halves]):
            check_size(sides, "Resampling psf to the image's spacing", LONGEST_SIDE)
        kernel = geometry.resample(kernel, middle, list(zoom), halves).clip(0)
    steps.append(f"cropped to {_listed(kernel.shape)}" if cropped else "")
    return kernel


def _listed(values: ArrayLike, separator: str = "×") -> str:
    return separator.join(f"{value:.3g}" for value in np.ravel(values))
