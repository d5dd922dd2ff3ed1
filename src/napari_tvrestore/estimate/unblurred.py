"""Detail that cannot have come through the PSF: lettering, seams, or edges that an edit sharpened.

Only a tiny weight lets a deconvolution fit it, and that would fill the rest of the image with
noise. `benchmarks/habits.py blurred` and `benchmarks/quality.py deconvolve` check the constants.
"""

import numpy as np
from scipy import ndimage, special

from ..kernels.arrays import Array
from ..model.blur import MirroredBlur

_STOPPED = 1e-2  # The power of the blur below which a frequency is as good as lost.
_CHANCE = 1e-5
_SHOT_NOISE = 0.03  # At most, over the variance of the light nearby.
_REACH = 6  # Pixels over which a fit rings around such detail.
_MOST_COVERED = 0.6


def unblurred(blur: MirroredBlur, residual: Array, noise: Array, light: Array | None) -> Array:
    """A mask over (count, *space) tiles: where lost frequencies hold more than `noise` does.

    Give the `light` if `noise` lacks its shot noise, as where the only bright thing is one spot.
    """
    space, stopped = range(1, residual.ndim), _STOPPED / (blur.power + np.float32(_STOPPED))
    seen, expected = (
        blur.basis.synthesise(blur.basis.analyse(values.astype(np.float32)) * stopped) ** 2
        for values in (residual, noise)
    )
    expected = np.maximum(ndimage.uniform_filter(expected, 7, axes=space), expected.mean())
    pooled = np.prod(np.minimum(residual.shape[1:], 3))
    limit = special.chdtri(pooled, _CHANCE) / pooled * expected
    found = ndimage.uniform_filter(seen, 3, axes=space) > limit
    if light is not None:
        lost, level, power = (
            ndimage.uniform_filter(values, 2 * _REACH + 1, float, axes=space)
            for values in (seen - expected, light, light**2)
        )
        found &= lost > _SHOT_NOISE * (power - level**2)
    found = ndimage.maximum_filter(found, 2 * _REACH + 1, axes=space)
    # If it is everywhere, the PSF is wrong, and no part of the image is a better guide.
    return np.asarray(found & (found.mean() < _MOST_COVERED))
