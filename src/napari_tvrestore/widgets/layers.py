"""Reading napari layers, and keeping an output layer exactly on its input."""

from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Layer, Shapes

from ..kernels.compiler import Array

_PLACEMENT = ("scale", "translate", "rotate", "shear", "affine", "units", "axis_labels")
_DISPLAY = (
    "colormap",
    "gamma",
    "blending",
    "opacity",
    "interpolation2d",
    "interpolation3d",
    "rendering",
    "depiction",
    "projection_mode",
    "attenuation",
)


def unwrapped(item: Any) -> Any:
    """napari hands plugins proxies, which are slow and fail identity tests."""
    return getattr(item, "__wrapped__", item)


def full_resolution(layer: Image) -> Any:
    """The layer's finest data, still lazy if it is lazy."""
    return layer.data[0] if layer.multiscale else layer.data


def guess_axes(layer: Image) -> str:
    """From the axis labels where they say, and otherwise from the number of axes."""
    words = {"time": "T", "frame": "T", "channel": "C", "ch": "C", "depth": "Z", "plane": "Z"}
    labels = [words.get(str(label).lower(), str(label).upper()) for label in layer.axis_labels]
    known = [
        label if label in tuple("TCZYX") and labels.count(label) == 1 else "" for label in labels
    ]
    usual = "TZYX" if layer.ndim <= 4 or layer.rgb else "TCZYX"
    spare = [letter for letter in usual if letter not in known]
    letters = [label or (spare.pop() if spare else "I") for label in reversed(known)]
    return "".join(reversed(letters)) + "C" * layer.rgb


def spatial_scale(layer: Image, axes: str) -> tuple[float, ...]:
    """The voxel size along the spatial axes. A mirrored axis has a negative scale."""
    sizes = zip(axes.upper(), layer.scale, strict=False)
    return tuple(abs(float(size)) for letter, size in sizes if letter in "ZYX")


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


class OutputLayer:
    """The one layer that shows the restoration of `source`. It appears with the first picture."""

    def __init__(self, viewer: ViewerModel, source: Image, suffix: str) -> None:
        self._viewer, self.source, self._suffix = viewer, source, suffix
        self.layer: Image | None = None

    def involves(self, layer: Layer) -> bool:
        return layer is self.source or layer is self.layer

    def picture(self) -> Array | None:
        """What is on show, if it can still serve as a first guess."""
        if self.layer is None or self.layer.data.shape != full_resolution(self.source).shape:
            return None
        return np.asarray(self.layer.data)

    def show(self, image: Array) -> None:
        if self.layer is not None and self.layer.data.ndim == image.ndim:
            self.layer.data = image
            return
        source = self.source
        # The input's contrast, held fixed: a picture that rescales itself flickers.
        self.layer = Image(
            image,
            name=f"{source.name} {self._suffix}",
            rgb=source.rgb,
            multiscale=False,
            contrast_limits=source.contrast_limits,
            **{name: getattr(source, name) for name in (*_PLACEMENT, *_DISPLAY)},
        )
        self.layer.contrast_limits_range = source.contrast_limits_range
        selected = set(self._viewer.layers.selection)
        self._viewer.layers.insert(self._viewer.layers.index(source) + 1, self.layer)
        if any(isinstance(layer, Shapes) for layer in selected):
            self._viewer.layers.selection = selected  # The user may still be drawing.

    def realign(self) -> None:
        """Follow the input, which may have been moved or recalibrated since the last run."""
        if self.layer is not None and self.layer.ndim == self.source.ndim:
            for name in _PLACEMENT:
                if not np.array_equal(getattr(self.layer, name), getattr(self.source, name)):
                    setattr(self.layer, name, getattr(self.source, name))

    def finish(self, image: Array) -> None:
        """Show the result, and let the contrast slider reach peaks that have grown."""
        self.show(image)
        assert self.layer is not None
        low, high = self.layer.contrast_limits_range
        self.layer.contrast_limits_range = (
            min(low, float(image.min())),
            max(high, float(image.max())),
        )
