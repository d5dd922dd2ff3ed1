"""Light that is symmetric about the optical axis, held as its mean in concentric rings.

A pixel or a pinhole collects from each ring in proportion to the area that they share. Those
areas have closed forms, so no light is lost however coarse the pixels are.
"""

from collections.abc import Callable

import numpy as np
import scipy

from ..kernels.arrays import Array

_GROWTH = 1 / 256  # Away from the axis, a ring's width as a share of its radius.
_PIXELS_AT_ONCE = 1 << 15


def ring_edges(detail: float, pixel: float, corner: float, beyond: float = 0.0) -> Array:
    """Radii from 0 that resolve `detail` and `pixel` out to `corner`, and go on for `beyond`."""
    finest, widest = min(detail, pixel / 6), max(detail, pixel / 4)
    edges = [0.0]
    while (radius := edges[-1]) <= corner + beyond:
        width = max(finest, radius * _GROWTH)
        edges.append(radius + (min(width, widest) if radius < corner else width))
    return np.array(edges)


def in_pixels(light: Array, edges: Array, pixel: tuple[float, ...], size: tuple[int, ...]) -> Array:
    """What each pixel collects of `light` (plane, ring), in the quadrant from the axis outward."""
    rows, columns = (
        np.maximum(np.arange(n + 1) - 0.5, 0) * step for n, step in zip(size, pixel, strict=True)
    )
    by_ring = np.ascontiguousarray(light.T)
    quadrant = np.empty((len(light), *size))
    at_once = max(_PIXELS_AT_ONCE // size[1], 1)
    for start in range(0, size[0], at_once):
        shared = _shared_with_pixels(edges, rows[start : start + at_once + 1], columns)
        quadrant[:, start : start + at_once] = (shared @ by_ring).T.reshape(len(light), -1, size[1])
    # Only half of each pixel in the first row and column lies in the quadrant.
    quadrant[:, 0] *= 2
    quadrant[:, :, 0] *= 2
    return quadrant


def through_disk(light: Array, edges: Array, radius: float) -> Array:
    """What a disk of this `radius` collects of `light` when it is centred on each ring."""
    centres = (edges[:-1] + edges[1:]) / 2
    shared = _shared_areas(
        edges, centres - radius, centres + radius, lambda i, r: _lens_area(r, radius, centres[i])
    )
    return np.asarray((shared @ light.T).T)


def _shared_with_pixels(edges: Array, rows: Array, columns: Array) -> "scipy.sparse.csr_array":
    top, left = (a.ravel() for a in np.meshgrid(rows[:-1], columns[:-1], indexing="ij"))
    bottom, right = (a.ravel() for a in np.meshgrid(rows[1:], columns[1:], indexing="ij"))

    def area_within(i: Array, radius: Array) -> Array:
        # The arc crosses the pixel between these two values of x, and is above it before.
        low, high, start, stop = top[i], bottom[i], left[i], right[i]
        enters, leaves = (_leg(radius, y).clip(start, stop) for y in (high, low))
        under = _under_arc(radius, leaves) - _under_arc(radius, enters)
        return np.asarray((enters - start) * (high - low) + under - (leaves - enters) * low)

    return _shared_areas(edges, np.hypot(top, left), np.hypot(bottom, right), area_within)


def _shared_areas(
    edges: Array, nearest: Array, farthest: Array, area_within: Callable[[Array, Array], Array]
) -> "scipy.sparse.csr_array":
    """The area that each shape shares with each ring. `area_within(i, r)` is that of shape i
    inside the radius r, and `nearest` and `farthest` are the shapes' distances from the axis."""
    first = (np.searchsorted(edges, nearest, "right") - 1).clip(0, len(edges) - 2)
    counts = np.searchsorted(edges, farthest).clip(first + 1, len(edges) - 1) - first
    starts = np.append(0, np.cumsum(counts))
    shape = np.repeat(np.arange(len(counts)), counts)
    ring = np.arange(starts[-1]) - (starts[:-1] - first)[shape]
    within = area_within(shape, edges[ring + 1])
    areas = np.diff(within, prepend=0)
    areas[starts[:-1]] = within[starts[:-1]]
    return scipy.sparse.csr_array((areas.clip(0), ring, starts), (len(counts), len(edges) - 1))


def _leg(hypotenuse: Array, other: Array) -> Array:
    return np.asarray(np.sqrt(np.maximum(hypotenuse**2 - other**2, 0)))


def _under_arc(radius: Array, x: Array) -> Array:
    """The area under a circle about the origin, from 0 to `x`."""
    height = _leg(radius, x)
    return np.asarray(x * height + radius**2 * np.arctan2(x, height)) / 2


def _lens_area(first: Array, second: float, apart: Array) -> Array:
    """The area common to two disks with these radii, whose centres are `apart`."""
    chord = (apart**2 + first**2 - second**2) / (2 * apart)
    height = _leg(first, chord)
    sectors = first**2 * np.arctan2(height, chord) + second**2 * np.arctan2(height, apart - chord)
    return np.asarray(sectors - apart * height)
