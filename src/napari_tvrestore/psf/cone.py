"""The cone of defocused light that a widefield PSF has, and a confocal one lacks."""

import math

import numpy as np

from ..kernels.arrays import Array
from ..kernels.transforms import Shape


def is_hazy(kernel: Array, depth_axis: int) -> bool:
    """Whether light spreads with defocus but does not fade, as in a widefield microscope."""
    planes = np.moveaxis(kernel, depth_axis, 0)
    if len(planes) < 7:
        return False
    middle = len(planes) // 2
    peaks, sums = (
        (values[middle::-1][: len(planes) - middle] + values[middle:]) / 2
        for values in (planes.max(axis=(1, 2)), planes.sum(axis=(1, 2)))
    )
    far = 3 * len(sums) // 4
    # Where the focus has gone, its light must still be there.
    blurred = min([far, *np.flatnonzero(peaks < 0.15 * peaks[0])])
    if peaks[far] > 0.25 * peaks[0] or sums[blurred] < 0.55 * sums[0]:
        return False
    # Further out, the kernel's sides may cut the cone off, but it dims as the distance squared.
    ends = planes[[middle - far, middle + far]]
    rim = [ends.take([0, -1], axis).mean() for axis in (1, 2)]
    is_cut_off = max(rim) > 0.1 * peaks[far] and sums[far] > 0.17 * sums[far // 2]
    return bool(sums[far] > 0.3 * sums[0] or is_cut_off)


def binned_kernel(kernel: Array, factors: Shape) -> Array:
    """The blur between voxels that are `factors` times as large."""
    for length, factor in zip(kernel.shape, factors, strict=True):
        half = math.ceil(length // 2 / factor)
        offsets = (np.arange(length) - length // 2) / factor
        shares = np.maximum(1 - abs(offsets[:, None] - np.arange(-half, half + 1)), 0)
        kernel = np.tensordot(kernel, shares.astype(kernel.dtype), (0, 0))
    return kernel
