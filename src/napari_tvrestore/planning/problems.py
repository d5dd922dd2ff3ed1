"""Turning pixels and their settings into the problem that a solver sees."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..kernels.arrays import Array
from ..kernels.operators import Edge
from ..kernels.transforms import Shape
from ..model.blur import Blur, make_blur
from ..model.noise import Photons
from ..model.operator import ForwardModel, OperatorBlur
from ..model.problem import Problem
from ..model.units import Units
from ..noise.level import problem_noise_level
from ..sampling.windows import as_planes
from ..settings import (
    Settings,
    keeps_offsets,
    kernels_of,
    limits,
    posed_noise,
    same,
    smoothed_planes,
)
from ..solvers import SOLVERS, Solver
from ..solvers.settling import STEADY_SETTLING
from ..stacks import Pixels, spatial_axes


class LatestBlur:
    """Remembers one blur, because the next frame, tile or weight usually needs the same."""

    def __init__(self) -> None:
        self._held: tuple[Any, Any, tuple[Blur, list[int]]] | None = None

    def get(self, settings: Settings, space: Shape) -> tuple[Blur, list[int]]:
        key, held = (space, settings.boundary, settings.band_limit, settings.vary_psf), self._held
        if held is None or held[1] != key or not same(held[0], settings.psf):
            self._held = held = None  # Frees the old one first.
            self._held = held = settings.psf, key, _blur(settings, space)
        return held[2]

    def clear(self) -> None:
        self._held = None


def pose(pixels: Pixels, settings: Settings, blurs: LatestBlur | None = None) -> Problem:
    if settings.crosstalk:
        settings = replace(settings, noise=posed_noise(settings))
    blur, axes = (blurs or LatestBlur()).get(settings, pixels.values.shape[1:])
    trusted = _trusted(pixels, settings)
    data, units = _data(pixels.values, trusted, settings)
    low, high = limits(settings)
    spacing = settings.spacing or (1.0,) * (max(axes) + 1)
    problem = Problem(
        data=data.reshape(-1, *blur.shape),
        blur=blur,
        noise=settings.noise,
        regularizer=settings.regularizer,
        weight=0.0,
        scales=tuple(min(spacing) / spacing[axis] for axis in axes),
        bounds=(float(units.level(low)), float(units.level(high))),
        trusted=None if trusted is None else trusted.reshape(-1, *blur.shape),
        coupled=settings.couple_channels,
        units=units,
        settling=(units.level(settings.settling[0]), units.level(settings.settling[1])),
        steady=STEADY_SETTLING in (settings.revisions or ()),
        smoothed_planes=smoothed_planes(settings, pixels.values.shape[1:]),
        band_limited=settings.band_limit is not None,
    )
    if settings.solver.needs_noise_level:
        problem = replace(problem, noise_level=problem_noise_level(problem))
    return settings.solver.prepare(problem).with_user_weight(settings.weight)


def check_solver(solver: Solver, problem: Problem) -> None:
    if (objection := solver.objection(problem)) is None:
        return
    able = [name for name, other in SOLVERS.items() if other.objection(problem) is None]
    way_out = " or ".join(f"solver={name!r}" for name in able)
    raise ValueError(
        f"solver={solver.name!r} cannot take {objection}. "
        + (f"Use {way_out}." if able else "No solver takes this combination.")
    )


def _trusted(pixels: Pixels, settings: Settings) -> Array | None:
    if settings.defects is None and settings.padding is None:
        return pixels.trusted
    axes = spatial_axes(settings.axes)
    planes = as_planes(pixels.values if pixels.trusted is None else pixels.observed(), axes)
    found = np.zeros(planes.shape, bool)
    if settings.padding is not None and (found := settings.padding.find(planes)).any():
        planes = np.where(found, np.nan, planes.astype(np.result_type(planes, np.float32)))
    if settings.defects is not None:
        found |= settings.defects.find(planes)
    if not found.any():
        return pixels.trusted
    trusted = (
        np.ones(pixels.values.shape, bool) if pixels.trusted is None else pixels.trusted.copy()
    )
    as_planes(trusted, axes)[found] = False
    return trusted


def _data(values: Array, trusted: Array | None, settings: Settings) -> tuple[Array, Units]:
    noise, zero = settings.noise, None if keeps_offsets(settings) else 0.0
    if isinstance(noise, Photons):
        if noise.zero and not keeps_offsets(settings):
            raise ValueError(
                "noise=Camera with an offset or read noise needs a PSF that sums to 1, not a "
                "CrossChannelPSF or an operator; use noise='gaussian' or 'poisson'."
            )
        zero = noise.zero
    units = Units.of(values if trusted is None else values[trusted], zero)
    if trusted is not None:
        values = np.where(trusted, values, np.float64(units.offset))
    data = units.to_solver(values)
    return np.maximum(data, 0, out=data) if isinstance(noise, Photons) else data, units


def _blur(settings: Settings, space: Shape) -> tuple[Blur, list[int]]:
    """The forward model, and the spatial axes that it keeps."""
    psf, boundary = settings.psf, settings.boundary
    if isinstance(psf, ForwardModel):
        edge = Edge.WRAP if boundary == "periodic" else Edge.MIRROR
        return OperatorBlur(space, psf, edge), list(range(len(psf.shape)))
    kernels = kernels_of(settings)
    if settings.vary_psf and kernels is not None and min(space) > 1:
        return settings.vary_psf.blur(space, kernels), [0, 1, 2]
    # An axis of length 1 drops out, unless light reaches it from beyond a free boundary.
    reach = kernels.shape if kernels is not None and boundary in ("free", "padded") else space
    lengths = np.maximum(space, reach[-len(space) :])
    axes = [axis for axis, length in enumerate(lengths) if length > 1] or [len(space) - 1]
    if kernels is not None and len(axes) < len(space):
        kernels = kernels.sum(tuple(i - len(space) for i in range(len(space)) if i not in axes))
    return make_blur(tuple(space[axis] for axis in axes), kernels, boundary), axes
