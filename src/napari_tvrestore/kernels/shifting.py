"""Moving an image by a fraction of a pixel, without blurring it or changing its light."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from .arrays import Array

_LOBES = 3  # Of the Lanczos kernel.
_PIXELS_AT_ONCE = 1 << 18
_NEGLIGIBLE = 1e-3  # Pixels.


class Lean(NamedTuple):
    """A skewed stack is smooth only along a line that goes back so many `pixels` in each plane."""

    depth: int
    across: int
    pixels: float


def reach_of(distance: float) -> int:
    """How many pixels on either side of its own a moved pixel depends on."""
    return abs(round(distance)) + (_LOBES + 2) * _is_fraction(distance)


def reaches_of(distances: Sequence[float], lean: Lean | None = None) -> list[int]:
    """Along each axis."""
    reaches = list(map(reach_of, distances))
    if lean and _is_fraction(distances[lean.depth]):
        furthest = abs(distances[lean.across]) + 2 * abs(lean.pixels)
        reaches[lean.across] = math.ceil(furthest) + reach_of(0.5)
    return reaches


def shift(
    image: Array, distances: Sequence[float], mode: str = "nearest", lean: Lean | None = None
) -> None:
    """In place, toward higher indices of the last axes. `mode` continues it as in SciPy."""
    if lean and _is_fraction(distances[lean.depth]):
        places = [image.ndim - len(distances) + axis for axis in lean[:2]]
        for index in np.ndindex((sections := np.moveaxis(image, places, (-2, -1))).shape[:-2]):
            moves = distances[lean.depth], distances[lean.across]
            sections[index] = _along_the_lean(sections[index], *moves, lean.pixels, mode)
        distances = [0 if axis in lean[:2] else own for axis, own in enumerate(distances)]
    for axis, distance in enumerate(distances, image.ndim - len(distances)):
        if reach_of(distance) and image.shape[axis] > 1:
            lines = np.moveaxis(image, axis, -1)
            for plane in (np.atleast_2d(lines[at]) for at in np.ndindex(lines.shape[:-2])):
                step = math.ceil(_PIXELS_AT_ONCE / plane.shape[1])
                for band in (plane[top : top + step] for top in range(0, len(plane), step)):
                    band[...] = _shifted(band, distance, mode)


def _is_fraction(distance: float) -> bool:
    return abs(distance - round(distance)) > _NEGLIGIBLE


def _along_the_lean(section: Array, down: float, across: float, lean: float, mode: str) -> Array:
    """Cubic, between the places in four planes that lie on one line with the point."""
    planes = np.arange(-2, 2) + math.ceil(down)
    gaps = abs(planes - down)
    taps = np.where(gaps < 1, (1.5 * gaps - 2.5) * gaps**2 + 1, -0.5 * (gaps - 1) * (gaps - 2) ** 2)
    near = [
        _shifted(_shifted(section.T, plane, mode).T, across + (down - plane) * lean, mode)
        for plane in planes.tolist()
    ]
    moved = np.maximum(np.tensordot(taps, near, 1), np.min(near, axis=0))
    return np.where(np.isfinite(moved), moved, near[int(gaps.argmin())])


def _shifted(lines: Array, distance: float, mode: str) -> Array:
    whole, rim, length = round(distance), reach_of(distance), lines.shape[1]
    padding: dict[str, str] = {"nearest": "edge", "mirror": "reflect"}
    wide = np.pad(lines, ((0, 0), (rim, rim)), padding.get(mode, mode))  # type: ignore[call-overload]
    if rim > abs(whole):
        moved = _interpolated(wide, distance - whole)
        wide = np.where(np.isfinite(moved), moved, wide)  # A missing pixel stays one pixel.
    return np.asarray(wide[:, rim - whole : rim - whole + length])


def _interpolated(lines: Array, fraction: float) -> Array:
    offsets = np.arange(-_LOBES, _LOBES + 1) + fraction
    taps = np.sinc(offsets) * np.sinc(offsets / _LOBES) * (abs(offsets) < _LOBES)
    floor = ndimage.minimum_filter1d(lines, len(taps))
    with np.errstate(invalid="ignore"):
        above = ndimage.correlate1d(lines, taps / taps.sum()) - floor
        # A dark ring beside a sharp spot is filled from the spot, and so no light is negative.
        spare, lack = np.maximum(above, 0), np.maximum(-above, 0)
        beside = ndimage.correlate1d(spare, [1, 0, 1])
        share = np.divide(lack, beside, out=np.zeros_like(lack), where=beside > 0)
        return np.asarray(floor + spare * np.maximum(1 - ndimage.correlate1d(share, [1, 0, 1]), 0))
