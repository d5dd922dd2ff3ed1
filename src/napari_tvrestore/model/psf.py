"""Point spread functions as users give them, and as stacks of kernels."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..kernels.arrays import Array
from . import checks


@dataclass(frozen=True, eq=False)
class CrossChannelPSF:
    """Blur that also leaks between channels.

    Parameters
    ----------
    kernels : array, shape (C_out, C_in, ...)
        ``kernels[i, j]`` is convolved with channel j and added to channel i. The kernels are
        used as given, without normalising.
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
    """A float64 copy that sums to 1."""
    kernel = _finite(name, psf)
    if kernel.ndim != ndim:
        raise ValueError(
            f"{name} has {kernel.ndim} axes (shape {kernel.shape}) but the image has {ndim} "
            "spatial axes. Give it one axis for each, of length 1 where there is no blur."
        )
    total = kernel.sum()
    if total <= 1e-6 * abs(kernel).sum():
        cause = "zero" if total >= -1e-6 * abs(kernel).sum() else "a negative number"
        raise ValueError(
            f"{name} sums to {cause}, so it cannot be normalised to sum 1. A PSF is the image of "
            "a point of light; check that its background was not over-subtracted."
        )
    return np.asarray(kernel / total)


def stack_kernels(kernels: Sequence[Array]) -> Array:
    """Stack kernels of different sizes, padded with zeros so that their origins coincide."""
    size = np.max([kernel.shape for kernel in kernels], axis=0)
    stack = np.zeros((len(kernels), *size))
    for padded, kernel in zip(stack, kernels, strict=True):
        starts = size // 2 - np.array(kernel.shape) // 2
        padded[tuple(map(slice, starts, starts + kernel.shape))] = kernel
    return stack


def _finite(name: str, psf: Any) -> Array:
    kernel = checks.real_array(name, psf).astype(np.float64)
    if not np.isfinite(kernel).all():
        raise ValueError(f"{name} holds NaN or infinite values; replace them with zeros.")
    return kernel
