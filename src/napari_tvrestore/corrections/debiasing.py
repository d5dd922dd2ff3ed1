"""A last pass that gives objects back the light which the regularizer took from them.

A regularizer takes about the same height off every object, which is most of a dim one. That light
is in the residual f − u. Adding all of it back is a step of Bregman iteration (Osher and
colleagues), but brings the noise too. So it is added only around what stands out from the noise,
and smoothed, which keeps its sum. Dark objects are treated as bright ones are.
"""

import math

import numpy as np

from ..kernels.arrays import Array
from ..kernels.smoothing import edge_gains, smooth, taps
from ..kernels.threads import side_by_side
from ..kernels.transforms import Shape
from ..model.noise import IMPULSE
from ..model.problem import Problem
from ..noise.spectrum import NoiseSpectrum
from ..settings import Settings
from .base import Correction, Detection, Evidence, Subject, figure

# All were set on scenes like those of `benchmarks/measuring.py light`, and on empty fields.
# Thresholds are in σ of white noise. Chance gives at most a faint, wide swell, and in a plane,
# where fewer pixels share it, a higher one.
_IN_PLANES, _IN_STACKS = 3.5, 3.0
_SURE = 1.4  # Times that, for light to come back as a spot, which chance must never give.
# The σ of Gaussians, in pixels: of an object, its surroundings, and where the noise is measured.
_OBJECT, _SURROUNDINGS, _NOISE = 1.3, 3.9, 4.0
# For each step: how far around an object the residual is taken, and how much it is smoothed.
_SHARP, _WIDE = (1.5, 1.04), (2.5, 3.0)
_REACH = 20
_PIXELS_AT_ONCE, _FEWEST_ROWS = 1 << 20, 96
_SCRATCH, _AT_ONCE = 7, 2  # Arrays of a band's size, and bands.


class Debiasing(Correction):
    name = "debiasing"

    def obstacle(self, subject: Subject) -> str | None:
        if subject.settings.psf is not None:
            return "it is part of denoising, and a deconvolution keeps the light without it"
        return "it would bring the impulses back" if subject.settings.noise == IMPULSE else None

    def detect(self, subject: Subject) -> Detection:
        profile = subject.survey.profile
        is_safe = profile.measured and not profile.impulses
        if not (is_safe or subject.wanted.debiasing is True):
            return Detection()
        is_stack = sum(length > 1 for length in subject.survey.space) == 3
        threshold = _IN_STACKS if is_stack else _IN_PLANES
        return Detection(round(threshold * _understatement(profile.spectrum), 2))

    def reach(self, settings: Settings) -> int:
        return _REACH * bool(settings.debiasing)

    def complete(self, problem: Problem, answer: Array, settings: Settings) -> Array:
        if not (settings.debiasing and problem.weight):
            return answer
        return debiased(problem, answer, settings.debiasing)

    def describe(self, settings: Settings, evidence: Evidence) -> str | None:
        if not settings.debiasing:
            return None
        return f"gave lost light back to objects {figure(settings.debiasing)} σ above the noise"


def _understatement(spectrum: NoiseSpectrum) -> float:
    """The pass measures the noise in the finest detail, where correlated noise is weak."""
    squares = (np.pi * np.arange(len(spectrum.in_plane)) / len(spectrum.in_plane)) ** 2
    passed = np.exp(-(_OBJECT**2) * np.add.outer(squares, squares) / 2)
    finest = np.average(spectrum.in_plane, weights=(1 - passed) ** 2)
    return math.sqrt(max(spectrum.plateau / finest, 1))


def arrays_needed(space: Shape) -> float:
    axis = _banded_axis(len(space))
    return 1 + _SCRATCH * min(_AT_ONCE * (_rows(space) + 2 * _REACH) / space[axis], 1.5)


