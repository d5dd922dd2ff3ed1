"""Checks of the arguments whose meaning depends on the image's layout."""

import math
from collections.abc import Callable
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from ..estimate.defects import Defects
from ..estimate.rules import WEIGHT_RULES, WeightRule
from ..kernels.arrays import Array
from ..model import checks
from ..model.noise import NOISE_MODELS, Noise
from ..model.operator import ForwardModel, is_linear_operator
from ..model.problem import UNBOUNDED
from ..model.psf import CrossChannelPSF, normalised
from ..model.regularizers import REGULARIZERS, Regularizer
from ..psf.base import PSFModel
from ..stacks import Layout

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


class Wish(NamedTuple):
    """What the caller asks for in one channel. A noise or regularizer of None is "auto"."""

    noise: Noise | None
    regularizer: Regularizer | None
    weight: float | WeightRule
    band_limit: tuple[float, ...] | str | bool | None
    defects: Defects | str | bool | None


def wishes(layout: Layout, *, together: bool, **given: Any) -> list[Wish]:
    """One for each channel, from arguments that give one value for all or one for each."""
    readers: dict[str, Callable[[Any], Any]] = {
        "noise": lambda v: checks.named("noise", v, {"auto": None} | NOISE_MODELS, Noise),
        "regularizer": lambda v: checks.named(
            "regularizer", v, {"auto": None} | REGULARIZERS, Regularizer
        ),
        "weight": _weight,
        "band_limit": lambda v: _band_limit(v, layout),
        "defects": lambda v: v if isinstance(v, Defects) else _switch("defects", v),
    }
    columns = []
    for name, read in readers.items():
        value = given[name]
        each = isinstance(value, list | tuple) or _rank(value) > 0
        if each and name == "band_limit":  # Plain numbers are the widths along the axes.
            each = not all(isinstance(v, Real) and not isinstance(v, bool) for v in value)
        if each:
            _check_one_per_channel(name, len(value), layout)
        columns.append(list(map(read, value)) if each else [read(value)] * layout.channels)
        if together and len(set(columns[-1])) > 1:
            raise ValueError(
                f"{name} differs between channels, but coupled channels and a CrossChannelPSF "
                f"are restored together; give one {name}."
            )
    return list(map(Wish._make, zip(*columns, strict=True)))


def weights(value: Any, layout: Layout, *, together: bool) -> list[Any]:
    others = dict.fromkeys(("noise", "regularizer", "band_limit", "defects"), "auto")
    return [wish.weight for wish in wishes(layout, together=together, weight=value, **others)]


def _weight(value: Any) -> Any:
    if isinstance(value, str | WeightRule):
        return checks.named("weight", value, WEIGHT_RULES, WeightRule)
    return checks.number("weight", value)


def _switch(name: str, value: Any) -> Any:
    """True, None for off, or "auto"."""
    if isinstance(value, str):
        return checks.named(name, value, {"auto": "auto"})
    return None if value is None else checks.flag(name, value) or None


def _band_limit(value: Any, layout: Layout) -> Any:
    if value is None or isinstance(value, str | bool | np.bool_):
        return _switch("band_limit", value)
    ndim = len(layout.space)
    widths = [value] * ndim if _rank(value) == 0 else value
    if len(widths) != ndim:
        raise ValueError(
            f"band_limit={value!r} must be one width, or one for each of the {ndim} spatial axes."
        )
    checked = tuple(checks.number("band_limit", width, 0, 100) for width in widths)
    return checked if any(checked) else None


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
