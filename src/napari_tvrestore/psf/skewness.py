"""How well a PSF's phase gathers a stack's light, whatever the microscope.

Spherical aberration makes a PSF lopsided along Z, which is a phase in its transfer function.
Fluorescence is sparse and positive, so its detail is skewed toward the bright, and most so when
that phase is undone. Undoing a phase changes no power, so a narrow PSF has no advantage. It needs
no haze and no dark surroundings, and a thick specimen only gives it more to go on.
"""

import numpy as np
from scipy import fft, ndimage

from ..kernels.arrays import Array
from ..model import padding
from .blocks import Block, Rings, tapered
from .microscopes import main_beam
from .optics import Optics

# To fit these again, run benchmarks/psf_fit.py.
_COARSEST = 0.25  # Of the band limit. Coarser detail shows the specimen's shape, and distant haze.
_PATCHES = 6  # Along Y and along X. They vote on a change.


class Skewness:
    """Call it with some optics, for each patch's share of the skewness of a block."""

    def __init__(self, block: Block, optics: Optics) -> None:
        detail = block.values - ndimage.gaussian_filter(block.values, (0, 8, 8))
        padded = 4 * len(detail) // 3, *detail.shape[1:]
        self._grid, self._voxel = tuple(fft.next_fast_len(n, True) for n in padded), block.voxel
        spectrum = fft.rfftn(tapered(detail, (0.3, 0.3, 0.3)), self._grid)
        rings = Rings(self._grid, self._voxel)
        power = np.exp(ndimage.gaussian_filter(np.log(rings.means(abs(spectrum) ** 2)), 0.8))
        # The signal's amplitude over the whole power whitens what is strong, and drops the noise.
        gains = np.sqrt((power - 1.15 * rings.noise(power)).clip(0)) / power
        coarsest = _COARSEST * 1.22 / main_beam(optics).airy_radius
        gains *= 1 - np.exp(-((rings.lateral / coarsest) ** 2))
        self._spectrum = (spectrum * rings.spread(gains)).astype(np.complex64)
        # A few bright things must not outvote the rest.
        energy = np.mean(self._rephased(optics) ** 2, axis=0)
        local = ndimage.gaussian_filter(energy, 8) + 0.3 * energy.mean() + 1e-30
        self._weights = np.asarray(local**-0.5, np.float32)

    def __call__(self, optics: Optics) -> Array:
        image = self._rephased(optics) * self._weights
        squares = image * image
        cubes = np.sum(squares * image, axis=0, dtype=float)
        for axis, length in enumerate(cubes.shape):
            cubes = np.add.reduceat(cubes, np.arange(_PATCHES) * length // _PATCHES, axis)
        # Against the power at each depth, since a phase also spreads the stack's ends along Z.
        power = squares.mean(axis=(1, 2), dtype=float)
        power = ndimage.gaussian_filter1d(power, len(power) / 20, mode="wrap")
        return np.asarray(cubes.ravel() / (np.sum(power**1.5) * self._weights.size or 1))

    def _rephased(self, optics: Optics) -> Array:
        """With twice the planes, or the cubes would depend on where the focus falls among them."""
        grid = self._grid
        kernel = optics.sample("ZYX", self._voxel, tuple((n + 1) // 2 for n in grid))
        transfer = fft.rfftn(padding.wrapped(tapered(kernel, (0.5, 0.5, 0.5)), grid))
        spectrum = self._spectrum * transfer.conj() / (abs(transfer) + 1e-20)
        low, high = np.array_split(spectrum, 2)
        spectrum = np.concatenate([low, np.zeros_like(spectrum), high])
        return np.asarray(fft.irfftn(spectrum, (len(spectrum), *grid[1:])))


def certainty(higher: Array, lower: Array) -> float:
    """By how many standard errors one set of patches is more skewed than another."""
    change = higher - lower
    # A patch that holds more detail gains more, which is no disagreement.
    scatter = change - higher * (change @ higher) / (higher @ higher)
    return float(change.sum() / (np.linalg.norm(scatter) or np.inf))
