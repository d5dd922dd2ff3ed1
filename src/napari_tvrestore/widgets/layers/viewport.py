"""Which pixels of a layer the user is looking at."""

import math
from itertools import product

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Shapes

from ...files.lazy import extent
from ...stacks import Window
from .access import full_resolution

LIVE_PIXELS = 512 * 512  # More than this no longer follows a slider.


def visible_region(viewer: ViewerModel, layer: Image, area: Shapes | None) -> Window | None:
    """On the layer's axes, without colour. None if no pixel is in view."""
    shape, dims = full_resolution(layer).shape[: layer.ndim], viewer.dims
    hidden = dims.ndim - layer.ndim
    shown = [axis - hidden for axis in dims.displayed if axis >= hidden]
    outline = _outline(viewer, area) if area is not None else _canvas(viewer)
    corners = np.array([layer.world_to_data(point) for point in outline])
    low, high = np.floor(corners.min(axis=0) + 0.5), np.floor(corners.max(axis=0) + 0.5) + 1
    for axis, position in enumerate(layer.world_to_data(dims.point)):
        if axis not in shown:
            low[axis] = np.clip(np.round(position), 0, shape[axis] - 1)
            high[axis] = low[axis] + 1
        elif dims.ndisplay == 3 and (area is None or axis == shown[0]):
            low[axis], high[axis] = 0, shape[axis]
    region = tuple(
        slice(int(max(a, 0)), int(min(b, n))) for a, b, n in zip(low, high, shape, strict=True)
    )
    if min(extent(region)) < 1:
        return None
    return _middle(region, LIVE_PIXELS * (1 if area is None and dims.ndisplay == 2 else 4))


def contains(outer: Window, inner: Window) -> bool:
    return len(outer) == len(inner) and all(
        a.start <= b.start and b.stop <= a.stop for a, b in zip(outer, inner, strict=True)
    )


def _canvas(viewer: ViewerModel) -> np.ndarray:
    """Its corners, in the world."""
    camera, displayed = viewer.scene.camera, list(viewer.dims.displayed[-2:])
    reach = np.array(viewer.canvas.size) / camera.zoom / 2
    corners = np.tile(viewer.dims.point, (4, 1)).astype(float)
    offsets = camera.center[-2:] + reach * list(product((-1, 1), repeat=2))
    corners[:, displayed] = offsets[:, -len(displayed) :]
    return corners


def _outline(viewer: ViewerModel, area: Shapes) -> np.ndarray:
    if not area.nshapes:
        raise ValueError(f"Draw a rectangle in the layer “{area.name}” to preview it.")
    vertices = area.data[-1]
    corners = np.tile(viewer.dims.point, (len(vertices), 1)).astype(float)
    corners[:, -area.ndim :] = [area.data_to_world(vertex) for vertex in vertices]
    return corners


def _middle(region: Window, most: int) -> Window:
    """Shortens the longest sides, about the centre."""
    sides = extent(region)
    longest = max(sides)
    while math.prod(min(side, longest) for side in sides) > most:
        longest -= 1 + longest // 600
    starts = [span.start + max(n - longest, 0) // 2 for span, n in zip(region, sides, strict=True)]
    return tuple(slice(s, s + min(n, longest)) for s, n in zip(starts, sides, strict=True))
