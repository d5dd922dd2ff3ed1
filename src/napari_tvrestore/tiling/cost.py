"""What restoring a block will take, known before anything is allocated."""

import math
from functools import lru_cache

from ..kernels.norms import Norm
from ..kernels.transforms import Shape
from ..model.noise import GAUSSIAN
from ..model.regularizers import TV, TV_ANISO, Regularizer
from ..planning import Plan
from ..solvers import IRN, Automatic

# Typical of two cores. An estimate from these is good to a factor of about three.
_SECONDS_PER_VOXEL = {"plain denoising": 3e-8, "denoising": 4e-7, "deconvolution": 1e-6}
_OVERHEAD = 1 << 18  # Bytes, whatever the size.


def memory_needed(plan: Plan, space: Shape) -> int:
    """Bytes at the peak, for one part of this shape: its pixels, the solver and the result."""
    item = plan.stack.image.dtype.itemsize + plan.stack.result_dtype.itemsize + 3
    needs = []
    for group in plan.groups:
        choice = plan.choices[group.start]
        components = _components(choice.regularizer, len(space))
        solver = plan.solver if choice.noise.misfit and choice.regularizer.degree == 1 else IRN()
        copies = solver.arrays_needed(components) + 4 * _mixed_terms(plan, group)
        grid = math.prod(_grid(plan, group, space))
        needs.append(len(group) * (4 * copies * grid + item * math.prod(space)))
    return int(max(needs)) + _OVERHEAD


def seconds_needed(plan: Plan, space: Shape) -> float:
    """For all parts, if each had this shape."""
    total = 0.0
    for group in plan.groups:
        choice = plan.choices[group.start]
        plain = choice.noise == GAUSSIAN and choice.regularizer in (TV, TV_ANISO)
        kind = "plain denoising" if plain and not choice.defects else "denoising"
        if any(length > 1 for length in kernel_shape(plan, group)):
            kind = "deconvolution"
        slowness = 1 if isinstance(plan.solver, Automatic) else 4
        slowness *= 2 if choice.regularizer.norm >= Norm.NUCLEAR else 1
        voxels = len(group) * math.prod(_grid(plan, group, space))
        total += _SECONDS_PER_VOXEL[kind] * slowness * voxels
    return total * math.prod(plan.stack.layout.frames)


def spoken_duration(seconds: float) -> str:
    for unit, length in (("days", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:.0f} {unit}"
    return f"{max(seconds, 1):.0f} s"


def kernel_shape(plan: Plan, group: range) -> Shape:
    ndim = len(plan.builder.spacing)
    kernels = plan.builder.blurring(group, plan.choices[group.start].band_limit)
    return (1,) * ndim if kernels is None else kernels.shape[-ndim:]


@lru_cache(maxsize=32)
def _components(regularizer: Regularizer, ndim: int) -> int:
    return len(regularizer.stencils((1.0,) * ndim))


def _grid(plan: Plan, group: range, space: Shape) -> Shape:
    if plan.builder.boundary != "free":
        return space
    return tuple(n + k - 1 for n, k in zip(space, kernel_shape(plan, group), strict=True))


def _mixed_terms(plan: Plan, group: range) -> float:
    """A blur that mixes channels, or sines with cosines, stores several spectra."""
    if not plan.builder.keeps_offsets:
        return 1.5 * len(group)
    mirrored = plan.builder.boundary == "reflect" and plan.builder.kernels(group) is not None
    return 2 ** len(plan.builder.spacing) * 0.45 if mirrored else 0
