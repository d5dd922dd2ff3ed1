"""Thick specimens that go on past every side of the stack, as they and their blur wrap around."""

import numpy as np
from scipy import fft, ndimage


def tissue(kind, shape, voxel, seed=0):
    """Of "puncta", "fibres", "membranes" or "nuclei", or a "layer" of nuclei."""
    rng, pixel = np.random.default_rng(seed), voxel[1] / np.array(voxel)

    def smooth(values, width):
        spectrum = ndimage.fourier_gaussian(fft.rfftn(values), width * pixel, shape[-1])
        return fft.irfftn(spectrum, shape)

    def field(width):
        values = smooth(rng.normal(size=shape), width)
        return values / values.std()

    if kind == "puncta":
        points = (rng.random(shape) < 0.002) * rng.exponential(size=shape)
        return ndimage.gaussian_filter(points, pixel, mode="wrap") + 0.002
    if kind == "fibres":
        return np.exp(-(field(8) ** 2 + field(8) ** 2) / 0.04) + 0.01
    if kind == "membranes":
        return np.exp(-(field(8) ** 2) / 0.03) + 0.02
    nuclei = smooth(1.0 * (field(9) > 0.6), 1).clip(0) * np.exp(0.5 * field(2)) + 0.05
    heights = abs(np.arange(shape[0]) - shape[0] // 2)[:, None, None]
    return nuclei * (heights < 7) if kind == "layer" else nuclei


def blurred(specimen, kernel):
    spectrum = fft.rfftn(specimen) * fft.rfftn(kernel, specimen.shape)
    light = fft.irfftn(spectrum, specimen.shape).clip(0)
    return np.roll(light, [-(length // 2) for length in kernel.shape], (0, 1, 2))
