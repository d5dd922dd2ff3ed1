"""What a widefield stack's haze says of its PSF, its bleaching and its background.

Haze is smooth, so a stack of a few thousand binned voxels shows it, and deconvolves in a tenth of
a second. Light cannot be negative, so a wrong model cannot be fitted well, and the minimum of the
objective tells models apart. `benchmarks/widefield.py fit` checks the thresholds.
"""

import math
from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass, replace
from itertools import islice
from typing import NamedTuple

import numpy as np

from ..kernels.arrays import Array
from ..model.blur import Blur, PaddedBlur
from ..model.noise import GAUSSIAN, Photons
from ..model.problem import Problem
from ..model.regularizers import REGULARIZERS
from ..model.units import Units
from ..psf.cone import binned_kernel
from ..psf.optics import Optics
from ..sampling.planes import binned_planes
from ..settings import Settings, has_haze, is_sought, narrowed
from ..solvers import State
from ..solvers.admm import admm
from ..stacks import Part
from .base import Correction, Detecting, Detection, Evidence, Subject
from .flicker import Flicker, bleaching, decline, flicker, is_stack
from .light import frames_of, shows_light

_ITERATIONS, _TO_CONFIRM = 30, 150
_WEIGHT = 3e-4  # Of the mean light: little more than keeps the problem well posed.
_APERTURES = (0.92, 0.84, 0.76, 0.68, 0.6)  # The last only confirms a minimum before it.
# A narrower cone always fits a little better, so it must halve the objective.
_CLEARLY_BETTER = 0.5
_GOOD_FIT = 0.08  # Of the stack's variation. Aberrations alone leave about half as much.
_LEAST_TILT = 0.004  # Of the residual from the first plane to the last, over the mean light.
_LEAST_LOSS, _TRIAL_LOSS, _MOST_LOSS = 0.05, 0.3, 0.8
# Candidates for the background: how far each lies below the darkest voxel, in units of the mean's
# height above that voxel.
_DEPTHS = (3.0, 1.0, 0.35, 0.12)
_NO_WORSE = 1.5
_EMPTY = 0.1  # If this share of the voxels is within as much of the darkest, they are empty.
# The binned stack has this share of the voxels, within these limits.
_BINNED_SHARE, _FEWEST_VOXELS, _MOST_VOXELS = 1 / 400, 16_000, 500_000
_FEWEST_BINS = 8  # Along each axis of a plane.
_POOR_FIT = 0.3  # With the right PSF, sparse spots leave up to 0.25, and cells far less.


class _Fit(NamedTuple):
    objective: float
    tilt: float  # How much more the model outshines the last plane than the first.


class Haze(NamedTuple):
    aperture: float | None
    bleaching: float | None
    background: float
    misfit: float  # The share of its variation that neither specimen nor noise explains, if large.

    @property
    def is_unexplained(self) -> bool:
        return self.misfit > _POOR_FIT


class Aperture(Correction):
    """The objective may fill less of its aperture than is written on it."""

    name = "aperture"

    def obstacle(self, subject: Subject) -> str | None:
        if isinstance(subject.wanted.aperture, float) or _can_fit_aperture(subject):
            return None
        return "it is found from an upright stack and widefield optics"

    def detect(self, subject: Subject) -> Detecting:
        haze, layout = (yield from haze_of(subject)), subject.stack.layout
        if not (haze and haze.aperture):
            return Detection()
        optics, settings = narrowed(subject.model, haze.aperture), subject.settings
        kernel = optics.sample(layout.space_axes, settings.spacing, layout.space)
        return Detection(haze.aperture, others={"psf": kernel.astype(settings.psf.dtype)[None]})

    def describe(self, settings: Settings, evidence: Evidence) -> str | None:
        return (
            f"used {settings.aperture:.0%} of the nominal aperture" if settings.aperture else None
        )

    def notes(self, subject: Subject) -> Iterator[str]:
        if (haze := subject.memo.get("haze")) and haze.is_unexplained:
            yield (
                f"The PSF cannot explain {haze.misfit:.0%} of this stack's haze: check the optics "
                "and the voxel size, and if the stack was deconvolved before, only denoise it."
            )


def _can_fit_aperture(subject: Subject) -> bool:
    is_upright = subject.settings.skew is None
    return is_upright and isinstance(subject.model, Optics) and has_haze(subject.settings)


def misfit_of(subject: Subject) -> float:
    return haze.misfit if (haze := subject.memo.get("haze")) else 0.0


