"""The padded boundary: the image lies in a periodic grid, with a margin that nothing observes.

A widefield PSF is twice the size of its stack along every axis, so the free boundary would solve
for 27 times the voxels. Here opposite faces share one margin, which is only as wide as it must be
to keep nearly all of one face's light from the other. Stored recipes depend on these sizes.
"""

import numpy as np

from ..kernels.arrays import Array
from ..kernels.fft import fast_length
from ..kernels.transforms import Shape
from .memo import remembered

_STRAY_LIGHT = 0.02  # The share of a kernel's light that may cross the margin in one direction.
_OWN_MARGINS = 16


@remembered
def reaches(kernels: Array, ndim: int) -> Shape:
    """Along each axis, the distance beyond which only stray light falls."""
    found = []
    for axis in range(kernels.ndim - ndim, kernels.ndim):
        profile = abs(kernels.sum(tuple(other for other in range(kernels.ndim) if other != axis)))
        light = np.bincount(abs(np.arange(len(profile)) - len(profile) // 2), profile).cumsum()
        found.append(int(np.searchsorted(light, (1 - 2 * _STRAY_LIGHT) * light[-1])))
    return tuple(found)


def padded_grid(shape: Shape, reach: Shape) -> Shape:
    """A margin as long as the image is the most that can matter."""
    grid = []
    for length, distance in zip(shape, reach, strict=True):
        margin = length if distance > 0.75 * length else distance
        # A compact kernel is cheap enough to give each face a margin of its own.
        margin = max(margin, min(2 * distance, _OWN_MARGINS))
        grid.append(fast_length(length + margin))
    return tuple(grid)


def wrapped(kernels: Array, grid: Shape) -> Array:
    """The kernels wound around a periodic grid, with their origin at its first sample."""
    periods = dict(enumerate(grid, kernels.ndim - len(grid)))
    # Shrinking before growing keeps the arrays on the way small.
    shrinking = [axis for axis, period in periods.items() if period < kernels.shape[axis]]
    for axis in dict.fromkeys([*shrinking, *reversed(periods)]):
        period = periods[axis]
        length = kernels.shape[axis]
        source = np.moveaxis(kernels, axis, 0)
        kernels = np.zeros((*kernels.shape[:axis], period, *kernels.shape[axis + 1 :]), np.float32)
        target = np.moveaxis(kernels, axis, 0)
        for start in range(length // 2 % period - period, length, period):
            low, high = max(start, 0), min(start + period, length)
            target[low - start : high - start] += source[low:high]
    return kernels


def bridged(image: Array, grid: Shape) -> Array:
    """A (channel, *shape) image on the grid, as a first guess.

    Each face fades into its margin. In a narrow one it does so quickly, for the opposite face is
    no neighbour, and a tile would otherwise start from another guess than the whole image.
    """
    dark = image.min()
    result = np.empty((len(image), *grid), np.float32)
    result[tuple(map(slice, image.shape))] = image
    for axis, period in enumerate(grid, 1):
        length = image.shape[axis]
        known = result[*[slice(None)] * (axis + 1), *map(slice, image.shape[axis + 1 :])]
        view = np.moveaxis(known, axis, 0)
        last, first = view[length - 1] - dark, view[0] - dark
        power = 1 if period > 1.6 * length else 4
        for step, share in enumerate(np.linspace(0, 1, period - length + 2)[1:-1].tolist()):
            view[length + step] = dark + (1 - share) ** power * last + share**power * first
    return result
