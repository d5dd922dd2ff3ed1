"""Reading single planes of a stack, each as the sensor took it."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..kernels.arrays import Array
from ..stacks import Part, Stack, Window
from .windows import binned, spread


class Exposure(NamedTuple):
    frame: tuple[int, ...]
    channel: int
    depth: int


def lengths_of(stack: Stack) -> dict[str, int]:
    """Of the spatial axes, by their letters."""
    return dict(zip(stack.layout.space_axes, stack.layout.space, strict=True))


def middle_of_plane(stack: Stack, side: int) -> Window:
    """A (y, x) square, or as much of it as there is."""
    lengths = (lengths_of(stack)[letter] for letter in "YX")
    return tuple(slice(max(n - side, 0) // 2, min((n + side) // 2, n)) for n in lengths)


def spread_exposures(stack: Stack, channels: range, picks: int) -> list[Exposure]:
    """From all over the stack. Fewer, if it has no more."""
    shape = (*stack.layout.frames, len(channels), lengths_of(stack).get("Z", 1))
    count = math.prod(shape)
    numbers = (
        spread(count, picks)
        if count >= 2 * picks
        else range(count)[max(count - picks, 0) // 2 :][:picks]
    )
    return [
        Exposure(tuple(map(int, frame)), channels[channel], int(depth))
        for number in numbers
        for *frame, channel, depth in [np.unravel_index(number, shape)]
    ]


def read_plane(stack: Stack, exposure: Exposure, rows: slice, columns: slice) -> Array:
    """A (y, x) copy, with NaN for untrusted pixels."""
    frame, channel, depth = exposure
    spans, axes = {"Z": slice(depth, depth + 1), "Y": rows, "X": columns}, stack.layout.space_axes
    pixels = stack.read(
        Part(frame, range(channel, channel + 1)), tuple(map(spans.__getitem__, axes))
    )
    return np.asarray(zyx(pixels.observed()[0], axes)[0])


def zyx(pixels: Array, axes: str) -> Array:
    """A (z, y, x) view."""
    if "Z" not in axes:
        pixels, axes = pixels[np.newaxis], "Z" + axes
    return pixels.transpose([axes.index(letter) for letter in "ZYX"])


def binned_planes(
    stack: Stack, part: Part, factor: int, padded: Callable[[Array], Array] | None
) -> Array:
    """One channel as (z, y, x) means of `factor` pixels a side, read plane by plane.

    A bin is NaN if any of its pixels is `padded`, or if most are untrusted.
    """
    space, depth, planes = stack.layout.space, stack.layout.space_axes.index("Z"), []
    for index in range(space[depth]):
        window = [slice(0, length) for length in space]
        window[depth] = slice(index, index + 1)
        plane = stack.read(part, tuple(window)).observed()[0].take(0, depth)
        known = np.isfinite(plane)
        if known.all() and not padded:
            planes.append(binned(plane, (factor, factor)))
            continue
        sums, shares = (binned(a, (factor, factor)) for a in (np.where(known, plane, 0), known))
        if padded:
            shares[binned(padded(plane), (factor, factor)) > 0] = 0
        planes.append(sums / np.where(shares > 0.5, shares, np.nan))
    return np.array(planes)
