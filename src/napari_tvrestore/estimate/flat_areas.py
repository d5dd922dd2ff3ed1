"""The grain of an image's flattest areas, for where few patches are free of anatomy, as in MRI.

Whatever is in them is taken for noise. That is safe only if it is faint beside the rest of the
image, so that little is lost if it was specimen. `benchmarks/quality.py clean` and
`benchmarks/habits.py medical` check the constants.
"""

import numpy as np
from scipy import fft

from ..kernels.arrays import Array
from .cells import RADIUS, SIDE
from .correlation import NoiseSpectrum
from .patches import filled

_FLAT_SHARE = 0.15
_FEWEST_BLOCKS = 8
_FAINT = 0.15  # Of the image's standard deviation.
_EDGES = 4.5  # A kurtosis. That of noise is 3.
_RADIUS = RADIUS[::2, ::2]


def flat_grain(patches: Array) -> tuple[NoiseSpectrum, float] | None:
    """Its spectrum and its variance, from (count, 32, 32) patches."""
    if patches.shape[1:] != (SIDE, SIDE):
        return None
    half = SIDE // 2
    blocks = filled(patches.reshape(-1, 2, half, 2, half).swapaxes(2, 3).reshape(-1, half, half))
    if (count := round(_FLAT_SHARE * len(blocks))) < _FEWEST_BLOCKS:
        return None
    terms = fft.dctn(blocks, axes=(1, 2), norm="ortho")
    terms = terms[np.argsort(np.sum(terms[:, _RADIUS >= 4] ** 2, axis=1))[:count]]
    detail = fft.idctn(terms * (_RADIUS >= 6), axes=(1, 2)) ** 2
    if np.median(np.mean(detail**2, axis=(1, 2)) - _EDGES * detail.mean(axis=(1, 2)) ** 2) > 0:
        return None
    power = np.mean(terms**2, axis=0)
    # Slopes and shading fill the lowest frequencies.
    power[_RADIUS < 6] = power[(_RADIUS >= 6) & (_RADIUS < 9)].mean()
    if not 1e-20 < (variance := float(power.mean())) < _FAINT**2 * np.nanvar(patches):
        return None
    return NoiseSpectrum(np.kron(power / variance, np.ones((2, 2)))), variance
