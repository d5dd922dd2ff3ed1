"""The tiles on which weights are tried: as few as still stand for the whole image.

To fit a size again, change it and run `benchmarks/quality.py denoise time` and
`benchmarks/processing.py alone`.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import fft

from ..kernels.arrays import Array
from ..kernels.transforms import Shape
from ..sampling.windows import covering, representative

_FEWEST_VOXELS, _MOST_VOXELS = 36_000, 1 << 17
_SHARE = 1 / 8  # Of the image, between those limits.
_SIDES = {1: 1024, 2: 48, 3: 24}
_WIDE_SIDE, _THIN_SIDE = 64, 14
_FEWEST_TILES = 8  # Of the smallest shape.
_INDEPENDENT_VALUES = 2500  # With these, the estimated errors of two trials compare to about 3%.
_MOST_FOR_POOLING = 100_000
_KERNEL_SHARE = 0.98
_WIDTHS = np.array([0, *np.geomspace(0.4, 16, 27)])


class Tiles(NamedTuple):
    values: Array  # (tile, *space), with NaN for untrusted pixels.
    shares: Array  # How much of the image each stands for.


def choose_tiles(
    regions: Array, kernel: Array | None = None, pooled: float = 1.0, least: Shape | None = None
) -> Tiles:
    """`kernel` is the blur that the tiles must have room for, and `least` their smallest shape.

    `pooled` is how many pixels a denoiser will average. The more, the fewer independent values
    a tile has to judge it by.
    """
    plain = min(max(_SHARE * regions.size, _FEWEST_VOXELS), _MOST_VOXELS)
    budget = max(plain, min(_INDEPENDENT_VALUES * pooled, _MOST_FOR_POOLING))
    least = least or (1,) * (regions.ndim - 1)
    budget = max(budget, _FEWEST_TILES * math.prod(least))
    whole, space = max(2 * plain, budget), regions.shape[1:]
    size = space if regions.size <= whole else _tile_size(space, kernel, budget, least)
    windows = covering(space, size)
    tiles = [region[window] for region in regions for window in windows]
    known = np.array([np.isfinite(tile).mean() for tile in tiles])
    usable, voxels = np.flatnonzero(known >= known.max() / 2), tiles[0].size
    picks = max(round(whole / voxels) if size == space else budget // voxels, 2)
    drawn, shares = representative(_activity([tiles[i] for i in usable]), int(picks))
    return Tiles(np.array([tiles[i] for i in usable[drawn]], float), shares)


def trimmed(kernels: Array, space: Shape) -> Array:
    """A stack of kernels without the tails that would make a tile's margins outgrow it.

    What the tails spread is a smooth haze, which has little say in the best weight.
    """
    radii = map(min, reaches(kernels, _KERNEL_SHARE), [max(n // 2, 2) for n in space])
    window = [
        slice(max(n // 2 - reach, 0), n // 2 + reach + 1)
        for n, reach in zip(kernels.shape[1:], radii, strict=True)
    ]
    return kernels[:, *window]


def _tile_size(space: Shape, kernel: Array | None, budget: float, least: Shape) -> Shape:
    ndim = max(sum(length > 1 for length in space), 1)
    side = _SIDES[ndim]
    if kernel is None and ndim == 2 and budget > 1.5 * _FEWEST_VOXELS:
        side = _WIDE_SIDE
    radii = [0] * len(space) if kernel is None else reaches(kernel**2, 0.9)
    if ndim == 3 and max(least) > side:  # Wider tiles must be thinner, or there would be too few.
        side = _THIN_SIDE
    return tuple(min(n, max(side, 16 * r, m)) for n, r, m in zip(space, radii, least, strict=True))


def reaches(kernels: Array, share: float) -> list[int]:
    """How far from the origin `share` of the kernels lies, along each axis."""
    radii = []
    for axis, length in enumerate(kernels.shape[1:], 1):
        profile = np.moveaxis(abs(kernels), axis, 0).reshape(length, -1).sum(axis=1)
        within = np.bincount(abs(np.arange(length) - length // 2), profile).cumsum()
        radii.append(int(np.searchsorted(within, (1 - (1 - share) / 4) * within[-1])))
    return radii


def _activity(tiles: list[Array]) -> Array:
    """Each tile's spread, less that of the quiet ones, which is noise."""
    variances = np.array([tile[np.isfinite(tile)].var(dtype=float) for tile in tiles])
    return np.asarray(np.sqrt(np.maximum(variances - np.quantile(variances, 0.1), 0)))


def smoothing_widths(tiles: Array, shares: Array, variance: Array) -> tuple[float, ...]:
    """For each axis, the σ of the Gaussian filter that would denoise `tiles` best.

    `variance` is the noise's power at each frequency of a tile's cosine basis.
    """
    power = mean_power(np.where(np.isfinite(tiles), tiles, np.nanmean(tiles)), shares)
    responses = [_responses(length) for length in power.shape]
    chosen = [6 * (length > 1) for length in power.shape]
    for axis in [*range(power.ndim)] * 2:
        others = np.ones(())
        for other, response in enumerate(responses):
            others = np.multiply.outer(others, [1.0] if other == axis else response[chosen[other]])
        rest = tuple(other for other in range(power.ndim) if other != axis)
        # Stein's estimate for the filter g is Σ g²·power − 2g·(power − variance), and a constant.
        kept, signal = (others**2 * power).sum(rest), (others * (power - variance)).sum(rest)
        chosen[axis] = int(np.argmin(responses[axis] ** 2 @ kept - 2 * responses[axis] @ signal))
    return tuple(float(_WIDTHS[index]) for index in chosen)


def mean_power(tiles: Array, shares: Array) -> Array:
    return np.tensordot(shares, fft.dctn(tiles, axes=range(1, tiles.ndim), norm="ortho") ** 2, 1)


def _responses(length: int) -> Array:
    """Of the sampled Gaussian of each width, at each frequency of the cosine basis."""
    offsets = np.arange(-48, 49)
    kernels = np.exp(-0.5 * (offsets / np.maximum(_WIDTHS, 1e-3)[:, None]) ** 2)
    waves = np.cos(np.outer(offsets, np.pi * np.arange(length) / length))
    return np.asarray(kernels @ waves / kernels.sum(axis=1, keepdims=True))
