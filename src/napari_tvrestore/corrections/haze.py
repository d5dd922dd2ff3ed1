"""What a widefield stack's haze says of its PSF, its bleaching and its background.

Haze is smooth, so a stack of a few thousand binned voxels shows it, and deconvolves in a tenth of
a second. Light cannot be negative, so a wrong model cannot be fitted well, and the minimum of the
objective tells models apart. `benchmarks/widefield.py fit` checks the thresholds.
"""

import math
from collections.abc import Callable, Generator
from dataclasses import dataclass, replace
from itertools import islice
from typing import NamedTuple

import numpy as np

from ..kernels.arrays import Array
from ..kernels.transforms import Shape
from ..model.blur import Blur, PaddedBlur
from ..model.noise import GAUSSIAN
from ..model.problem import Problem
from ..model.regularizers import REGULARIZERS
from ..model.units import Units
from ..solvers import State
from ..solvers.admm import admm
from .flicker import bleaching, decline

_ITERATIONS = 30
_WEIGHT = 3e-4  # Of the mean light: little more than keeps the problem well posed.
_APERTURES = (0.92, 0.84, 0.76, 0.68, 0.6)  # The last only confirms a minimum before it.
_CLEARLY_BETTER = (
    0.5  # A narrower cone always fits a little better, so it must halve the objective.
)
_GOOD_FIT = 0.08  # Of the stack's variation. Aberrations alone leave about half as much.
_LEAST_TILT = 0.004  # Of the residual from the first plane to the last, over the mean light.
_LEAST_LOSS, _TRIAL_LOSS, _MOST_LOSS = 0.05, 0.3, 0.8
# Candidates for the background: how far each lies below the darkest voxel, in units of the mean's
# height above that voxel.
_DEPTHS = (3.0, 1.0, 0.35, 0.12)
_NO_WORSE = 1.5
_EMPTY = 0.1  # If this share of the voxels is within as much of the darkest, they are empty.


class _Fit(NamedTuple):
    objective: float
    tilt: float  # How much more the model outshines the last plane than the first.


class Haze(NamedTuple):
    aperture: float | None
    bleaching: float | None
    background: float
    misfit: float  # The share of the stack's variation that neither specimen nor noise explains.


