"""Symmetric filters along each axis of an image whose edges are mirrored, in one pass.

A band of rows is filtered across the planes, then down and then along, while it is in the cache.
"""

from collections.abc import Callable, Sequence
from functools import lru_cache, partial

import numpy as np
from scipy import ndimage

from ..tracing import (
    Buffer,
    Kernel,
    NotCompiledError,
    Value,
    across,
    maximum,
    minimum,
    require,
    span,
    where,
)
from . import threads
from .arrays import Array, aligned_empty

TRUNCATION = 3.0  # In σ.
_BAND = 32  # Rows.


def smooth(image: Array, sigmas: Sequence[float]) -> Array:
    """SciPy's Gaussian filter along the last axes of a float32 `image`."""
    return convolve(image, list(map(taps, sigmas)))


@lru_cache(maxsize=64)
def taps(sigma: float) -> Array:
    radius = int(TRUNCATION * sigma + 0.5)
    weights = np.exp(-0.5 * (np.arange(-radius, radius + 1) / (sigma or 1)) ** 2)
    return np.asarray(weights / weights.sum())


@lru_cache(maxsize=64)
def edge_gains(length: int, sigma: float) -> Array:
    """How much more white noise gets through at each place than far from the mirrored edges."""
    ends = min(length, 2 * len(weights := taps(sigma)))
    powers = np.sum(ndimage.correlate1d(np.eye(ends), weights, axis=0) ** 2, axis=1)
    powers = np.insert(powers, ends // 2, np.full(length - ends, np.sum(weights**2)))
    return np.asarray(np.sqrt(powers / np.sum(weights**2)), np.float32)


def convolve(
    image: Array, filters: Sequence[Array], out: Array | None = None, *, adding: bool = False
) -> Array:
    """Along the last axes, up to three. `out` is another array, and is added to if `adding`."""
    out = aligned_empty(image.shape) if out is None else out
    shape = (-1, *(1,) * (3 - len(filters)), *image.shape[-len(filters) :])
    volumes = np.ascontiguousarray(image, np.float32).reshape(shape)
    # From the middle outward, and in pairs.
    halves = [np.ones(1)] * (3 - len(filters)) + [own[len(own) // 2 :] for own in filters]
    halves = [np.append(half, [0] * (1 - len(half) % 2)).astype(np.float32) for half in halves]
    count, _, height, width = volumes.shape
    scratch = _BAND + 2 * len(halves[1]), -(-(width + 2 * len(halves[2])) // 16) * 16
    try:
        task = _convolve.bind(out.reshape(shape), volumes, *halves, adding, scratch=scratch)
    except NotCompiledError:
        for axis, own in enumerate(filters, -len(filters)):
            image = ndimage.correlate1d(image, own, axis)
        return np.asarray(np.add(image, out if adding else 0, out=out))
    threads.run_over(task, count * -(-height // _BAND), 2 * image.size)
    return out


@partial(Kernel, compiled_only=True)
def _convolve(
    start: Value,
    stop: Value,
    scratch: Buffer,
    out: Buffer,
    volumes: Buffer,
    deep: Buffer,
    down: Buffer,
    along: Buffer,
    adding: bool,
) -> None:
    count, depth, height, width = volumes.shape
    out.require_shape(*volumes.shape)
    bands, above, beside = (height + _BAND - 1) // _BAND, down.shape[0] - 1, along.shape[0] - 1
    require((stop <= count * bands) & (depth > 0) & (width > 0))
    require((scratch.shape[0] > _BAND + 2 * above) & (scratch.shape[1] >= width + 2 * beside))
    for half in (deep, down, along):
        require(half.shape[0] % 2 > 0)
    none, line = 0 * width, scratch[scratch.shape[0] - 1]

    def row(index: Value) -> Buffer:
        return scratch[index].part(none, width)

    for band in span(start, stop):
        volume, top = volumes[band // bands], band % bands * _BAND
        rows = minimum(height - top, _BAND)
        for z in span(0, depth):
            for y in span(0, rows + 2 * above):
                at = _mirrored(top + y - above, height)
                _filter(row(y), deep, lambda k: volume[_mirrored(z + k, depth), at])  # noqa: B023
            for y in span(0, rows):
                _filter(line.part(beside, width), down, lambda k: row(y + above + k))  # noqa: B023
                for step in span(0, beside):
                    for x in (-1 - step, width + step):
                        line[beside + x] = line[beside + _mirrored(x, width)]
                target = out[band // bands, z, top + y]
                _filter(target, along, lambda k: line.part(beside + k, width), adding)


def _filter(out: Buffer, half: Buffer, at: Callable[[Value], Buffer], adding: bool = False) -> None:
    """`at` gives the row that lies so many steps away."""
    own, weight = at(0 * half.shape[0]), half[0]
    for x in across(out.shape[0]):
        out[x] = out[x] + weight * own[x] if adding else weight * own[x]
    for step in span(1, half.shape[0], 2):
        near, far = half[step], half[step + 1]
        a, b, c, d = at(step), at(-step), at(step + 1), at(-step - 1)
        for x in across(out.shape[0]):
            out[x] += near * (a[x] + b[x]) + far * (c[x] + d[x])


def _mirrored(index: Value, length: Value) -> Value:
    folded = maximum(index, -1 - index) % (2 * length)
    return where(folded < length, folded, 2 * length - 1 - folded)
