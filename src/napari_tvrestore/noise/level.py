"""How strong an image's noise is, on the whole."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..kernels.arrays import Array
from ..model.problem import Problem, fill_holes

_MOST_SAMPLES = 1 << 18
_TILE = 16
_NORMAL_MAD = 0.6745  # The median of |z| for standard normal z.


def sample_planes(image: Array) -> Array:
    """Float64 planes (or lines) of `image`, shaped (n, y, x): enough for statistics."""
    image = np.squeeze(image) if image.size > 1 else image.reshape(1)
    planes = image.reshape(-1, *np.atleast_2d(image).shape[-2:])
    picks = min(len(planes), max(1, _MOST_SAMPLES // planes[0].size))
    planes = planes[(2 * np.arange(picks) + 1) * len(planes) // (2 * picks)]
    side = int(np.sqrt(_MOST_SAMPLES)) // 4
    if planes[0].size > 4 * _MOST_SAMPLES and min(planes.shape[1:]) >= 4 * side:
        tops, lefts = (np.linspace(0, n - side, 4).astype(int) for n in planes.shape[1:])
        planes = np.array([planes[0, y : y + side, x : x + side] for y in tops for x in lefts])
    return planes.astype(np.float64)


def _finest_detail(image: Array) -> Array:
    """Second differences along both axes of a plane, scaled to keep white noise's strength."""
    detail = planes = sample_planes(image)
    for axis in (1, 2):
        if detail.shape[axis] > 2:
            detail = np.diff(detail, 2, axis) / np.sqrt(6)
    return np.zeros((0, 1, 1)) if detail is planes else detail


def _tiles(planes: Array) -> Array:
    """Rows of about `_TILE`² neighbouring pixels."""
    height = min(_TILE, planes.shape[1])
    width = min(_TILE**2 // height, planes.shape[2])
    windows = sliding_window_view(planes, (height, width), axis=(1, 2))
    return windows[:, ::height, ::width].reshape(-1, height * width)


def noise_level(image: Array) -> float:
    """The root mean square of white noise in `image`, ignoring NaN pixels; NaN if unknowable.

    A median in each tile ignores edges and outliers. Averaging the tiles' variances then lets
    the noise differ from place to place, as shot noise does.
    """
    tiles = np.sort(abs(_tiles(_finest_detail(image))), axis=1)  # NaN sorts last.
    counts = np.isfinite(tiles).sum(axis=1)
    if not counts.any():
        return math.nan
    tiles, counts = tiles[counts > 0], counts[counts > 0]
    levels = tiles[np.arange(len(tiles)), counts // 2] / _NORMAL_MAD
    # Where most values repeat, as in rare counts, the median is zero but the noise is not.
    sparse = (levels == 0) & (np.count_nonzero(tiles > 0, axis=1) > counts / 4)
    variances = np.where(sparse, np.nanmean(tiles**2, axis=1), levels**2)
    return float(np.sqrt(np.average(variances, weights=counts)))


def channel_noise_levels(problem: Problem) -> list[float]:
    """Where a mask leaves no 3×3 block whole, the filled-in image has to do."""
    levels = list(map(noise_level, problem.observed()))
    if problem.trusted is not None and np.isnan(levels).any():
        levels = list(map(noise_level, map(fill_holes, problem.data, problem.trusted)))
    return list(np.nan_to_num(levels))


def problem_noise_level(problem: Problem) -> float:
    """The root mean square of the noise level over the problem's channels."""
    return float(np.sqrt(np.mean(np.square(channel_noise_levels(problem)))))
