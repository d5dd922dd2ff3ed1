"""Two images with independent noise, from one exposure."""

import numpy as np
import scipy

from ..estimate.profile import NoiseProfile
from ..kernels.arrays import Array

_MANY_PHOTONS = 1e6
_FINEST = 0.35  # Cycles per pixel. Past this along both axes of a plane, optics pass only noise.


def split(image: Array, noise: NoiseProfile, rng: np.random.Generator) -> tuple[Array, Array]:
    """Each half has the image's brightness and twice its variance, like half the exposure.

    Adding and subtracting new noise that is as strong as the image's own leaves two images
    whose noise is uncorrelated. For photons this is dealing each one to either half by the toss
    of a coin (Rieger and others, 2024), which never takes a dim pixel below zero.
    """
    variance = noise.variance(image.astype(float))
    if noise.correlation:
        widths = [0] * (image.ndim - 2) + [noise.correlation] * 2
        grain = scipy.ndimage.gaussian_filter(rng.standard_normal(image.shape), widths, mode="wrap")
        change = grain * np.sqrt(variance) / grain.std()
    else:
        scale = _correction(image, float(variance.mean()))
        gain, variance = noise.gain * scale, variance * scale
        if gain > 0 and variance.max() < _MANY_PHOTONS * gain**2:
            photons = (variance / gain**2 + rng.random(image.shape)).astype(np.int64)
            change = gain * (2 * rng.binomial(photons, 0.5) - photons)
        else:
            change = rng.standard_normal(image.shape) * np.sqrt(variance)
    return image + change, image - change


def _correction(image: Array, variance: float) -> float:
    """The noise in the corners of the spectrum, over the `variance` that was estimated.

    Any noise that the estimate missed would be common to both halves, and pass for detail.
    """
    rows, columns = (round(2 * _FINEST * n) for n in image.shape[-2:])
    # The cosine transform does not take the border for an edge.
    spectrum = scipy.fft.dctn(image.astype(float), axes=(-2, -1), norm="ortho")
    corner = spectrum[..., rows:, columns:]
    if not variance or corner.size < 300:
        return 1.0
    return float(np.clip(np.mean(corner**2) / variance, 0.7, 1.5))
