"""The layers that show a restoration, each exactly on its input."""

from dataclasses import replace
from functools import cached_property

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Layer, Shapes

from ..files.metadata import Metadata
from ..kernels.compiler import Array
from .calibration import remembered
from .layers import full_resolution

OUTPUT_KEY = "napari-tvrestore output"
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


class OutputLayer:
    """The one layer for the restoration of `source`. It appears with the first picture."""

    def __init__(self, viewer: ViewerModel, source: Image, suffix: str) -> None:
        self._viewer, self.source, self._suffix = viewer, source, suffix
        self.layer: Image | None = None

    def involves(self, layer: Layer) -> bool:
        return layer is self.source or layer is self.layer

    def picture(self) -> Array | None:
        """What is on show, if it can still serve as a first guess."""
        if self.layer is None or self.layer.data.shape != full_resolution(self.source).shape:
            return None
        return np.asarray(self.layer.data[..., :3] if self.source.rgb else self.layer.data)

    @cached_property
    def _alpha(self) -> Array | None:
        """Transparency is not light, so it is carried over as it is."""
        data = full_resolution(self.source)
        return np.asarray(data[..., 3:]) if self.source.rgb and data.shape[-1] == 4 else None

    def prepare(self, metadata: Metadata) -> None:
        """Follow the input, which may have been edited or moved since the last run."""
        self.__dict__.pop("_alpha", None)
        self._metadata = replace(metadata, recipe=None)
        if self.layer is None or self.layer.ndim != self.source.ndim:
            return
        for name in _PLACEMENT:
            if not np.array_equal(getattr(self.layer, name), getattr(self.source, name)):
                setattr(self.layer, name, getattr(self.source, name))
        self.layer.metadata.update(remembered(self._metadata, self.layer.scale))

    def show(self, image: Array) -> None:
        if self._alpha is not None:
            image = np.concatenate([image, self._alpha], axis=-1, dtype=image.dtype)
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
            metadata={OUTPUT_KEY: True} | remembered(self._metadata, source.scale),
            **{name: getattr(source, name) for name in (*_PLACEMENT, *_DISPLAY)},
        )
        self.layer.contrast_limits_range = source.contrast_limits_range
        selected = set(self._viewer.layers.selection)
        self._viewer.layers.insert(self._viewer.layers.index(source) + 1, self.layer)
        if any(isinstance(layer, Shapes) for layer in selected):
            self._viewer.layers.selection = selected  # The user may still be drawing.

    def finish(self, image: Array, recipe: str) -> None:
        """Show a result. Only now does the layer carry the recipe, which repeats it."""
        self.show(image)
        assert self.layer is not None
        self.layer.metadata.update(
            remembered(replace(self._metadata, recipe=recipe), self.layer.scale)
        )
        # Let the contrast slider reach peaks that have grown.
        low, high = self.layer.contrast_limits_range
        self.layer.contrast_limits_range = (
            min(low, float(image.min())),
            max(high, float(image.max())),
        )


class Outputs:
    """One widget's outputs. `current` are those of the latest run, one for each input layer."""

    def __init__(self, viewer: ViewerModel, suffix: str) -> None:
        self._viewer, self._suffix = viewer, suffix
        self._all: list[OutputLayer] = []
        self.current: list[OutputLayer] = []

    def select(self, sources: list[Image], metadata: Metadata) -> None:
        for source in sources:
            if not any(output.source is source for output in self._all):
                self._all.append(OutputLayer(self._viewer, source, self._suffix))
        self.current = [o for source in sources for o in self._all if o.source is source]
        for output in self.current:
            names = (output.source.name,) if len(sources) > 1 else metadata.channel_names
            output.prepare(replace(metadata, channel_names=names))

    def involve(self, layer: Layer) -> bool:
        return any(output.involves(layer) for output in self.current)

    def discard(self, layer: Layer) -> None:
        if self.involve(layer):
            self.current = []
        self._all = [output for output in self._all if not output.involves(layer)]

    def picture(self) -> Array | None:
        pictures = [p for output in self.current if (p := output.picture()) is not None]
        if len(pictures) < max(len(self.current), 1):
            return None
        return np.stack(pictures) if len(pictures) > 1 else pictures[0]

    def show(self, image: Array, recipe: str | None = None) -> None:
        """With a `recipe`, the image is a finished result."""
        channels = image if len(self.current) > 1 else [image]
        for output, channel in zip(self.current, channels, strict=False):
            if recipe is None:
                output.show(channel)
            else:
                output.finish(channel, recipe)
