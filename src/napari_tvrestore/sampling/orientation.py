"""Turning a sample upright, so that no choice depends on how the camera was mounted.

Patches, tiles and random probes all lie somewhere, and a near tie between two choices falls by
where they lie. An image and its mirror image have the same upright form, and so the same choices.
"""

from typing import NamedTuple, TypeVar

import numpy as np

from ..kernels.arrays import Array

_Entry = TypeVar("_Entry")


class Orientation(NamedTuple):
    """Flip the spatial axes in `flips`, then put them in this `order`."""

    flips: tuple[int, ...]
    order: tuple[int, ...]

    @property
    def is_transposed(self) -> bool:
        return self.order != tuple(sorted(self.order))

    def of_images(self, images: Array) -> Array:
        """(count, *space) arrays."""
        flipped = np.flip(images, tuple(axis + 1 for axis in self.flips))
        return np.ascontiguousarray(flipped.transpose(0, *(axis + 1 for axis in self.order)))

    def of_kernels(self, kernels: Array) -> Array:
        """Their origin stays at ``shape // 2``."""
        is_even = [length % 2 == 0 for length in kernels.shape[1:]]
        return self.of_images(np.pad(kernels, [(0, 0), *((0, int(even)) for even in is_even)]))

    def of_axes(self, values: tuple[_Entry, ...]) -> tuple[_Entry, ...]:
        """One value for each axis. Doing it twice turns them back."""
        return tuple(values[axis] for axis in self.order)


def orientation_of(regions: Array, axes: str) -> Orientation:
    """It moves the centre of the detail toward the origin. NaN is ignored."""
    space, order = regions.shape[1:], list(range(len(axes)))
    known = np.isfinite(regions)
    level = regions.mean(where=known, dtype=float) if known.any() else 0.0
    detail = np.where(known, abs(regions - regions.dtype.type(level)), 0).sum(axis=0)
    moments = [
        detail.sum(tuple(a for a in order if a != axis), dtype=float) @ np.linspace(-1, 1, length)
        for axis, length in enumerate(space)
    ]
    flips = tuple(axis for axis in order if moments[axis] > 0 and space[axis] > 1)
    if "Y" in axes and "X" in axes and min(space[axes.index(a)] for a in "YX") > 1:
        first, second = sorted(map(axes.index, "YX"))
        if (space[first], abs(moments[first])) > (space[second], abs(moments[second])):
            order[first], order[second] = second, first
    return Orientation(flips, tuple(order))