def haze_of(subject: Subject) -> Generator[None, None, Haze | None]:
    """Measured once, for all that is sought. None if the stack shows too little."""
    if "haze" not in subject.memo:
        is_told = subject.wanted.bleaching is True
        shows_haze = has_haze(subject.settings) and is_stack(subject)
        shows_haze = shows_haze and len(subject.survey.channels) == 1
        is_usable = shows_haze and (is_told or shows_light(subject))
        subject.memo["haze"] = (yield from _of_stack(subject)) if is_usable else None
    return subject.memo["haze"]


def _of_stack(subject: Subject) -> Generator[None, None, Haze | None]:
    wanted, settings, layout = subject.wanted, subject.settings, subject.stack.layout
    order = np.argsort([letter != "Z" for letter in layout.space_axes], kind="stable")
    shape = [layout.space[axis] for axis in order]
    voxel = [(settings.spacing or (1.0,) * 3)[axis] for axis in order]
    thickness, factor = _bin_sizes(shape)
    if factor < 1:
        return None
    part, padding = Part(frames_of(subject).reference, subject.survey.channels), settings.padding
    planes = binned_planes(subject.stack, part, factor, padding.find if padding else None)
    if np.isfinite(planes).mean() < 0.25:
        return None
    if is_sought("flicker", wanted) and Flicker().detect(subject).value:
        planes = flicker(planes, float(np.nanmin(planes))).undone(planes)
    binned = planes[: len(planes) // thickness * thickness]
    binned = binned.reshape(-1, thickness, *planes.shape[1:]).mean(axis=1)

    def kernel(aperture: float) -> Array:
        if aperture == 1:
            return binned_kernel(settings.psf[0].transpose(order), (thickness, factor, factor))
        fine = min(factor, 2)
        sizes = (voxel[0], *(size * factor / fine for size in voxel[1:]))
        extent = (shape[0], *(fine * length for length in binned.shape[1:]))
        sampled = narrowed(subject.model, aperture).sample("ZYX", sizes, extent)
        return binned_kernel(sampled, (thickness, fine, fine))

    variance = subject.survey.profile.variance(np.nanmean(binned))
    return (
        yield from measure_haze(
            binned,
            (voxel[0] * thickness, voxel[1] * factor, voxel[2] * factor),
            kernel,
            lowest=max(settings.noise.darkest, 0) if isinstance(settings.noise, Photons) else 0.0,
            noise=math.sqrt(variance / thickness) / factor,
            fit_aperture=is_sought("aperture", wanted) and _can_fit_aperture(subject),
            fit_bleaching=is_sought("bleaching", wanted),
        )
    )


def _bin_sizes(shape: list[int]) -> tuple[int, int]:
    """For a (z, y, x) stack: the planes in a bin, and the pixels on its side."""
    budget = min(max(_BINNED_SHARE * math.prod(shape), _FEWEST_VOXELS), _MOST_VOXELS)
    thickness = 1 if shape[0] < 16 else max(2, shape[0] // 32)
    factor = max(round(math.sqrt(math.prod(shape) / thickness / budget)), 2)
    return thickness, min(factor, min(shape[1:]) // _FEWEST_BINS)


@dataclass(frozen=True, eq=False)
class _Model:
    """A binned (z, y, x) stack, with NaN where it is unknown, and what may explain it."""

    stack: Array
    spacing: tuple[float, ...]
    blur: Blur
    background: float
    loss: float = 0.0

    def fit(self, iterations: int = _ITERATIONS) -> Generator[None, None, _Fit]:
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
        for _ in islice(admm(problem, state, 0), iterations):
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

    def unexplained(fit: _Fit) -> float:
        return math.sqrt(max(misfit(fit) ** 2 - noise**2, 0)) / float(np.nanstd(stack))

    if np.nanstd(stack) <= 1e-9 * abs(np.nanmean(stack)):
        return Haze(None, None, max(float(np.nanmin(stack)), lowest), 0.0)
    model, fit = yield from _with_background(_Model(stack, spacing, blur(1), lowest))
    aperture = None
    if fit_aperture and misfit(fit) > _GOOD_FIT * np.nanstd(stack):
        aperture, model, fit = yield from _with_aperture(model, fit, blur)
    loss = (yield from _bleaching(model, fit)) if fit_bleaching else None
    if unexplained(fit) <= _POOR_FIT:
        return Haze(aperture, loss, model.background, 0.0)
    # Sparse spots take longer to fit.
    return Haze(aperture, loss, model.background, unexplained((yield from model.fit(_TO_CONFIRM))))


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
