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
_BETTER = 0.97
_LEAST_LOSS, _MOST_LOSS = 0.02, 0.8
# Candidates for the background: how far each lies below the darkest voxel, in units of the mean's
# height above that voxel.
_DEPTHS = (3.0, 1.0, 0.35, 0.12)
_NO_WORSE = 1.5
_EMPTY = 0.1  # If this share of the voxels is within as much of the darkest, they are empty.

Scoring = Generator[None, None, float]


class Haze(NamedTuple):
    aperture: float | None
    bleaching: float | None
    background: float


def is_hazy(kernel: Array, depth_axis: int) -> bool:
    """Whether light spreads with defocus but does not fade, as in a widefield microscope."""
    planes = np.moveaxis(kernel, depth_axis, 0)
    if len(planes) < 7:
        return False
    focus, far = planes[len(planes) // 2], planes[len(planes) // 4]
    return bool(far.sum() > 0.3 * focus.sum() and far.max() < 0.25 * focus.max())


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

    def score(self) -> Scoring:
        """The least objective, nearly."""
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
        return problem.objective(state.image) * problem.objective_factor


def measure_haze(
    stack: Array,
    spacing: tuple[float, ...],
    kernel: Callable[[float], Array],
    *,
    lowest: float,
    fit_aperture: bool,
    fit_bleaching: bool,
) -> Generator[None, None, Haze]:
    """`kernel` gives the binned PSF for a share of the aperture. `lowest` bounds the background."""

    def blur(aperture: float) -> Blur:
        return PaddedBlur(stack.shape, kernel(aperture)[np.newaxis])

    if np.nanmax(stack) == np.nanmin(stack):
        return Haze(None, None, max(float(np.nanmin(stack)), lowest))
    model, score = yield from _with_background(_Model(stack, spacing, blur(1), lowest))
    aperture = loss = None
    if fit_aperture:
        narrower = ((share, replace(model, blur=blur(share))) for share in _APERTURES)
        share, best, least = yield from _descend(narrower, score)
        if least < _CLEARLY_BETTER * score and share != _APERTURES[-1]:
            aperture, model, score = share, best, least
    if fit_bleaching and (trend := min(decline(stack, model.background), _MOST_LOSS)) > _LEAST_LOSS:
        losses = (round(share * trend, 3) for share in (0.5, 0.75, 1))
        found, _, least = yield from _descend(((x, replace(model, loss=x)) for x in losses), score)
        loss = found if least < _BETTER * score else None
    return Haze(aperture, loss, model.background)


def _descend(
    candidates: Generator[tuple[float, _Model], None, None], score: float
) -> Generator[None, None, tuple]:
    """The value, the model and the score of the last candidate that improves on the one before."""
    best: tuple = None, None, score
    for value, model in candidates:
        if (score := (yield from model.score())) >= best[2]:
            break
        best = value, model, score
    return best


def _with_background(model: _Model) -> Generator[None, None, tuple[_Model, float]]:
    """With the highest background that fits about as well as a low one, and its score."""
    darkest, dark = map(float, np.nanquantile(model.stack, [0, _EMPTY]))
    light = float(np.nanmean(model.stack)) - darkest
    # Haze is never flat, so a flat, dark part shows the background itself.
    depths = [dark - darkest] if dark - darkest < _EMPTY * light else [d * light for d in _DEPTHS]
    low, *higher = dict.fromkeys(max(darkest - depth, model.background) for depth in depths)
    model = replace(model, background=low)
    least = yield from model.score()
    for level in reversed(higher):
        raised = replace(model, background=level)
        if (score := (yield from raised.score())) <= _NO_WORSE * least:
            return raised, score
    return model, least
