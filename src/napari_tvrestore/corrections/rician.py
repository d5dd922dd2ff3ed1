"""The floor that noise puts under a magnitude image, as in MRI.

The magnitude of a signal A with complex noise of σ follows Rice's distribution, whose mean is above
A, and is 1.25σ where there is no signal. Denoising estimates that mean, so the result goes through
the inverse of the mean's curve (Foi's exact unbiased inverse).
"""

import math

import numpy as np
from scipy import special

from ..kernels.arrays import Array
from ..settings import Settings
from .base import Correction, Detection, Evidence, Given, Subject, figure

_BLOCK = 8
_FEWEST_BLOCKS = 8
# In an empty block, the mean over the standard deviation. Rayleigh's distribution has 1.91.
_EMPTY = (1.5, 2.4)
_ROUGH = 0.5  # The share of a block's variance in steps between neighbours. A slope has little.
_AGREEING = 1.2
_SIGNALS = np.linspace(0, 6, 601) ** 2  # In σ.
_PIXELS_AT_ONCE = 1 << 18


class RicianFloor(Correction):
    name = "rician"

    def obstacle(self, subject: Subject) -> str | None:
        if subject.settings.psf is not None:
            return "the floor is known only for a denoised image, not a deconvolved one"
        if (lowest := np.nanmin(subject.survey.planes, initial=0)) < 0:
            raise ValueError(
                f"rician is for magnitude images, but this one goes down to {figure(lowest)}."
            )
        return None

    def detect(self, subject: Subject) -> Detection:
        survey = subject.survey
        # Only well above the floor does the magnitude vary as much as its noise does.
        bright = np.nanquantile(survey.planes, 0.9) if survey.profile.measured else None
        variance = 0 if bright is None else survey.profile.variance(np.array(bright))
        sigma, of_air = math.sqrt(variance), sigma_of_empty_parts(survey.planes)
        # Air is the more precise, but dim tissue can pass for air of a far larger σ.
        if of_air and not 0 < _AGREEING * sigma < of_air:
            sigma = of_air
        return Detection(float(f"{sigma:.4g}") or None)

    def finish(self, result: Array, given: Given, settings: Settings) -> None:
        if sigma := settings.rician:
            means = mean_magnitude(_SIGNALS, 1)
            for block in np.array_split(result, result.size // _PIXELS_AT_ONCE + 1, axis=1):
                block -= sigma * np.interp(block / sigma, means, means - _SIGNALS)
                np.maximum(block, max(settings.bounds[0], 0), out=block)

    def describe(self, settings: Settings, evidence: Evidence) -> str | None:
        sigma = settings.rician
        return f"removed the floor of Rician noise of σ {figure(sigma)}" if sigma else None


def mean_magnitude(signal: Array, sigma: float) -> Array:
    x = np.square(signal / (2 * sigma), dtype=float)
    laguerre = (1 + 2 * x) * special.i0e(x) + 2 * x * special.i1e(x)
    return np.asarray(sigma * math.sqrt(math.pi / 2) * laguerre)


def sigma_of_empty_parts(planes: Array) -> float | None:
    """Of (..., y, x) planes. Where there is no signal, the mean square is 2σ²."""
    rows, columns = (length // _BLOCK for length in planes.shape[-2:])
    if not rows * columns:
        return None
    whole = planes[..., : rows * _BLOCK, : columns * _BLOCK].astype(float)
    blocks = whole.reshape(-1, _BLOCK, columns, _BLOCK).swapaxes(1, 2).reshape(-1, _BLOCK, _BLOCK)
    means, spreads = blocks.mean(axis=(1, 2)), blocks.std(axis=(1, 2))
    is_rough = np.mean(np.diff(blocks) ** 2, axis=(1, 2)) / 2 > _ROUGH * spreads**2
    is_empty = is_rough & (_EMPTY[0] * spreads < means) & (means < _EMPTY[1] * spreads)
    if is_empty.sum() < max(_FEWEST_BLOCKS, 0.01 * len(blocks)):
        return None
    return math.sqrt(np.median((means**2 + spreads**2)[is_empty]) / 2)
