"""Contrast limits that show an image well, both plane by plane and as a projection."""

import math
from typing import Any

import numpy as np

from ...kernels.arrays import Array

Limits = tuple[float, float]

_SAMPLED = 1 << 19  # Pixels.
_LAZY_PLANES, _LAZY_SIDE = 3, 1024
_SATURATED = 0.005  # Of the projection's brighter pixels.
_NOTICEABLE = 0.15  # Of the span between the limits.
_TOO_DARK = 0.4  # Of that span, at the brightest pixel.


def sample_of(image: Any) -> Array:
    """Planes along a first axis, few enough to be measured at once. Not-a-number becomes 0."""
    if image.ndim < 2:
        planes = np.asarray(image)[None]
    elif isinstance(image, np.ndarray):
        step = math.ceil(math.sqrt(image.size / _SAMPLED))
        planes = image[..., ::step, ::step]
    else:
        *others, height, width = image.shape
        window = [
            slice(max(n - _LAZY_SIDE, 0) // 2, (n + _LAZY_SIDE) // 2) for n in (height, width)
        ]
        shares = np.linspace(0, 1, _LAZY_PLANES + 2)[1:-1]
        places = {tuple(int(share * n) for n in others) for share in shares}
        planes = np.stack([np.asarray(image[(*place, *window)]) for place in places])
    planes = planes.reshape(-1, *planes.shape[-2:]).astype(np.float32)
    return np.nan_to_num(planes, copy=False, posinf=0, neginf=0)


def exposure(sample: Array) -> Limits:
    """From the background up to nearly the brightest part of the specimen."""
    projection = sample.max(axis=0)
    specimen = projection[projection >= min(projection.mean(), projection.max())]
    low = float(np.quantile(sample[:, ::2, ::2], 0.001))
    high = float(np.quantile(specimen, 1 - _SATURATED))
    return (
        (low, high) if high > low else (low, max(float(projection.max()), low + 1 + abs(low) / 8))
    )


def exposure_of_result(image: Any, inputs: Limits, *, redistributed: bool) -> Limits:
    """The input's limits wherever they serve, for they make a comparison fair.

    Deconvolution and the removal of a background leave the light `redistributed`.
    """
    sample = sample_of(image)
    (low, high), peak = exposure(sample), float(sample.max())
    margin = _NOTICEABLE * (inputs[1] - inputs[0])
    if peak < inputs[0] + _TOO_DARK * (inputs[1] - inputs[0]):
        return low, high
    if redistributed and (high > inputs[1] + margin or low < inputs[0] - margin):
        # A few bright spots on an empty field hardly count in a quantile.
        return low, max(high, min(inputs[1], peak))
    return inputs


def noticeably_apart(first: Limits, second: Limits) -> bool:
    return max(abs(a - b) for a, b in zip(first, second, strict=True)) > _NOTICEABLE * (
        first[1] - first[0]
    )


def sharpest_plane(image: Array, axis: int) -> int:
    """The index along `axis` at which the image varies most."""
    planes = np.moveaxis(image, axis, 0)
    return int(np.argmax([sample_of(plane[..., ::2, ::2]).std() for plane in planes]))
