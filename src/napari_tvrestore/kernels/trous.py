"""The smoothing of the à trous wavelet transform."""

from contextlib import suppress
from functools import partial

import numpy as np

from ..tracing import Buffer, Kernel, NotCompiledError, Value, across, require, span, where
from .arrays import Array


def smoothed(image: Array, step: int) -> Array:
    """Along the last two axes, by the filter (1, 2, 1)/4 with its taps `step` pixels apart.

    A tap beyond the edge takes the pixel itself, which keeps the sum.
    """
    if image.dtype == np.float32 and min(image.shape[-2:]) > 2 * step:
        with suppress(NotCompiledError):
            planes = np.ascontiguousarray(image).reshape(-1, *image.shape[-2:])
            out = np.empty_like(planes)
            _smooth.bind(out, planes, step, scratch=planes.shape[-1:])(0, len(planes))
            return out.reshape(image.shape)
    for axis in (-2, -1):
        if image.shape[axis] > step:
            source = image.swapaxes(axis, 0)
            sums = source + source
            sums[step:] += source[:-step]
            sums[:step] += source[:step]
            sums[:-step] += source[step:]
            sums[-step:] += source[-step:]
            sums *= 0.25
            image = sums.swapaxes(axis, 0)
    return image


@partial(Kernel, compiled_only=True)
def _smooth(
    start: Value, stop: Value, row: Buffer, out: Buffer, planes: Buffer, step: Value
) -> None:
    count, height, width = planes.shape
    out.require_shape(count, height, width)
    row.require_shape(width)
    require((stop <= count) & (step > 0) & (2 * step < width))
    # For the left edge, the middle and the right edge: the start, the length, and the taps' reach.
    none, middle = 0 * step, width - 2 * step
    pieces = (none, step, none, step), (step, middle, step, step), (width - step, step, step, none)
    for plane in span(start, stop):
        for y in span(0, height):
            above, below = where(y >= step, y - step, y), where(y + step < height, y + step, y)
            _mix(row, planes[plane, above], planes[plane, y], planes[plane, below])
            for first, length, back, ahead in pieces:
                taps = (row.part(first + offset, length) for offset in (-back, 0, ahead))
                _mix(out[plane, y].part(first, length), *taps)


def _mix(out: Buffer, before: Buffer, own: Buffer, after: Buffer) -> None:
    for x in across(out.shape[0]):
        out[x] = 0.25 * (2 * own[x] + before[x] + after[x])
