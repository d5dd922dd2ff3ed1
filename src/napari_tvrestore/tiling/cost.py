"""What restoring a block will take, known before anything is allocated."""

import math
from functools import lru_cache

from ..corrections import debiasing, refinement
from ..kernels.norms import Norm
from ..kernels.transforms import Shape
from ..model import padding
from ..model.noise import GAUSSIAN
from ..model.operator import ForwardModel
from ..model.regularizers import TV, TV_ANISO, Regularizer
from ..planning import Call
from ..settings import Settings, keeps_offsets, kernels_of, smoothed_planes
from ..solvers import IRN, Automatic
from ..solvers.admm import packs

# Typical of two cores. An estimate from these is good to a factor of about three.
_SECONDS_PER_VOXEL = {"plain denoising": 3e-8, "denoising": 4e-7, "deconvolution": 1e-6}
_DATA_SIZED = 5  # So many of the automatic solver's arrays have no margins.
_SMALL = 1 << 20  # Voxels.
_OVERHEAD = 1 << 18  # Bytes, whatever the size.


def memory_needed(plan: Call, space: Shape) -> int:
    """Bytes at the peak, for one part of this shape: its pixels, the solver and the result."""
    item = plan.stack.image.dtype.itemsize + plan.stack.result_dtype.itemsize + 3
    needs = []
    for group in plan.groups:
        settings = plan.settings[group.start]
        components = _components(settings.regularizer, len(space)) * _smoothed_share(
            settings, space
        )
        grid = math.prod(grid_of(settings, space))
        solver = (
            plan.solver if settings.noise.misfit and settings.regularizer.degree == 1 else IRN()
        )
        if isinstance(solver, Automatic) and kernels_of(settings) is not None:
            components /= 2 if packs(grid_of(settings, space), settings.tol) else 1
        copies = solver.arrays_needed(components) + 4 * _mixed_terms(
            settings, len(group), len(space)
        )
        if settings.boundary == "padded" and isinstance(solver, Automatic):
            copies -= _DATA_SIZED * (1 - math.prod(space) / grid)
        is_debiased = bool(settings.debiasing) and settings.psf is None
        is_refined = bool(settings.refinement) and sum(length > 1 for length in space) == 2
        passes = (
            debiasing.arrays_needed(space) * is_debiased,
            refinement.arrays_needed(space) * is_refined,
        )
        own = item + 4 * max(passes)
        needs.append(len(group) * (4 * copies * grid + own * math.prod(space)))
    kernels = {id(own.psf): getattr(own.psf, "nbytes", 0) for own in plan.settings}
    return int(max(needs)) + sum(kernels.values()) + _OVERHEAD


def parts_at_once(plan: Call, spare: int) -> int:
    """Within `spare` bytes more. Only parts too small to share among threads go side by side."""
    space = plan.stack.layout.space
    if math.prod(space) > _SMALL or not isinstance(plan.solver, Automatic):
        return 1
    if isinstance(plan.settings[0].psf, ForwardModel):  # A caller's code need not be thread-safe.
        return 1
    return 1 + max(spare, 0) // memory_needed(plan, space)


def seconds_needed(plan: Call, space: Shape) -> float:
    """For all parts, if each had this shape."""
    total = 0.0
    for group in plan.groups:
        settings = plan.settings[group.start]
        plain = settings.noise == GAUSSIAN and settings.regularizer in (TV, TV_ANISO)
        kind = (
            "plain denoising"
            if plain and not (settings.defects or settings.padding)
            else "denoising"
        )
        if kernels_of(settings) is not None:
            kind = "deconvolution"
        slowness: float = 1 if isinstance(plan.solver, Automatic) else 4
        slowness *= 2 if settings.regularizer.norm >= Norm.NUCLEAR else 1
        if settings.tol is None:  # It stops once the picture has settled.
            slowness *= 0.35 if settings.boundary == "padded" or len(space) == 3 else 0.5
        voxels = len(group) * math.prod(grid_of(settings, space))
        total += _SECONDS_PER_VOXEL[kind] * slowness * voxels
    return total * math.prod(plan.stack.layout.frames)


def spoken_duration(seconds: float) -> str:
    for unit, length in (("days", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:.0f} {unit}"
    return f"{max(seconds, 1):.0f} s"


def grid_of(settings: Settings, space: Shape) -> Shape:
    """The shape of the solver's arrays, for pixels of shape `space`."""
    if (kernels := kernels_of(settings)) is None or settings.boundary not in ("free", "padded"):
        return space
    if settings.boundary == "padded":
        return padding.padded_grid(space, padding.reaches(kernels, len(space)))
    return tuple(n + k - 1 for n, k in zip(space, kernels.shape[-len(space) :], strict=True))


def _smoothed_share(settings: Settings, space: Shape) -> float:
    planes = smoothed_planes(settings, space)
    return planes / grid_of(settings, space)[0] if planes else 1


@lru_cache(maxsize=32)
def _components(regularizer: Regularizer, ndim: int) -> int:
    return len(regularizer.stencils((1.0,) * ndim))


def _mixed_terms(settings: Settings, channels: int, ndim: int) -> float:
    """A blur that mixes channels, or sines with cosines, stores several spectra."""
    if settings.vary_psf:
        return settings.vary_psf.arrays_needed / 4
    if not keeps_offsets(settings):
        return 1.5 * channels
    return 2**ndim * 0.45 if settings.boundary == "reflect" and settings.psf is not None else 0
