"""How noisy an image is, and in what way."""

import numpy as np

from ..kernels.compiler import Array
from ..model.problem import Problem

_MOST_SAMPLES = 1 << 18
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


def finest_detail(image: Array) -> Array:
    """Magnitudes of a filter that keeps the strength of white noise, ignoring NaN pixels.

    It takes second differences along both axes of a plane, which cancels nearly all structure.
    """
    detail = planes = sample_planes(image)
    for axis in (1, 2):
        if detail.shape[axis] > 2:
            detail = np.diff(detail, 2, axis) / np.sqrt(6)
    return np.zeros(0) if detail is planes else abs(detail[np.isfinite(detail)])


def noise_level(image: Array) -> float:
    """The standard deviation of white noise in `image`. A median ignores edges and outliers."""
    detail = finest_detail(image)
    noisy = detail[detail > 1e-6 * detail.max(initial=0)]
    if noisy.size == 0:
        return 0.0
    # Padding, saturation and a dark background hold no noise, and would drag the median to 0.
    return float(np.median(noisy) / _NORMAL_MAD * np.sqrt(noisy.size / detail.size))


def problem_noise_level(problem: Problem) -> float:
    """The root mean square of the noise level over the problem's channels."""
    return float(np.sqrt(np.mean([noise_level(image) ** 2 for image in problem.observed()])))


def has_impulses(image: Array) -> bool:
    """Whether many lone pixels sit at the maximum, wherever the specimen is bright or not."""
    planes = sample_planes(image)
    values = planes[np.isfinite(planes)]
    if values.size < 64 or planes.shape[2] < 2:
        return False
    low, high = values.min(), values.max()
    ordinary = values[(values > low) & (values < high)]
    salt = planes[..., :-1] == high
    if salt.mean() < 0.004 or salt.sum() < 8 or len(np.unique(ordinary[:4096])) < 16:
        return False
    beside = planes[..., 1:][salt]
    lone = beside[(beside > low) & (beside < high)]
    # Saturated pixels come in patches, and clipped noise lies next to other bright pixels.
    if lone.size < 0.5 * beside.size * ordinary.size / values.size:
        return False
    if np.median(lone) > np.quantile(ordinary, 0.75):
        return False
    calm = np.where((planes > low) & (planes < high), planes, np.nan)
    steps = abs(np.diff(calm))
    steps = steps[np.isfinite(steps)]
    return bool(steps.size and high - np.median(lone) > 5 * np.median(steps))
