"""Checking the settings that describe the instrument's geometry against the image."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..model.operator import ForwardModel, is_linear_operator
from ..model.psf import CrossChannelPSF
from ..stacks import Layout


def check_geometry(each: Mapping[str, list[Any]], layout: Layout) -> None:
    """`each` has the value of each setting for each channel."""
    psf = each["psf"][0]
    if skew := each["skew"][0]:
        skew.places(layout.space_axes)
        if any(each["vary_psf"]):
            raise ValueError("vary_psf cannot go with skew, since depth then varies in each plane.")
    if crosstalk := each["crosstalk"][0]:
        if (size := len(crosstalk.matrix)) != layout.channels:
            raise ValueError(
                f"crosstalk is for {size} channels, but the image has {layout.channels}, going by "
                f"its axes {layout.axes!r}."
            )
        if isinstance(psf, CrossChannelPSF):
            raise ValueError("crosstalk and a CrossChannelPSF would unmix twice; give one of them.")
    for distances in filter(None, each["channel_shift"]):
        _check_shift(distances, each["spacing"][0], layout)
    is_operator = isinstance(psf, ForwardModel) or is_linear_operator(psf)
    for name in ("channel_shift", "scan_phase") if is_operator else ():
        if any(each[name]):
            raise ValueError(f"{name} cannot go with an operator as psf; make it part of that.")


def _check_shift(
    distances: tuple[float, ...], spacing: tuple[float, ...] | None, layout: Layout
) -> None:
    axes = layout.space_axes
    if len(distances) != len(axes):
        raise ValueError(
            f"channel_shift has {len(distances)} distance(s) for a channel, but needs one for each "
            f"of the axes {axes}."
        )
    for letter, pixels, length in zip(
        axes, np.divide(distances, spacing or 1.0), layout.space, strict=True
    ):
        if abs(pixels) >= length:
            unit = "the unit of spacing" if spacing else "pixels, unless spacing is given"
            raise ValueError(
                f"channel_shift is {pixels:.3g} pixels along {letter}, which is larger than the "
                f"image's {length}. It is in {unit}."
            )
