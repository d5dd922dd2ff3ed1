"""Estimates of a restoration's true squared error, from tiles of the noisy image alone.

Each has `tiles` to be restored as independent channels, and then judges the outcome. To fit
a constant again, change it and run `benchmarks/quality.py denoise deconvolve`.
"""

import math
from typing import Protocol

import numpy as np
from scipy import ndimage, special

from ..kernels.arrays import Array
from ..model.blur import MirroredBlur
from ..model.problem import Problem
from ..noise.probe import monte_carlo_probe
from ..noise.profile import NoiseProfile
from ..noise.spectrum import WHITE

_PROBE_SIZE = 0.2  # Of the noise. Large enough to average over the kinks of total variation.
# Frequencies that the blur weakens below this power count less, for they cannot be judged.
_FAINTEST_POWER = 0.01
# What amplified noise counts for. Sharper edges make up for some of it, unless the model failed.
_TRUSTING, _CAUTIOUS = 0.5, 3
_SPIKY = 0.05  # The share of the noise's power in spikes at which the model has failed.
_FLAWED = 0.02  # The share of pixels that the blur cannot explain at which it is in doubt.
_STEADYING = 0.4  # The share of the filter in the estimate.
_VARIANCE_ERROR = 0.03  # The share by which the measured variance is commonly off.
_STOPPED = 1e-2  # The power of the blur below which a frequency is as good as lost.
_CHANCE = 1e-5
_SHOT_NOISE = 0.03  # At most, over the variance of the light nearby.
_REACH = 6  # Pixels over which a fit rings around such detail.
_MOST_COVERED = 0.6


class Risk(Protocol):
    tiles: Array
    step: float  # The factor between weights that is fine enough to find the least error.
    noise_level: float | None  # As a smoother feels it, if the finest detail would mislead.
    least_error: float  # An estimate below this is more chance than fact.

    def error(self, problem: Problem, image: Array) -> float:
        """The mean squared error of a solver's `image`, in the user's units."""


class Stein:
    """Stein's unbiased risk estimate, for the variance and the spectrum that were measured.

    ‖K·u − f‖² rewards fitting the noise. How far the fit follows a random probe of the data
    measures that reward (Ramani, Blu and Unser), so each tile is restored with and without one.
    For deconvolution both terms are filtered by a damped inverse of the blur, so that the error
    is that of u rather than of K·u. Of the frequencies that this damps, only the variance is known.

    The estimate is a small difference of large terms, and noise that is far from Gaussian can
    upset it. Where the sensor's model failed, it is therefore averaged with the distance from a
    local Wiener filter's result, which is biased but steady.
    """

    step = 1.7

    def __init__(self, tiles: Array, shares: Array, profile: NoiseProfile, axes: str) -> None:
        self._data, self._shares = tiles, shares
        self._known = np.isfinite(tiles)
        self._probe, self._guess, in_spikes = monte_carlo_probe(tiles, profile, axes)
        power = _mean(self._probe**2, shares) * profile.spectrum.plateau
        is_textbook = profile.curve is None and profile.spectrum is WHITE
        self.noise_level = None if is_textbook else math.sqrt(power)
        is_sound = is_textbook and not (profile.is_clipped or in_spikes > _SPIKY)
        self._knows_shot_noise = bool(profile.gain)
        self._caution = _TRUSTING if is_sound else _CAUTIOUS
        self.least_error = _VARIANCE_ERROR * power
        self.tiles = np.concatenate([tiles, tiles + _PROBE_SIZE * self._probe])
        self._sharpening: tuple[MirroredBlur, Array] | None = None

    def error(self, problem: Problem, image: Array) -> float:
        fit = problem.blur.forward(image)
        if problem.band_limited or problem.blur.kernels is None:
            return self.error_of_fit(problem, fit)
        if self._sharpening is None:
            self._sharpening = self._meet_blur(problem, fit)
        return self.error_of_fit(problem, fit) + self._caution * self._scatter(problem, image)

    def error_of_fit(self, problem: Problem, fit: Array) -> float:
        """Given K·u, or what has been made of it."""
        scale, count = problem.units.scale, len(self._data)
        residual, followed = fit[:count] - problem.data[:count], fit[count:] - fit[:count]
        known = self._known.reshape(residual.shape)

        def felt(array: Array) -> Array:
            return self._sharpened(known * array.astype(np.float32, copy=False))

        probe = felt(self._probe.reshape(known.shape) / scale)
        errors = felt(residual) ** 2 + probe * (2 / _PROBE_SIZE * felt(followed) - probe)
        if self._guess is not None:
            gaps = felt(np.nan_to_num(residual + self._guess.reshape(known.shape) / scale))
            errors += _STEADYING * (gaps**2 - errors)
        return _mean(errors, self._shares) / float(known.mean()) * scale**2

    def _meet_blur(self, problem: Problem, fit: Array) -> tuple[MirroredBlur, Array]:
        """Its damped inverse. From now on, what it cannot explain is left out of the estimate."""
        assert problem.blur.kernels is not None
        blur, count = MirroredBlur(problem.blur.shape, problem.blur.kernels), len(self._data)
        residual = fit[:count] - problem.data[:count]
        known, probe = (a.reshape(residual.shape) for a in (self._known, self._probe))
        light = None if self._knows_shot_noise else fit[:count]
        flaws = mismatch_mask(blur, known * residual, probe / problem.units.scale, light)
        if flaws.mean() > _FLAWED:  # Then fainter ones were probably missed.
            self._caution = max(self._caution, _CAUTIOUS / 2)
        explained = known & ~flaws
        self._known = explained if explained.any() else known
        return blur, 1 / np.sqrt(blur.power + np.float32(_FAINTEST_POWER))

    def _scatter(self, problem: Problem, image: Array) -> float:
        """The variance of u at the frequencies that count less in `error_of_fit`."""
        plain, probed = np.split(problem.answer(image), 2)
        unjudged = _FAINTEST_POWER * self._sharpened((probed - plain) / _PROBE_SIZE) ** 2
        return _mean(unjudged, self._shares) * problem.units.scale**2

    def _sharpened(self, array: Array) -> Array:
        if self._sharpening is None:
            return array
        blur, gains = self._sharpening
        return blur.basis.analyse(array) * gains


class Pilot:
    """The distance from a better estimate, such as one made with the impulses left out."""

    step = 1.3  # Under an absolute misfit, whole structures vanish as the weight passes their size.
    noise_level: float | None = None
    least_error = 0.0

    def __init__(self, tiles: Array, shares: Array, pilot: Array) -> None:
        self.tiles, self._shares, self._pilot = tiles, shares, pilot

    def error(self, problem: Problem, image: Array) -> float:
        errors = (restored(problem, image).reshape(self._pilot.shape) - self._pilot) ** 2
        return _mean(errors, self._shares)


def restored(problem: Problem, image: Array) -> Array:
    """The answer in the user's units."""
    answer = problem.answer(image)
    problem.units.to_user(answer, out := np.empty(answer.shape))
    return out


def _mean(errors: Array, shares: Array) -> float:
    return float(np.sum(shares * errors.reshape(len(shares), -1).mean(axis=1, dtype=float)))


def mismatch_mask(blur: MirroredBlur, residual: Array, noise: Array, light: Array | None) -> Array:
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
