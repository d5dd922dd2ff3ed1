"""Estimates of a restoration's true squared error, from tiles of the noisy image alone.

Each has `tiles` to be restored as independent channels, and then judges the outcome. To fit
a constant again, change it and run `benchmarks/quality.py denoise deconvolve`.
"""

import math
from typing import Protocol

import numpy as np
from scipy import fft

from ..kernels.arrays import Array
from ..model.blur import MirroredBlur
from ..model.problem import Problem, fill_holes
from .correlation import WHITE
from .profile import NoiseProfile

_NUDGE = 0.2  # Of the noise. Large enough to average over the kinks of total variation.
# Frequencies that the blur weakens below this power count less, for they cannot be judged.
_FAINTEST_POWER = 0.01
_MOST_CALIBRATION, _MOST_LOCAL_CALIBRATION = 1.4, 2.5
_VARIANCE_ERROR = 0.03  # The share by which the measured variance is commonly off.


class Risk(Protocol):
    tiles: Array
    step: float  # The factor between weights that is fine enough to find the least error.
    noise_level: float | None  # As a smoother feels it, if the finest detail would mislead.
    least_error: float  # An estimate below this is more chance than fact.

    def error(self, problem: Problem, image: Array) -> float:
        """The mean squared error of a solver's `image`, in the user's units."""


class Stein:
    """Stein's unbiased risk estimate, for the variance and the spectrum that were measured.

    ‖K·u − f‖² rewards fitting the noise. How far the fit follows a random nudge of the data
    measures that reward (Ramani, Blu and Unser), so each tile is restored with and without one.
    For deconvolution both terms are filtered by a damped inverse of the blur, so that the error
    is that of u rather than of K·u.
    """

    step = 1.7

    def __init__(self, tiles: Array, shares: Array, profile: NoiseProfile, axes: str) -> None:
        self._data, self._shares = tiles, shares
        self._known = np.isfinite(tiles)
        signs = np.random.default_rng(0).integers(0, 2, tiles.shape) * 2.0 - 1
        variances, spectrum = profile.pixel_variances(tiles), profile.spectrum
        textbook = profile.curve is None and spectrum is WHITE
        if not textbook:
            shape = spectrum.sampled(tiles.shape[1:], axes)
            signs = fft.idctn(signs * np.sqrt(shape), axes=range(1, tiles.ndim), norm="ortho")
            most = 1.0 if spectrum.is_covered else _MOST_CALIBRATION
            factors = _calibration(tiles, shares, variances, shape, most)
            variances = variances * factors.reshape(-1, *[1] * shape.ndim)
        self._nudge = np.nan_to_num(signs * np.sqrt(variances))
        power = _mean(self._nudge**2, shares) * spectrum.plateau
        self.noise_level = None if textbook else math.sqrt(power)
        self.least_error = _VARIANCE_ERROR * power
        self.tiles = np.concatenate([tiles, tiles + _NUDGE * self._nudge])
        self._sharpening: tuple[MirroredBlur, Array] | None = None

    def error(self, problem: Problem, image: Array) -> float:
        return self.error_of_fit(problem, problem.blur.forward(image))

    def error_of_fit(self, problem: Problem, fit: Array) -> float:
        """Given K·u, or what has been made of it."""
        scale, count = problem.units.scale, len(self._data)
        residual, followed = fit[:count] - problem.data[:count], fit[count:] - fit[:count]
        nudge = (self._nudge / scale).astype(np.float32)
        known = self._known.reshape(residual.shape)
        residual, followed, nudge = (
            self._sharpened(problem, known * array.reshape(known.shape))
            for array in (residual, followed, nudge)
        )
        errors = residual**2 + nudge * (2 / _NUDGE * followed - nudge)
        return _mean(errors, self._shares) / float(known.mean()) * scale**2

    def _sharpened(self, problem: Problem, array: Array) -> Array:
        if problem.band_limited or problem.blur.kernels is None:
            return array
        if self._sharpening is None:
            blur = MirroredBlur(problem.blur.shape, problem.blur.kernels)
            self._sharpening = blur, 1 / np.sqrt(blur.power + np.float32(_FAINTEST_POWER))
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


def _calibration(tiles: Array, shares: Array, variances: Array, shape: Array, most: float) -> Array:
    """For each tile, the factor at which the noise's spectrum touches its own from below.

    The noise was measured elsewhere in the image, and the estimate is sensitive to a mismatch.
    """
    factors, space = np.ones(len(tiles)), tuple(range(1, tiles.ndim))
    if not (whole := np.isfinite(tiles).mean(axis=space) > 0.97).any():
        return factors
    filled = np.array([fill_holes(tile, np.isfinite(tile)) for tile in tiles[whole]])
    strong = shape > 0.25 * shape.flat[0]
    power = fft.dctn(filled, axes=space, norm="ortho")[:, strong] ** 2
    radius = sum(np.ix_(*((np.arange(n) / n) ** 2 for n in shape.shape)))
    order = np.argsort(np.broadcast_to(radius, shape.shape)[strong], kind="stable")
    rings = [ring for ring in np.array_split(order, 4) if ring.size]
    seen = np.array([power[:, ring].sum(axis=1) / shape[strong][ring].sum() for ring in rings])
    seen = seen[np.argmin(seen @ shares[whole])]
    expected = np.maximum(np.nanmean(variances[whole], axis=space), 1e-300)
    overall = shares[whole] @ seen / (shares[whole] @ expected)
    if overall < 1:  # The least of several is low by chance, and too little noise does most harm.
        overall = min(1.1 * overall, 1)
    factors[:] = np.clip(overall, 1 / _MOST_CALIBRATION, most)
    # After a background was subtracted, the variance goes by the place and not by the intensity.
    ratios = np.clip(seen / expected, 1 / _MOST_LOCAL_CALIBRATION, _MOST_LOCAL_CALIBRATION)
    if np.quantile(ratios, 0.1) < 0.6 and np.quantile(ratios, 0.9) > 1.2:
        factors[whole] = ratios
    return factors


def restored(problem: Problem, image: Array) -> Array:
    """The answer in the user's units."""
    answer = problem.answer(image)
    problem.units.to_user(answer, out := np.empty(answer.shape))
    return out


def _mean(errors: Array, shares: Array) -> float:
    return float(np.sum(shares * errors.reshape(len(shares), -1).mean(axis=1, dtype=float)))
