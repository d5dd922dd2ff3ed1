"""Cuts through the layers, in the colours that the canvas gives them."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image

from ...kernels.arrays import Array
from ...stacks import Window
from .access import full_resolution
from .exposure import Limits, exposure_of_result


class Looks(NamedTuple):
    """As much of a layer as colours its pixels."""

    colormap: Any
    contrast_limits: Limits
    gamma: float
    rgb: bool

    @classmethod
    def of(cls, layer: Image, result: Any = None, *, redistributed: bool = False) -> "Looks":
        """Those of the layer, or those that a `result` made from it would get."""
        limits = tuple(layer.contrast_limits)
        if result is not None and not layer.rgb:
            limits = exposure_of_result(result, limits, redistributed=redistributed)
        return cls(layer.colormap, limits, layer.gamma, layer.rgb)


def shape_of(layer: Image) -> tuple[int, ...]:
    """Without colour."""
    return tuple(full_resolution(layer).shape[: layer.ndim])


def current_pixel(viewer: ViewerModel, source: Image) -> tuple[int, ...]:
    """Where the sliders stand. Along the axes in view, that is the crosshair."""
    place = np.round(source.world_to_data(viewer.dims.point))
    return tuple(np.clip(place, 0, np.subtract(shape_of(source), 1)).astype(int).tolist())


def axes_in_view(viewer: ViewerModel, source: Image) -> tuple[int, ...]:
    """The source's two, down and across."""
    axes = tuple(axis - viewer.dims.ndim + source.ndim for axis in viewer.dims.displayed[-2:])
    return axes if min(axes) >= 0 else tuple(range(source.ndim))[-2:]


def plane_window(pixel: tuple[int, ...], axes: Iterable[int], within: Window) -> Window:
    """The plane along `axes` that is nearest to the `pixel`."""
    at = [min(max(i, span.start), span.stop - 1) for i, span in zip(pixel, within, strict=True)]
    return tuple(s if a in axes else slice(at[a], at[a] + 1) for a, s in enumerate(within))


def read(viewer: ViewerModel, layer: Image, source: Image, window: Window) -> Array:
    """What `layer` holds in this window of its `source`, with NaN where it does not reach."""
    series = current_pixel(viewer, layer)[: layer.ndim - source.ndim]
    origin = source.world_to_data(layer.data_to_world((0,) * layer.ndim))
    spans = zip(window, np.round(origin).astype(int), shape_of(layer)[len(series) :], strict=True)
    here, there = [], []
    for span, corner, length in spans:
        start, stop = np.clip([span.start, span.stop], corner, corner + length)
        there.append(slice(start - corner, stop - corner))
        here.append(slice(start - span.start, stop - span.start))
    values = np.full([s.stop - s.start for s in window] + [3] * layer.rgb, np.nan, np.float32)
    if all(span.stop > span.start for span in there):
        values[tuple(here)] = full_resolution(layer)[*series, *there, *[slice(3)] * layer.rgb]
    return values


def flattened(block: Any, axes: tuple[int, ...], ndim: int) -> Array:
    """A block of a layer with `ndim` axes that is one pixel thick, as a plane along `axes`."""
    plane = np.asarray(block)[tuple(slice(None) if a in axes else 0 for a in range(ndim))]
    return plane if axes[0] < axes[-1] else plane.swapaxes(0, 1)


def coloured(plane: Array, looks: Image | Looks) -> Array:
    """(y, x, RGB) from 0 to 1. Channels add up."""
    low, high = looks.contrast_limits
    levels = np.clip((np.nan_to_num(plane, nan=low) - low) / (high - low), 0, 1) ** looks.gamma
    if looks.rgb:
        return np.asarray(levels[..., :3], np.float32)
    table = looks.colormap.map(np.linspace(0, 1, 256))[:, :3].astype(np.float32)
    return np.asarray(table[np.round(255 * levels).astype(np.uint8)])


def pixel_aspect(source: Image, axes: tuple[int, ...]) -> float:
    """Its height over its width."""
    return float(abs(source.scale[axes[0]] / source.scale[axes[-1]]))
