"""Keeping a fine, regular specimen, such as a diatom or a grating, out of the noise's estimate.

Noise has a smooth spectrum, so a narrow peak in it is no noise, however high its frequency.
"""

import numpy as np
from scipy import fft, ndimage

from ..kernels.arrays import Array

_PEAK = 12  # Times the typical power beside it.
_BAND = 0.12, 0.45  # Cycles per pixel. Finer patterns than these are the sensor's.
_TELLING = 0.2  # Of the power at those frequencies and above.
_SPARSE = 12  # A kurtosis. A coarse grid of spots has more, and ground between them to measure.
_SIDE = 256


def without_patterns(planes: Array) -> Array:
    """(count, plane, y, x) regions; the same array, unless peaks hold much of the fine detail."""
    middle = (slice(max(n - _SIDE, 0) // 2, (n + _SIDE) // 2) for n in planes.shape[2:])
    sample = planes[len(planes) // 2, planes.shape[1] // 2][*middle]
    if min(sample.shape) < 48 or not np.isfinite(sample).all() or not np.ptp(sample):
        return planes
    taper = np.outer(*map(np.hanning, sample.shape))
    power, peaks, radius = _peaks(fft.fft2((sample - sample.mean()) / np.ptp(sample) * taper))
    if power[peaks].sum() <= _TELLING * power[radius > _BAND[0]].sum():
        return planes
    squares = (np.diff(sample) / np.ptp(sample)).astype(float) ** 2
    if np.mean(squares**2) > _SPARSE * squares.mean() ** 2:
        return planes
    calm = planes.copy()
    for index in np.ndindex(planes.shape[:2]):
        if (known := np.isfinite(plane := planes[index])).any():
            terms = fft.fft2(np.where(known, plane, plane[known].mean()).astype(float))
            power, peaks, _ = _peaks(terms)
            terms[peaks] *= np.sqrt(np.median(power) / power[peaks])
            calm[index] = np.where(known, fft.ifft2(terms).real, np.nan)
    return calm


def _peaks(terms: Array) -> tuple[Array, Array, Array]:
    """The power, where it has peaks, and the frequency."""
    power = abs(terms) ** 2 + 1e-300
    beside = np.exp(ndimage.uniform_filter(np.log(power), 25, mode="wrap") + np.euler_gamma)
    radius = np.hypot(*np.ix_(*map(fft.fftfreq, terms.shape)))
    return power, (power > _PEAK * beside) & (radius > _BAND[0]) & (radius < _BAND[1]), radius
