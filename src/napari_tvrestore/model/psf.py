"""Point spread functions as users give them, and as stacks of kernels."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..kernels.arrays import Array
from . import checks

_LARGE_KERNEL = 1 << 22
_MOST_VOXELS = 1 << 28
_MOST_TIMES_THE_IMAGE = 256


@dataclass(frozen=True, eq=False)
class CrossChannelPSF:
    """Blur that also leaks between channels.

    Parameters
    ----------
    kernels : array, shape (C_out, C_in, ...)
        ``kernels[i, j]`` is convolved with channel j and added to channel i. The kernels are
        used as given, without normalising.

    Examples
    --------
    >>> import numpy as np, napari_tvrestore as tv
    >>> leak = tv.CrossChannelPSF(np.reshape([[1, 0.2], [0, 1]], (2, 2, 1)))
    >>> image = np.array([[2.0, 2.0], [10.0, 10.0]])
    >>> abs(tv.restore(image, leak, axes="CX", weight=0.01, tol=1e-6).image.round(1))
    array([[ 0.,  0.],
           [10., 10.]])
    """

    kernels: Array

    def __post_init__(self) -> None:
        kernels = _finite("psf", self.kernels)
        if kernels.ndim < 3 or kernels.shape[0] != kernels.shape[1]:
            raise ValueError(
                f"psf has shape {kernels.shape}; a CrossChannelPSF needs (C, C, ...): one kernel "
                "for each pair of channels."
            )
        if not kernels.any():
            raise ValueError("psf is all zeros, so it would blur the image away.")
        kernels.flags.writeable = False
        object.__setattr__(self, "kernels", kernels)


def normalised(psf: Any, ndim: int, name: str = "psf") -> Array:
    """A copy that sums to 1."""
    kernel = _finite(name, psf)
    if kernel.ndim != ndim:
        raise ValueError(
            f"{name} has {kernel.ndim} axes (shape {kernel.shape}) but the image has {ndim} "
            "spatial axes. Give it one axis for each, of length 1 where there is no blur."
        )
    total, mass = kernel.sum(dtype=float), sum(abs(part).sum(dtype=float) for part in kernel)
    if total <= 1e-6 * mass:
        cause = "zero" if total >= -1e-6 * mass else "a negative number"
        raise ValueError(
            f"{name} sums to {cause}, so it cannot be normalised to sum 1. A PSF is the image of "
            "a point of light; check that its background was not over-subtracted."
        )
    kernel /= total
    return kernel


def check_size(size: tuple[int, ...], space: tuple[int, ...]) -> None:
    """Refuse a kernel whose size, rather than the image's, would exhaust time or memory."""
    too_large = math.prod(size) > max(_LARGE_KERNEL, _MOST_TIMES_THE_IMAGE * math.prod(space))
    # A transfer function is summed from each offset's wave along each axis.
    if too_large or any(k * (n + k) > _MOST_VOXELS for k, n in zip(size, space, strict=True)):
        raise ValueError(
            f"psf has shape {size}, which is too large for an image of shape {space}. Check its "
            "voxel size, or crop it to at most twice the image's size along each axis."
        )


def compact(kernel: Array) -> Array:
    """A new array: in float64, unless that would take much memory."""
    return kernel.astype(np.float32 if kernel.size > _LARGE_KERNEL else np.float64)


def stack_kernels(kernels: Sequence[Array]) -> Array:
    """Stack kernels of different sizes, padded with zeros so that their origins coincide."""
    size = np.max([kernel.shape for kernel in kernels], axis=0)
    stack = np.zeros((len(kernels), *size), np.result_type(*kernels))
    for padded, kernel in zip(stack, kernels, strict=True):
        starts = size // 2 - np.array(kernel.shape) // 2
        padded[tuple(map(slice, starts, starts + kernel.shape))] = kernel
    return stack


def _finite(name: str, psf: Any) -> Array:
    kernel = checks.real_array(name, psf)
    if kernel.size > _MOST_VOXELS:
        raise ValueError(
            f"{name} has shape {kernel.shape}, over the limit of {_MOST_VOXELS:,} voxels. Crop it "
            "to at most twice the image's size along each axis."
        )
    kernel = compact(kernel)
    if not np.isfinite(kernel).all():
        raise ValueError(f"{name} holds NaN or infinite values; replace them with zeros.")
    return kernel
