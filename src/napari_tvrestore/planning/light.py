"""Settling what is known of the light: its background, its steadiness and its cone."""

import math
from collections.abc import Generator
from dataclasses import replace
from typing import Any

import numpy as np

from ..corrections.background import flat_background, is_light
from ..corrections.flicker import FEWEST_PLANES, flicker
from ..corrections.haze import Haze, binned_kernel, measure_haze
from ..kernels.arrays import Array
from ..model.noise import Photons
from ..noise.survey import Survey
from ..psf.optics import Optics
from ..sampling.planes import lengths_of
from ..selection.rules import BestGuess
from ..settings import Settings, is_auto
from ..solvers import Automatic
from ..stacks import Layout, Stack
from .corrections import binned_planes
from .psfs import has_haze, narrowed

# The binned stack that the haze is measured on has this share of the voxels, within these limits.
_BINNED_SHARE, _FEWEST_VOXELS, _MOST_VOXELS = 1 / 400, 16_000, 500_000
_POOR_FIT = 0.3  # Raw stacks leave up to 0.15, and one that was deconvolved before 0.4.
_FEWEST_BINS = 8  # Along each axis of a plane.


def with_light(
    wanted: Settings, settings: Settings, survey: Survey, stack: Stack, model: Any
) -> Generator[None, None, tuple[Settings, float]]:
    """Settle `background`, `flicker`, `bleaching` and `aperture`.

    `settings` are those `wanted`, with the noise settled. `model` is the PSF as it was given.
    Also returns the share of the stack's variation that the PSF cannot explain, if that is large.
    """
    layout, hazy = stack.layout, has_haze(settings)
    is_stack = len(layout.space) == 3 and lengths_of(stack)["Z"] >= FEWEST_PLANES
    if settings.bleaching is True and not (hazy and is_stack):
        raise ValueError(
            "bleaching=True needs a stack and a widefield PSF, or the specimen's own changes with "
            "depth would pass for it. Give the share of the light that is lost, such as 0.2."
        )
    automatic = _is_left_to_us(wanted, settings, survey)

    def sought(value: Any, applies: bool = True) -> bool:
        return value is True or (is_auto(value) and automatic and applies)

    find_background = sought(settings.background, settings.bounds[0] == -math.inf)
    light = (automatic or find_background) and is_light(survey.planes, noise_level(survey))
    found = replace(
        settings,
        background=_given(settings.background),
        flicker=sought(settings.flicker, hazy and light) and is_stack,
        bleaching=_given(settings.bleaching) if is_stack else None,
        aperture=_given(settings.aperture),
    )
    fits = {
        "fit_aperture": sought(settings.aperture) and isinstance(model, Optics),
        "fit_bleaching": sought(settings.bleaching),
    }
    haze = None
    shows_haze = hazy and is_stack and (light or settings.bleaching is True)
    if shows_haze and len(survey.channels) == 1 and (find_background or any(fits.values())):
        haze = yield from _haze(found, survey, stack, model, **fits)
    if haze is not None:
        found = _corrected_by(haze, found, layout, model)
    if find_background and (light or settings.background is True):
        level = float(haze.background if haze else _compact_background(survey))
        found = replace(found, background=level if level < found.bounds[1] else None)
    return found, haze.misfit if haze and haze.misfit > _POOR_FIT else 0.0


def _given(value: Any) -> Any:
    return None if value is True or is_auto(value) else value


def _corrected_by(haze: Haze, settings: Settings, layout: Layout, model: Any) -> Settings:
    if haze.aperture:
        optics = narrowed(model, haze.aperture)
        kernel = optics.sample(layout.space_axes, settings.spacing, layout.space)
        kernels = kernel.astype(settings.psf.dtype)[np.newaxis]
        settings = replace(settings, aperture=haze.aperture, psf=kernels)
    return replace(settings, bleaching=haze.bleaching or settings.bleaching)


def noise_level(survey: Survey) -> float:
    """The noise's σ in the dim parts."""
    return math.sqrt(survey.profile.variance(np.array(survey.profile.background)))


def _is_left_to_us(wanted: Settings, settings: Settings, survey: Survey) -> bool:
    """Otherwise "auto" means off. The published solvers stay true to their papers."""
    solver, weight = settings.solver, wanted.weight
    return (
        is_auto(wanted.noise)
        and isinstance(settings.psf, np.ndarray)
        and settings.regularizer.degree == 1  # Other powers go to IRN, which takes no bounds.
        and (isinstance(solver, Automatic) or not solver.takes_weight)
        and not survey.profile.impulses
        # A few pixels cannot show that they are intensities, and a named rule states its model.
        and (survey.profile.measured if isinstance(weight, float) else weight == BestGuess())
    )


def _compact_background(survey: Survey) -> float:
    if not survey.profile.measured or len(survey.channels) > 1:
        return 0.0
    return flat_background(survey.planes, noise_level(survey)) or 0.0


def _haze(
    settings: Settings, survey: Survey, stack: Stack, model: Any, **fits: bool
) -> Generator[None, None, Haze | None]:
    """None if the stack is too small, or too little of it is known."""
    layout = stack.layout
    order = np.argsort([letter != "Z" for letter in layout.space_axes], kind="stable")
    shape = [layout.space[axis] for axis in order]
    voxel = [(settings.spacing or (1.0,) * 3)[axis] for axis in order]
    thickness, factor = _bin_sizes(shape)
    if factor < 1:
        return None
    planes = binned_planes(stack, survey.windows[0][0], factor, settings)
    if np.isfinite(planes).mean() < 0.25:
        return None
    if settings.flicker:
        planes = flicker(planes, float(np.nanmin(planes))).undone(planes)
    binned = planes[: len(planes) // thickness * thickness]
    binned = binned.reshape(-1, thickness, *planes.shape[1:]).mean(axis=1)

    def kernel(aperture: float) -> Array:
        if aperture == 1:
            return binned_kernel(settings.psf[0].transpose(order), (thickness, factor, factor))
        fine = min(factor, 2)
        sizes = (voxel[0], *(size * factor / fine for size in voxel[1:]))
        extent = (shape[0], *(fine * length for length in binned.shape[1:]))
        sampled = narrowed(model, aperture).sample("ZYX", sizes, extent)
        return binned_kernel(sampled, (thickness, fine, fine))

    lowest = max(settings.noise.darkest, 0) if isinstance(settings.noise, Photons) else 0.0
    spacing = (voxel[0] * thickness, voxel[1] * factor, voxel[2] * factor)
    noise = math.sqrt(survey.profile.variance(np.nanmean(binned)) / thickness) / factor
    return (yield from measure_haze(binned, spacing, kernel, lowest=lowest, noise=noise, **fits))


def _bin_sizes(shape: list[int]) -> tuple[int, int]:
    """For a (z, y, x) stack: the planes in a bin, and the pixels on its side."""
    budget = min(max(_BINNED_SHARE * math.prod(shape), _FEWEST_VOXELS), _MOST_VOXELS)
    thickness = 1 if shape[0] < 16 else max(2, shape[0] // 32)
    factor = max(round(math.sqrt(math.prod(shape) / thickness / budget)), 2)
    return thickness, min(factor, min(shape[1:]) // _FEWEST_BINS)
