"""A first guess at how band-limited an image is."""

import numpy as np
from scipy import fft

from ..kernels.arrays import Array

_WIDTHS = np.array([0, *np.geomspace(0.4, 16, 27)])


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
