"""Evidence on whether to trust a result."""

import math
from typing import NamedTuple

import numpy as np
from skimage import metrics

from ..kernels.arrays import Array
from ..model.problem import Problem
from ..noise.profile import NoiseProfile
from ..planning import Plan
from ..sampling.windows import as_planes, spread
from ..stacks import Layout, Part

_MOST_PLANES = 16  # For SSIM, which is slow.


class Diagnosis:
    """Give it to a `Run` as its `inspect`. `profiles` holds the noise of each channel."""

    def __init__(self, plan: Plan, profiles: list[NoiseProfile]) -> None:
        self._stack, self._profiles = plan.stack, profiles
        # f − K·u in units of the noise: white and of size 1 if only noise was removed.
        self.residual = np.zeros(plan.stack.layout.shape, np.float32)
        self.roughness = 0.0  # R(u)

    def __call__(self, part: Part, problem: Problem, estimate: Array) -> None:
        out, scale = part.of(self._stack.layout.arrange(self.residual)), problem.units.scale
        residuals = problem.residual(estimate).reshape(out.shape) * np.float64(-scale)
        values = self._stack.read(part).values
        for index, channel in enumerate(part.channels):
            profile, fit = self._profiles[channel], values[index] - residuals[index]
            variance = profile.variance(np.fmax(fit, profile.background))
            fallback = np.mean(residuals[index] ** 2) or 1
            out[index] = residuals[index] / np.sqrt(np.where(variance > 0, variance, fallback))
        self.roughness += problem.roughness(estimate) * scale**problem.regularizer.degree


class Quality(NamedTuple):
    """PSNR's peak is the reference's range, and SNR's signal is its variance."""

    psnr: float
    snr: float
    ssim: float

    def __str__(self) -> str:
        return f"PSNR {self.psnr:.2f} dB, SNR {self.snr:.2f} dB, SSIM {self.ssim:.3f}"


def quality(image: Array, reference: Array, axes: str) -> Quality:
    """SSIM is the mean over planes."""
    reference = reference.astype(np.result_type(reference, np.float32), copy=False)
    peak = float(np.nanmax(reference) - np.nanmin(reference)) or 1.0
    error = np.nanmean(np.square(image - reference), dtype=float)
    with np.errstate(divide="ignore", invalid="ignore"):
        psnr, snr = 10 * np.log10(np.array([peak**2, np.nanvar(reference, dtype=float)]) / error)
    layout = Layout(axes, image.shape)
    pairs = [
        as_planes(layout.arrange(array).reshape(-1, *layout.space), layout.space_axes)
        for array in (reference, image)
    ]
    places, scores = list(np.ndindex(pairs[0].shape[:2])), []
    for number in spread(len(places), _MOST_PLANES):
        planes = [np.squeeze(array[places[number]]).astype(float) for array in pairs]
        if (side := min(planes[0].shape, default=0)) >= 3:
            window = min(7, (side - 1) | 1)
            scores.append(metrics.structural_similarity(*planes, win_size=window, data_range=peak))
    return Quality(float(psnr), float(snr), float(np.mean(scores)) if scores else math.nan)


class History:
    """Iterates spread over a run of any length, within a fixed amount of memory."""

    def __init__(self, budget: int = 128 << 20, most: int = 48) -> None:
        self._budget, self._most, self._seen, self._stride = budget, most, 0, 1
        self.images: list[Array] = []

    def wants_next(self) -> bool:
        self._seen += 1
        return (self._seen - 1) % self._stride == 0

    def add(self, image: Array) -> None:
        self.images.append(image)
        if len(self.images) >= min(self._most, max(self._budget // image.nbytes, 2)):
            self.images, self._stride = self.images[::2], 2 * self._stride
