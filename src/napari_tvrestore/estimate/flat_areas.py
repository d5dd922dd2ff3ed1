"""The grain of an image's flattest areas, for noise that follows no model, as in CT and MRI.

Whatever is in them is taken for noise. That is safe only if it is faint beside the rest of the
image, so that little is lost if it was specimen. `benchmarks/quality.py clean` and
`benchmarks/habits.py medical` check the constants.
"""

import numpy as np
from scipy import fft

from ..kernels.arrays import Array
from .correlation import RADIUS, SIDE, NoiseSpectrum
from .patches import quarters

_FLAT_SHARE = 0.15
_FEWEST_BLOCKS = 8
_FAINT = 0.15  # Of the image's standard deviation.
_RADIUS = RADIUS[::2, ::2]


def flat_grain(patches: Array) -> tuple[NoiseSpectrum, float] | None:
    """Its spectrum and its variance, from (count, 32, 32) patches."""
    if patches.shape[1:] != (SIDE, SIDE):
        return None
    blocks = quarters(patches)
    if (count := round(_FLAT_SHARE * len(blocks))) < _FEWEST_BLOCKS:
        return None
    powers = fft.dctn(blocks, axes=(1, 2), norm="ortho") ** 2
    power = powers[np.argsort(powers[:, _RADIUS >= 4].sum(axis=1))[:count]].mean(axis=0)
    # Slopes and shading fill the lowest frequencies.
    power[_RADIUS < 6] = power[(_RADIUS >= 6) & (_RADIUS < 9)].mean()
    if not 1e-20 < (variance := float(power.mean())) < _FAINT**2 * np.nanvar(patches):
        return None
    return NoiseSpectrum(np.kron(power / variance, np.ones((2, 2)))), variance