def debiased(problem: Problem, answer: Array, threshold: float) -> Array:
    """Bands of rows keep the memory small."""
    out, space = answer.copy(), answer.shape[1:]
    axis, rows = _banded_axis(len(space)), _rows(space)
    # An object is about three times as long along Z as it is wide.
    scales = np.minimum(3 * np.array(problem.scales), 1)

    def restore(place: tuple[int, ...]) -> None:
        channel, start = place
        first, lead = max(start * rows - _REACH, 0), (slice(None),) * axis
        band = (slice(channel, channel + 1), *lead, slice(first, (start + 1) * rows + _REACH))
        residual = problem.data[band] - answer[band]
        if problem.trusted is not None:
            residual *= problem.trusted[band]
        light = _lost_light(answer[band][0] + residual[0], residual[0], scales, threshold)
        inner = (*lead, slice(start * rows - first, (start + 1) * rows - first))
        out[band][0][inner] += light[inner]

    side_by_side(restore, list(np.ndindex(len(out), math.ceil(space[axis] / rows))), _AT_ONCE)
    return out


def _banded_axis(ndim: int) -> int:
    return max(ndim - 2, 0)


def _rows(space: Shape) -> int:
    across = math.prod(space) // space[_banded_axis(len(space))]
    return max(_PIXELS_AT_ONCE // across, _FEWEST_ROWS)


def _lost_light(data: Array, residual: Array, scales: Array, threshold: float) -> Array:
    """It overwrites the residual."""

    def smoothed(image: Array, sigma: float) -> Array:
        return smooth(image, (sigma * scales).tolist())

    def certainty(image: Array, gain: float, least: float) -> Array:
        """From 0 at the `least` multiple of the noise, to 1 at the next."""
        np.abs(image, out=image)
        image /= noise
        image *= np.float32(1 / gain)
        image -= np.float32(least)
        return np.asarray(np.clip(image, 0, 1, out=image))

    def gathered(seen: Array, reach: float, sigma: float) -> Array:
        """The residual around what was `seen`, smoothed."""
        around = smoothed(seen, reach)
        around *= np.float32(math.prod(max(1.55 * reach * scale, 1) for scale in scales))
        np.minimum(around, 1, out=around)
        return smoothed(np.multiply(around, residual, out=around), sigma)

    lost = smoothed(residual, _OBJECT)
    noise = smoothed(np.square(residual - lost), _OBJECT)
    # The finer measure sees an object's own shot noise, and lone photons.
    np.maximum(noise, smoothed(noise, math.sqrt(_NOISE**2 - _OBJECT**2)), out=noise)
    noise *= np.float32(_gain(scales, 0, _OBJECT) ** -2)
    np.sqrt(np.add(noise, np.float32(1e-14), out=noise), out=noise)
    for axis, scale in enumerate(scales):
        noise.swapaxes(axis, -1)[...] *= edge_gains(noise.shape[axis], _OBJECT * scale)
    sure = certainty(lost, _gain(scales, _OBJECT), _SURE * threshold)
    contrast = smoothed(data, _OBJECT)
    contrast -= smoothed(data, _SURROUNDINGS)
    seen = certainty(contrast, _gain(scales, _OBJECT, _SURROUNDINGS), threshold)
    np.maximum(seen, sure, out=seen)
    residual -= (peaks := gathered(sure, *_SHARP))
    return np.asarray(np.add(peaks, gathered(seen, *_WIDE), out=peaks))


def _gain(scales: Array, sigma: float, less: float | None = None) -> float:
    """The σ that white noise keeps under a Gaussian, or under it `less` a wider one."""

    def overlap(narrow: float, wide: float) -> float:
        pairs = ((taps(narrow * scale), taps(wide * scale)) for scale in scales)
        return float(math.prod(a @ b[(len(b) - len(a)) // 2 :][: len(a)] for a, b in pairs))

    rest = 0 if less is None else overlap(less, less) - 2 * overlap(sigma, less)
    return math.sqrt(overlap(sigma, sigma) + rest)
