"""A Labels or Shapes layer as the `mask` of a restoration."""

from collections.abc import Callable

import numpy as np
from napari.layers import Image, Labels, Shapes

from ...kernels.arrays import Array
from .access import full_resolution


def marked_pixels(image: Image, marks: Labels | Shapes) -> Callable[[], Array]:
    """A function for the worker that gives booleans, which broadcast to the image's shape.

    A layer with fewer axes than the image holds for all planes and frames. So does a shape
    along the axes on which all shapes share one position: nobody outlines every plane.
    """
    shape = tuple(full_resolution(image).shape[: image.ndim])
    if isinstance(marks, Shapes):
        marked = _outlined(image, marks, shape)
        return lambda: marked
    labels = full_resolution(marks)
    if tuple(labels.shape[-len(shape) :]) != shape[-len(labels.shape) :] or labels.ndim > len(
        shape
    ):
        raise ValueError(
            f"The mask “{marks.name}” has shape {tuple(labels.shape)}, but the image has {shape}."
        )
    return lambda: np.asarray(labels) != 0


def _outlined(image: Image, shapes: Shapes, shape: tuple[int, ...]) -> Array:
    outlines = []
    for vertices, kind in zip(shapes.data, shapes.shape_type, strict=True):
        if kind in ("rectangle", "polygon", "ellipse"):
            world = np.zeros((len(vertices), max(image.ndim, shapes.ndim)))
            world[:, -shapes.ndim :] = [shapes.data_to_world(vertex) for vertex in vertices]
            outlines.append((np.array([image.world_to_data(point) for point in world]), kind))
    if not outlines or any(np.ptp(corners[:, :-2], axis=0).any() for corners, _ in outlines):
        raise ValueError(f"Draw the mask in “{shapes.name}”, as areas in the last two axes.")
    planes = np.array([corners[0, :-2].round() for corners, _ in outlines], int)
    lengths = np.where(np.ptp(planes, axis=0) > 0, shape[:-2], 1).astype(int)
    marked = np.zeros((*lengths, *shape[-2:]), bool)
    for plane, (corners, kind) in zip(np.clip(planes, 0, lengths - 1), outlines, strict=True):
        marked[tuple(plane)] |= Shapes([corners[:, -2:]], shape_type=kind).to_masks(shape[-2:])[0]
    return marked