def is_hazy(kernel: Array, depth_axis: int) -> bool:
    """Whether light spreads with defocus but does not fade, as in a widefield microscope."""
    planes = np.moveaxis(kernel, depth_axis, 0)
    if len(planes) < 7:
        return False
    middle = len(planes) // 2
    peaks, sums = (
        (values[middle::-1][: len(planes) - middle] + values[middle:]) / 2
        for values in (planes.max(axis=(1, 2)), planes.sum(axis=(1, 2)))
    )
    far = 3 * len(sums) // 4
    # Where the focus has gone, its light must still be there.
    blurred = min([far, *np.flatnonzero(peaks < 0.15 * peaks[0])])
    if peaks[far] > 0.25 * peaks[0] or sums[blurred] < 0.55 * sums[0]:
        return False
    # Further out, the kernel's sides may cut the cone off, but it dims as the distance squared.
    ends = planes[[middle - far, middle + far]]
    rim = [ends.take([0, -1], axis).mean() for axis in (1, 2)]
    is_cut_off = max(rim) > 0.1 * peaks[far] and sums[far] > 0.17 * sums[far // 2]
    return bool(sums[far] > 0.3 * sums[0] or is_cut_off)


def binned_kernel(kernel: Array, factors: Shape) -> Array:
    """The blur between voxels that are `factors` times as large."""
    for length, factor in zip(kernel.shape, factors, strict=True):
        half = math.ceil(length // 2 / factor)
        offsets = (np.arange(length) - length // 2) / factor
        shares = np.maximum(1 - abs(offsets[:, None] - np.arange(-half, half + 1)), 0)
        kernel = np.tensordot(kernel, shares.astype(kernel.dtype), (0, 0))
    return kernel


@dataclass(frozen=True, eq=False)
class _Model:
    """A binned (z, y, x) stack, with NaN where it is unknown, and what may explain it."""

    stack: Array
    spacing: tuple[float, ...]
    blur: Blur
    background: float
    loss: float = 0.0

    def fit(self) -> Generator[None, None, _Fit]:
        stack = bleaching(self.stack, self.background, self.loss).undone(self.stack)
        known = np.isfinite(stack)
        units, light = Units.of(stack[known]), np.nanmean(self.stack) - np.nanmin(self.stack)
        problem = Problem(
            data=units.to_solver(np.where(known, stack, units.offset))[np.newaxis],
            blur=self.blur,
            noise=GAUSSIAN,
            regularizer=REGULARIZERS["mhotv"],
            weight=float(_WEIGHT * light / units.scale),
            scales=tuple(min(self.spacing) / size for size in self.spacing),
            bounds=(units.level(self.background), math.inf),
            trusted=None if known.all() else known[np.newaxis],
            units=units,
        )
        state = State(problem.first_guess())
        for _ in islice(admm(problem, state, 0), _ITERATIONS):
            yield
        residual = problem.residual(state.image)[0].mean(axis=(1, 2)) * units.scale
        tilt = np.polyfit(np.linspace(0, 1, len(residual)), residual, 1)[0]
        objective = problem.objective(state.image) * problem.objective_factor
        return _Fit(objective, tilt / max(np.nanmean(stack) - self.background, light))


def measure_haze(
    stack: Array,
    spacing: tuple[float, ...],
    kernel: Callable[[float], Array],
    *,
    lowest: float,
    noise: float,
    fit_aperture: bool,
    fit_bleaching: bool,
) -> Generator[None, None, Haze]:
    """`kernel` gives the binned PSF for a share of the aperture. `lowest` bounds the background.

    `noise` is the standard deviation in a binned voxel.
    """

    def blur(aperture: float) -> Blur:
        return PaddedBlur(stack.shape, kernel(aperture)[np.newaxis])

    def misfit(fit: _Fit) -> float:
        return math.sqrt(2 * fit.objective / np.isfinite(stack).sum())

    if np.nanstd(stack) <= 1e-9 * abs(np.nanmean(stack)):
        return Haze(None, None, max(float(np.nanmin(stack)), lowest), 0.0)
    model, fit = yield from _with_background(_Model(stack, spacing, blur(1), lowest))
    aperture = None
    if fit_aperture and misfit(fit) > _GOOD_FIT * np.nanstd(stack):
        aperture, model, fit = yield from _with_aperture(model, fit, blur)
    loss = (yield from _bleaching(model, fit)) if fit_bleaching else None
    unexplained = math.sqrt(max(misfit(fit) ** 2 - noise**2, 0))
    return Haze(aperture, loss, model.background, unexplained / float(np.nanstd(stack)))


def _with_aperture(
    nominal: _Model, nominal_fit: _Fit, blur: Callable[[float], Blur]
) -> Generator[None, None, tuple[float | None, _Model, _Fit]]:
    """Narrow the cone for as long as that helps, and keep it only if it helps a great deal."""
    best: tuple[float | None, _Model, _Fit] = None, nominal, nominal_fit
    for share in _APERTURES:
        model = replace(nominal, blur=blur(share))
        if (fit := (yield from model.fit())).objective >= best[2].objective:
            if best[2].objective < _CLEARLY_BETTER * nominal_fit.objective:
                return best
            break
        best = share, model, fit
    return None, nominal, nominal_fit


def _bleaching(model: _Model, fit: _Fit) -> Generator[None, None, float | None]:
    """The loss at which the residual has no tilt.

    Light that escapes sideways also makes planes dimmer, but the model explains that.
    """
    trend = decline(model.stack, model.background)
    if trend < _LEAST_LOSS or fit.tilt < _LEAST_TILT:
        return None
    trial = yield from replace(model, loss=_TRIAL_LOSS).fit()
    if trial.tilt >= fit.tilt:
        return None
    loss = min(_TRIAL_LOSS * fit.tilt / (fit.tilt - trial.tilt), 1.25 * trend, _MOST_LOSS)
    return round(float(loss), 3) if loss >= _LEAST_LOSS else None


def _with_background(model: _Model) -> Generator[None, None, tuple[_Model, _Fit]]:
    """With the highest background that fits about as well as a low one, and its fit."""
    darkest, dark = map(float, np.nanquantile(model.stack, [0, _EMPTY]))
    light = float(np.nanmean(model.stack)) - darkest
    # Haze is never flat, so a flat, dark part shows the background itself.
    depths = [dark - darkest] if dark - darkest < _EMPTY * light else [d * light for d in _DEPTHS]
    low, *higher = dict.fromkeys(max(darkest - depth, model.background) for depth in depths)
    model = replace(model, background=low)
    least = yield from model.fit()
    for level in reversed(higher):
        raised = replace(model, background=level)
        if (fit := (yield from raised.fit())).objective <= _NO_WORSE * least.objective:
            return raised, fit
    return model, least
