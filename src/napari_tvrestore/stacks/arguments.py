"""Checks of the arguments whose meaning depends on the image's layout."""

import math
from typing import Any

import numpy as np

from ..kernels.compiler import Array
from ..model import checks
from ..model.operator import ForwardModel, is_linear_operator
from ..model.problem import UNBOUNDED
from ..model.psf import CrossChannelPSF, normalised
from ..psf.base import PSFModel
from .axes import Layout

PSF = Array | tuple[Array | None, ...] | CrossChannelPSF | ForwardModel | None


def sampled_psf(
    psf: Any, layout: Layout, spacing: tuple[float, ...] | None
) -> tuple[Any, list[str]]:
    """`psf` with each model replaced by its kernel, and what the models warn of."""
    if isinstance(psf, PSFModel):
        axes = layout.space_axes
        return psf.sample(axes, spacing, layout.space), psf.warnings(axes, spacing)
    if not has_models(psf):
        return psf, []
    kernels, notes = zip(*(sampled_psf(entry, layout, spacing) for entry in psf), strict=True)
    return kernels, next(filter(None, notes), [])


def has_models(psf: Any) -> bool:
    entries = psf if isinstance(psf, list | tuple) else [psf]
    return any(isinstance(entry, PSFModel) for entry in entries)


def checked_psf(psf: Any, layout: Layout) -> PSF:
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
    if isinstance(psf, list | tuple) and any(p is None or _rank(p) >= ndim for p in psf):
        _check_one_per_channel("psf", len(psf), layout)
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


def checked_weights(weight: Any, layout: Layout) -> tuple[float, ...]:
    if not isinstance(weight, list | tuple) and np.ndim(weight) == 0:
        return (checks.number("weight", weight),) * layout.channels
    _check_one_per_channel("weight", len(weight), layout)
    return tuple(checks.number("weight", value) for value in weight)


def checked_spacing(spacing: Any, layout: Layout) -> tuple[float, ...] | None:
    ndim = len(layout.space)
    if spacing is None:
        return None
    if _rank(spacing) != 1 or len(spacing) != ndim:
        raise ValueError(
            f"spacing={spacing!r} must give one voxel size for each of the {ndim} spatial axes "
            f"in axes={layout.axes!r}."
        )
    return tuple(checks.number("spacing", size, above=True) for size in spacing)


def checked_bounds(bounds: Any) -> tuple[float, float]:
    if bounds is None:
        return UNBOUNDED
    if _rank(bounds) != 1 or len(bounds) != 2:
        raise ValueError(f"bounds must be (low, high), with None for no limit, not {bounds!r}.")
    low, high = (
        endless if limit is None or limit == endless else checks.number("bounds", limit, -math.inf)
        for limit, endless in zip(bounds, UNBOUNDED, strict=True)
    )
    if low > high:
        raise ValueError(f"bounds=({low:g}, {high:g}) is empty; put the lower limit first.")
    return low, high


def arranged_mask(mask: Any, layout: Layout) -> Array:
    """`mask`, given for the whole image or for space alone, as (*frames, channel, *space)."""
    array = checks.real_array("mask", mask)
    if array.dtype != bool and not np.isfinite(array).all():
        raise ValueError("mask holds NaN or infinite values; use True for trusted pixels.")
    array = array.astype(bool, copy=False)
    if array.shape == layout.shape:
        return layout.arrange(array)
    if array.shape == layout.space:
        return np.broadcast_to(array, (*layout.frames, layout.channels, *layout.space))
    raise ValueError(
        f"mask has shape {array.shape}; it must match the image, {layout.shape}, or its spatial "
        f"axes, {layout.space}."
    )


def _rank(value: Any) -> int:
    try:
        return int(np.ndim(value))
    except ValueError:  # Ragged.
        return -1


def _check_one_per_channel(name: str, length: int, layout: Layout) -> None:
    if length != layout.channels:
        raise ValueError(
            f"{name} has {length} entries but the image (axes={layout.axes!r}) has "
            f"{layout.channels} channel(s); give one for all, or one for each."
        )
