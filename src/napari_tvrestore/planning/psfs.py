"""The `psf` argument: checked against the image, and turned into each channel's kernels."""

import math
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from ..corrections.haze import is_hazy
from ..kernels.arrays import Array
from ..model.memo import remembered
from ..model.operator import ForwardModel, is_linear_operator
from ..model.psf import CrossChannelPSF, compact, normalised, stack_kernels
from ..psf.base import PSFModel
from ..psf.optics import Optics
from ..settings import Settings, check_one_per_channel, rank
from ..stacks import Layout, spatial_axes

_LARGE_PSF, _HUGE_PSF = 1 << 14, 1 << 18  # Voxels.
_FEWEST_PLANES = 8

PSF = Array | tuple[Array | None, ...] | CrossChannelPSF | ForwardModel | None


def kernels_for(
    psf: Any, layout: Layout, spacing: tuple[float, ...] | None
) -> tuple[PSF, list[str]]:
    """The `psf` argument as normalised kernels, and what its models warn of."""
    entries = tuple(psf) if isinstance(psf, list | tuple) else (psf,)
    if has_models(psf) and all(isinstance(entry, Optics | None) for entry in entries):
        optics = psf if isinstance(psf, Optics) else entries
        kernels, notes = _kernels_of_optics(optics, layout.axes, layout.shape, spacing)
        return kernels, list(notes)
    kernels, notes = _sampled(psf, layout, spacing)
    return _checked(kernels, layout), notes


@lru_cache(maxsize=1)
def _kernels_of_optics(
    optics: Any, axes: str, shape: tuple[int, ...], spacing: tuple[float, ...] | None
) -> tuple[PSF, list[str]]:
    """The next file of a series needs the same."""
    kernels, notes = _sampled(optics, layout := Layout(axes, shape), spacing)
    return _checked(kernels, layout), notes


def _sampled(psf: Any, layout: Layout, spacing: tuple[float, ...] | None) -> tuple[Any, list[str]]:
    """`psf` with each model replaced by its kernel, and what the models warn of."""
    if isinstance(psf, PSFModel):
        axes = layout.space_axes
        kernel = psf.sample(axes, spacing, layout.space)
        return compact(kernel), psf.warnings(axes, spacing)
    if not has_models(psf):
        return psf, []
    kernels, notes = zip(*(_sampled(entry, layout, spacing) for entry in psf), strict=True)
    return kernels, next(filter(None, notes), [])


def has_haze(settings: Settings) -> bool:
    """Whether this is a stack with a widefield PSF."""
    axes, psf = spatial_axes(settings.axes), settings.psf
    return len(axes) == 3 and isinstance(psf, np.ndarray) and _is_hazy(psf, axes.index("Z"))


@remembered
def _is_hazy(kernels: Array, depth_axis: int) -> bool:
    return is_hazy(kernels[0], depth_axis)


def smoothed_planes(settings: Settings, space: tuple[int, ...]) -> int | None:
    """The planes of the grid that the regularizer covers, if it leaves any out.

    Those beyond a widefield stack send only haze, and staying above the background restrains them
    enough. Otherwise they could explain away the stack's detail. Stored recipes depend on this.
    """
    is_stack = spatial_axes(settings.axes)[0] == "Z" and min(space) >= _FEWEST_PLANES
    is_held = settings.boundary == "padded" and isinstance(settings.background, float | np.ndarray)
    return space[0] if is_stack and is_held and has_haze(settings) else None


def has_far_haze(settings: Settings) -> bool:
    """Whether the PSF is so large that neither a search's tiles nor the free boundary hold it."""
    if not isinstance(settings.psf, np.ndarray) or settings.psf.ndim != 4:
        return False
    size = settings.psf[0].size
    return size > _HUGE_PSF or (size > _LARGE_PSF and has_haze(settings))


def narrowed(model: Any, aperture: float | None) -> Any:
    """Optics that use only this share of their numerical aperture."""
    if not isinstance(aperture, float):
        return model
    if not isinstance(model, Optics):
        raise ValueError("aperture needs a PSF from optics; with any other, turn it off.")
    return replace(model, na=aperture * model.na)


def model_of(psf: Any, channel: int) -> Any:
    """One channel's entry, where there is one for each."""
    return psf[channel] if has_models(psf) and isinstance(psf, list | tuple) else psf


def has_models(psf: Any) -> bool:
    entries = psf if isinstance(psf, list | tuple) else [psf]
    return any(isinstance(entry, PSFModel) for entry in entries)


def _checked(psf: Any, layout: Layout) -> PSF:
    ndim = len(layout.space)
    if psf is None:
        return None
    if isinstance(psf, ForwardModel) or is_linear_operator(psf):
        return _checked_model(
            psf if isinstance(psf, ForwardModel) else ForwardModel(psf, layout.space), layout
        )
    if isinstance(psf, CrossChannelPSF):
        if psf.kernels.ndim != ndim + 2 or len(psf.kernels) != layout.channels:
            raise ValueError(
                f"psf has shape {psf.kernels.shape}, but the image (axes={layout.axes!r}) needs "
                f"({layout.channels}, {layout.channels}) followed by {ndim} spatial axes."
            )
        return psf
    # Nested lists that spell out one kernel have entries with one axis fewer.
    if isinstance(psf, list | tuple) and any(p is None or rank(p) >= ndim for p in psf):
        check_one_per_channel("psf", len(psf), layout.channels)
        return tuple(
            None if kernel is None else normalised(kernel, ndim, f"psf[{channel}]")
            for channel, kernel in enumerate(psf)
        )
    return normalised(psf, ndim)


def _checked_model(model: ForwardModel, layout: Layout) -> ForwardModel:
    if model.operator.shape[0] != math.prod(layout.space):
        raise ValueError(
            f"psf is an operator that gives {model.operator.shape[0]} values, but the image's "
            f"spatial axes {layout.space} hold {math.prod(layout.space)}."
        )
    if model.shape != layout.space and layout.shape != layout.space:
        raise ValueError("psf changes the image's shape, so axes may hold only Z, Y and X.")
    return model


def psf_of(psf: PSF, channels: range) -> Array | CrossChannelPSF | ForwardModel | None:
    """What blurs these channels. An array is a stack of one kernel for all, or one for each."""
    if not isinstance(psf, tuple):
        return psf[np.newaxis] if isinstance(psf, np.ndarray) else psf
    kernels = [psf[channel] for channel in channels]
    ndim = next((kernel.ndim for kernel in kernels if kernel is not None), None)
    if ndim is None:
        return None
    return stack_kernels([np.ones((1,) * ndim) if k is None else k for k in kernels])
