"""Noise that neighbouring pixels share, as after interpolation, filtering or reassignment.

Second differences over s pixels see white noise equally at every s. They see correlated noise
grow with s and then level off, whereas a specimen's own detail goes on growing.
"""

from typing import NamedTuple

import numpy as np

from ..kernels.arrays import Array

_STRIDES = np.array([1, 2, 3, 4, 6])
_WIDTHS = np.arange(0.2, 1.45, 0.02)


class Correlation(NamedTuple):
    width: float  # The σ, in pixels, of a Gaussian blur that makes white noise like this.
    variance: float  # In the quietest patches,
    level: float  # which are this bright.


def correlation(patches: Array) -> Correlation | None:
    """None if the noise is white."""
    axes = [axis for axis in (1, 2) if patches.shape[axis] >= 3 * _STRIDES[-1]]
    spreads = patches.var(axis=(1, 2))
    patches, spreads = patches[spreads > 0], spreads[spreads > 0]  # Also drops those with NaN.
    if not axes or len(patches) < 12:
        return None
    quiet = patches[spreads <= np.quantile(spreads, 0.2)]
    squares = [_differences(quiet, stride, axes) ** 2 for stride in _STRIDES]
    energies = np.array([square.mean(axis=(1, 2)) for square in squares]) / 6 ** len(axes)
    if energies.min() <= 1e-13 * np.ptp(patches) ** 2:
        return None
    curve = np.median(energies / energies[0], axis=1)
    # Noise is spread evenly over a patch, with a kurtosis of 3. Faint objects are not.
    kurtosis = np.median(np.mean(squares[2] ** 2, (1, 2)) / np.mean(squares[2], (1, 2)) ** 2)
    if curve[1:].min() < 1.2 or kurtosis > 3.5:
        return None
    models = np.array([_seen(width, len(axes)) for width in _WIDTHS])
    misfits = np.ptp(np.log(curve / models), axis=1)
    best = int(misfits.argmin())
    if misfits[best] > min(0.4, 0.4 * np.log(curve[-1]) + 0.03):
        return None
    variance = np.mean(energies[2:] / models[best, 2:, None])
    # If nothing stands out from it, this is the specimen's own texture, and must be kept.
    if variance > 0.35 * patches.var() and np.ptp(patches) ** 2 < 120 * variance:
        return None
    return Correlation(round(float(_WIDTHS[best]), 2), float(variance), float(quiet.mean()))


def autocorrelation(width: float, lags: Array) -> Array:
    return np.exp(-((lags / (2 * width)) ** 2))


def _seen(width: float, ndim: int) -> Array:
    """The share of the noise's variance that the differences see at each stride."""
    near, far = autocorrelation(width, _STRIDES), autocorrelation(width, 2 * _STRIDES)
    return ((6 - 8 * near + 2 * far) / 6) ** ndim


def _differences(patches: Array, stride: int, axes: list[int]) -> Array:
    for axis in axes:
        lines = np.moveaxis(patches, axis, 0)
        lines = lines[2 * stride :] - 2 * lines[stride:-stride] + lines[: -2 * stride]
        patches = np.moveaxis(lines, 0, axis)
    return patches
