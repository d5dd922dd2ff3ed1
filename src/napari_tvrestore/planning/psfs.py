"""The `psf` argument: checked against the image, and turned into each channel's kernels."""

import math
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from ..kernels.arrays import Array
from ..model.operator import ForwardModel, is_linear_operator
from ..model.psf import CrossChannelPSF, compact, normalised, stack_kernels
from ..psf.base import PSFModel
from ..psf.geometry import wrapped_axes
from ..psf.optics import Optics
from ..psf.shear import Skew, SkewedModel
from ..settings import check_one_per_channel, rank
from ..stacks import Layout

PSF = Array | tuple[Array | None, ...] | CrossChannelPSF | ForwardModel | None
Spacing = tuple[float, ...] | None

_IN_THE_CORNER = (
    "The PSF seems to have its origin in the corner, as for an FFT, but is taken to have it in the "
    "middle. Centre it first, with psf.prepare or numpy.fft.fftshift."
)


def kernels_for(
    psf: Any, layout: Layout, spacing: Spacing, skew: Skew | None = None
) -> tuple[PSF, list[str]]:
    """The `psf` argument as normalised kernels, and what its models warn of."""
    entries = tuple(psf) if isinstance(psf, list | tuple) else (psf,)
    if has_models(psf) and all(isinstance(entry, Optics | None) for entry in entries):
        optics = psf if isinstance(psf, Optics) else entries
        kernels, notes = _kernels_of_optics(optics, layout.axes, layout.shape, spacing, skew)
        return kernels, list(notes)
    kernels, notes = _sampled(psf, layout, spacing, skew)
    kernels = _checked(kernels, layout)
    each = kernels if isinstance(kernels, tuple) else [kernels]
    if any(isinstance(kernel, np.ndarray) and wrapped_axes(kernel) for kernel in each):
        notes = [*notes, _IN_THE_CORNER]
    return kernels, notes


@lru_cache(maxsize=1)
def _kernels_of_optics(
    optics: Any, axes: str, shape: tuple[int, ...], spacing: Spacing, skew: Skew | None
) -> tuple[PSF, list[str]]:
    """The next file of a series needs the same."""
    kernels, notes = _sampled(optics, layout := Layout(axes, shape), spacing, skew)
    return _checked(kernels, layout), notes


def _sampled(
    psf: Any, layout: Layout, spacing: Spacing, skew: Skew | None
) -> tuple[Any, list[str]]:
    """`psf` with each model replaced by its kernel, and what the models warn of."""
    if isinstance(psf, PSFModel):
        axes, model = layout.space_axes, SkewedModel(psf, skew) if skew else psf
        kernel = model.sample(axes, spacing, layout.space)
        return compact(kernel), model.warnings(axes, spacing)
    if not has_models(psf):
        return psf, []
    kernels, notes = zip(*(_sampled(entry, layout, spacing, skew) for entry in psf), strict=True)
    return kernels, next(filter(None, notes), [])


def model_of(psf: Any, channel: int) -> Any:
    """One channel's entry, where there is one for each."""
    return psf[channel] if has_models(psf) and isinstance(psf, list | tuple) else psf


def directed(psf: Any, direction: str, *, anew: bool = False) -> Any:
    """With this direction of Z in the optics that leave it open, or `anew` in all."""
    if isinstance(psf, Optics) and (anew or psf.z_direction == "auto"):
        return replace(psf, z_direction=direction)
    is_list = isinstance(psf, list | tuple) and has_models(psf)
    return tuple(directed(entry, direction, anew=anew) for entry in psf) if is_list else psf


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
