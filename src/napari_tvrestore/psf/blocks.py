"""Cutting a small block, in which a PSF is fitted, from a (Z, Y, X) stack that may be lazy."""

from functools import reduce

import numpy as np
import scipy
from scipy import fft, ndimage

from ..kernels.arrays import Array
from ..kernels.transforms import Shape
from ..model.problem import fill_holes
from .microscopes import main_beam
from .optics import Optics

Window = tuple[slice, ...]

SMALLEST, _LARGEST = (8, 16, 16), (64, 192, 192)


def binned(stack: Array, bins: Shape, window: Window | None = None) -> Array:
    """The means of whole bins, within a `window` that counts bins. It reads a slab at a time."""
    planes, *sides = window or [slice(0, n) for n in np.floor_divide(stack.shape, bins)]
    (z, y, x), (height, width) = bins, (side.stop - side.start for side in sides)
    area = [slice(side.start * n, side.stop * n) for side, n in zip(sides, (y, x), strict=True)]
    means = np.empty((planes.stop - planes.start, height, width), np.float32)
    for mean, plane in zip(means, range(planes.start, planes.stop), strict=True):
        slab = np.asarray(stack[plane * z : (plane + 1) * z, *area])
        mean[...] = slab.reshape(z, height, y, width, x).mean(axis=(0, 2, 4), dtype=float)
    return means


def busiest(volume: Array, size: Shape) -> Window:
    """The block around the most detail, which is where the specimen is in focus."""
    sides = np.minimum(volume.shape, size)
    detail = np.nan_to_num(
        abs(np.gradient(volume, axis=1)) + abs(np.gradient(volume, axis=2)), posinf=0
    )
    for _ in range(2):
        detail = ndimage.uniform_filter(detail, sides // 2 + 1, mode="constant")
    return around(np.unravel_index(detail.argmax(), detail.shape), size, volume.shape)


def around(centre: Shape, size: Shape, shape: Shape) -> Window:
    """As far as the border allows."""
    sides = np.minimum(shape, size)
    starts = np.clip(centre - sides // 2, 0, shape - sides)
    return tuple(map(slice, starts.tolist(), (starts + sides).tolist()))


class Block:
    """The `values` around the voxel `centre`, binned to the Nyquist limit, with holes filled."""

    def __init__(
        self, stack: Array, optics: Optics, voxel: tuple[float, ...], centre: Array
    ) -> None:
        beam = main_beam(optics)
        nyquist = beam.axial_scale / 2, beam.airy_radius / 2.44, beam.airy_radius / 2.44
        most = np.divide(stack.shape, SMALLEST)
        bins = np.clip(np.divide(nyquist, voxel), 1, most).astype(int)
        values = binned(stack, tuple(bins), around(centre // bins, _LARGEST, stack.shape // bins))
        values = fill_holes(np.nan_to_num(values), np.isfinite(values))
        values = values - values.mean(axis=(1, 2), keepdims=True)
        self.values = values / (abs(values).max() or 1)
        self.voxel = tuple(map(float, bins * voxel))


class Rings:
    """The cells of a real transform on `grid` that share an axial and a lateral frequency."""

    def __init__(self, grid: Shape, voxel: tuple[float, ...]) -> None:
        y, x = fft.fftfreq(grid[1], voxel[1]), fft.rfftfreq(grid[2], voxel[2])
        step, planes = max(y[1], x[1]), np.arange(grid[0])
        ring = np.rint(np.hypot(y[:, None], x) / step).astype(int)
        self.axial, self.lateral = np.meshgrid(
            fft.rfftfreq(grid[0], voxel[0]), step * np.arange(ring.max() + 1), indexing="ij"
        )
        self._cells = np.minimum(planes, grid[0] - planes)[:, None, None] * (ring.max() + 1) + ring
        self.counts = np.bincount(self._cells.ravel()).reshape(self.axial.shape).clip(1)

    def means(self, values: Array) -> Array:
        sums = np.bincount(self._cells.ravel(), values.ravel())
        return np.asarray(sums.reshape(self.counts.shape) / self.counts + 1e-20)

    def spread(self, means: Array) -> Array:
        """The inverse of `means`."""
        return np.asarray(means.ravel()[self._cells])

    def noise(self, power: Array) -> float:
        """At least a quarter of the cells lie beyond the optics' reach."""
        return float(np.quantile(self.spread(power), 0.25))


def tapered(volume: Array, shares: tuple[float, ...]) -> Array:
    """Falling to zero over these shares of its axes."""
    sides = zip(volume.shape, shares, strict=True)
    tapers = [scipy.signal.windows.tukey(length + 2, share)[1:-1] for length, share in sides]
    return np.asarray(volume * reduce(np.multiply.outer, tapers), np.float32)
