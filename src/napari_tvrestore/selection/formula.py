"""A weight in closed form, from the noise, the blur and the image's detail.

The exponents and constants were fitted to the best weights, by squared error, of some 260
simulated cases: 1-D to 3-D, ten scenes, four regularizers, and a range of blurs and noise.
To fit them again, find the best weights of the cases in benchmarks/quality.py with its
`best_score`, and regress their logarithms on those of the factors in `_channel_weight`.
"""

import math

import numpy as np
from scipy import ndimage

from ..kernels.arrays import Array
from ..kernels.norms import Norm
from ..model.noise import Photons
from ..model.problem import Problem, fill_holes
from ..model.regularizers import GOODS_ROUGHNESS
from ..noise.level import channel_noise_levels, sample_planes

_SMOOTHING = 1.5  # Pixels: enough to see gradients through heavy noise.


def automatic_weight(problem: Problem, sigma: float | None = None) -> float:
    """In the problem's own units, as is the noise's `sigma`. Coupled channels pool evidence."""
    levels = channel_noise_levels(problem) if sigma is None else [sigma] * len(problem.data)
    channels = zip(problem.observed(), levels, strict=True)
    weight = float(np.mean([_channel_weight(problem, *channel) for channel in channels]))
    return weight * math.sqrt(len(problem.data)) if problem.coupled else weight


def _channel_weight(problem: Problem, image: Array, sigma: float) -> float:
    planes = sample_planes(image)
    if not np.isfinite(planes).any():
        return 1.0
    known = np.isfinite(planes)
    planes = np.array(list(map(fill_holes, np.nan_to_num(planes), known)))
    # How much white noise gets through the blur, and through the regularizer's stencils.
    passed = problem.blur.noise_gain
    amplified = _stencil_gain(problem)
    degree = problem.noise.degree
    if not isinstance(problem.noise, Photons) and degree < 1.5:
        weight = 1.36 * passed**0.74 * math.exp(2.2 * _outlier_share(planes)) / amplified**1.2
        return float(weight * _gradient_scale(planes, 0) ** (degree - problem.regularizer.degree))
    if sigma == 0:
        return 0.0
    gradient = _gradient_scale(planes, sigma)
    if problem.regularizer == GOODS_ROUGHNESS:  # Within a factor of 7 on the same scenes.
        return float(0.5 * passed * (sigma / gradient) ** 1.3)
    weight = sigma * passed**0.55 * (sigma / gradient) ** 0.25 / amplified**0.68
    if isinstance(problem.noise, Photons):
        # Near intensity I the data term is (Ku − f)²/2I. Take the I at which most photons arrive.
        weight /= math.sqrt(np.mean(planes**2))
    else:
        weight *= sigma ** (degree - 2)
    return float(weight * max(gradient, sigma) ** (1 - problem.regularizer.degree))


def _stencil_gain(problem: Problem) -> float:
    stencils = problem.stencils
    gains = np.linalg.norm(stencils.weights.reshape(len(stencils.weights), -1), axis=1)
    return float(np.linalg.norm(gains, 1 if stencils.norm is Norm.SEPARATE else 2))


def _gradient_scale(planes: Array, sigma: float) -> float:
    """The root mean square of the smoothed gradient, less the share that noise explains."""

    def energy(images: Array) -> float:
        smooth = ndimage.gaussian_filter(images, _SMOOTHING, axes=(1, 2))
        return float(np.sum(np.diff(smooth) ** 2))

    point = np.zeros((1, min(planes.shape[1], 15), 15))
    point[0, point.shape[1] // 2, 7] = sigma
    noise = energy(point)
    return math.sqrt(max(energy(planes) / planes.size - noise, 0.05 * noise, 1e-12))


def _outlier_share(planes: Array) -> float:
    planes = planes[:, :256, :256]
    typical = ndimage.median_filter(planes, 5, axes=(1, 2))
    return float(np.mean(abs(planes - typical) > 0.1 * np.ptp(planes)))
