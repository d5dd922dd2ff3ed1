"""Reading napari layers."""

from typing import Any

import numpy as np
from napari.layers import Image, Shapes


def unwrapped(item: Any) -> Any:
    """napari hands plugins proxies, which are slow and fail identity tests."""
    return getattr(item, "__wrapped__", item)


def full_resolution(layer: Image) -> Any:
    """The layer's finest data, still lazy if it is lazy."""
    return layer.data[0] if layer.multiscale else layer.data


def quiet_pixels(image: Image, shapes: Shapes, position: tuple[float, ...]) -> tuple[Any, ...]:
    """An index of the pixels inside the shapes, on the planes they were drawn on.

    A 2-D shape over a stack counts for the plane at the viewer's `position`.
    """
    outlines = [
        (vertices, kind)
        for vertices, kind in zip(shapes.data, shapes.shape_type, strict=True)
        if kind in ("rectangle", "polygon", "ellipse")
    ]
    if not outlines:
        raise ValueError(f"Draw a rectangle on a featureless area in the layer “{shapes.name}”.")
    size, found = full_resolution(image).shape[: image.ndim], []
    for vertices, kind in outlines:
        world = np.tile(position, (len(vertices), 1))
        world[:, -shapes.ndim :] = [shapes.data_to_world(vertex) for vertex in vertices]
        corners = np.array([image.world_to_data(point) for point in world])
        inside = Shapes([corners[:, -2:]], shape_type=kind).to_masks(size[-2:])[0]
        plane = np.clip(corners[0, :-2].round().astype(int), 0, np.array(size[:-2]) - 1)
        found.append((tuple(map(int, plane)), inside))
    return tuple(found)
