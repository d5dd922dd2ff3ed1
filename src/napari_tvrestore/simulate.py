"""Degrading an image as a microscope would, so that a method can be tested against a truth."""

import numpy as np
import scipy

from .kernels.arrays import Array
from .model import checks
from .stacks import Layout

NOISES = ("none", "gaussian", "bsnr", "poisson", "salt-and-pepper", "random-valued")


def blurred(image: Array, psf: Array | None, axes: str, *, periodic: bool = False) -> Array:
    """A float32 copy. `psf` covers the last spatial axes, with its origin at ``shape // 2``."""
    if not np.isfinite(image).all():
        raise ValueError("The image holds NaN or infinite pixels, so it cannot serve as a truth.")
    result, layout = image.astype(np.float32), Layout(axes, image.shape)
    if psf is None:
        return result
    if psf.ndim > len(layout.space):
        raise ValueError(f"This blur needs {psf.ndim} spatial axes, but the image has {axes}.")
    psf = psf.reshape((1,) * (len(layout.space) - psf.ndim) + psf.shape)
    margins, arranged = [((n - 1) // 2, n // 2) for n in psf.shape], layout.arrange(result)
    for index in np.ndindex(arranged.shape[: -psf.ndim]):
        padded = np.pad(arranged[index].astype(float), margins, "wrap" if periodic else "symmetric")
        arranged[index] = scipy.signal.convolve(padded, psf, "valid")
    return result


def noisy(image: Array, noise: str, level: float, extent: tuple[float, float], seed: int) -> Array:
    """`level` is σ, the blurred signal-to-noise ratio in dB, the photons at the brightest pixel,
    or the percentage of pixels hit. Impulses lie within `extent`. The units stay the image's.
    """
    rng = np.random.default_rng(seed)
    match checks.one_of("noise", noise, NOISES):
        case "gaussian":
            image = rng.normal(image, checks.number("σ", level))
        case "bsnr":
            image = rng.normal(image, image.std() / 10 ** (checks.number("BSNR", level, -99) / 20))
        case "poisson":
            gain = max(image.max(), 1e-30) / checks.number("photons", level, 0, 1e12, above=True)
            image = gain * rng.poisson(image.clip(0) / gain)
        case "salt-and-pepper" | "random-valued":
            hit = 100 * rng.random(image.shape) < checks.number("percentage", level, 0, 100)
            heights = rng.random(image.shape)
            heights = heights.round() if noise == "salt-and-pepper" else heights
            image = np.where(hit, extent[0] + heights * (extent[1] - extent[0]), image)
    return image.astype(np.float32, copy=False)
