"""The layers that a widget makes, each exactly on its input."""

from dataclasses import replace
from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Layer, Shapes
from scipy.linalg import block_diag

from ...estimate.patches import Window
from ...files.lazy import LazyArray, with_alpha
from ...files.metadata import Metadata
from ...kernels.arrays import Array
from .access import full_resolution
from .calibration import remembered

OUTPUT_KEY = "napari-tvrestore output"
RESULT, PREVIEW, RESIDUAL, SWEEP, HISTORY = "restored", "preview", "residual", "sweep", "history"
_PLACEMENT = ("scale", "translate", "rotate", "shear", "affine", "units", "axis_labels")
_DISPLAY = (
    "colormap",
    "contrast_limits",  # The input's, held fixed: a picture that rescales itself flickers.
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
_IN_SIGMAS = {"colormap": "bwr", "contrast_limits": (-4, 4), "gamma": 1}


def lookalike(source: Image, data: Any, name: str, **changes: Any) -> Image:
    """A new layer with the place and the looks of `source`."""
    settings = {key: getattr(source, key) for key in (*_PLACEMENT, *_DISPLAY)}
    settings["metadata"] = {OUTPUT_KEY: "copy"}
    layer = Image(data, name=name, rgb=source.rgb, multiscale=False, **settings | changes)
    if "contrast_limits" not in changes:
        layer.contrast_limits_range = source.contrast_limits_range
    return layer


def _placement(source: Image, corner: tuple[int, ...], series: str | None) -> dict[str, Any]:
    """For data that begin at `corner` of the source, with a first axis for a `series`."""
    place = {name: getattr(source, name) for name in _PLACEMENT}
    if any(corner):
        place["translate"] = np.asarray(source.affine.inverse(source.data_to_world(corner)))
    if series is None:
        return place
    return {
        "scale": (1, *source.scale),
        "translate": (0, *place["translate"]),
        "rotate": block_diag(1, source.rotate),
        "shear": np.concatenate([np.zeros(source.ndim), source.shear]),
        "affine": block_diag(1, source.affine.affine_matrix),
        "units": ("pixel", *source.units),
        "axis_labels": (series, *source.axis_labels),
    }


class OutputLayer:
    """One kind of output for `source`. The layer appears with the first picture."""

    def __init__(self, viewer: ViewerModel, source: Image, kind: str, name: str) -> None:
        self._viewer, self.source, self.kind, self._name = viewer, source, kind, name
        self.layer: Image | None = None
        self._placed: tuple[int, ...] | None = None

    def follow_source(self) -> None:
        """The input may have been moved since the last run."""
        self._placed = None

    def show(self, image: Any, region: Window | None, metadata: Metadata, above: int) -> None:
        source, series = self.source, self.kind if self.kind in (SWEEP, HISTORY) else None
        corner = tuple(span.start for span in (region or ())[: source.ndim])
        image = self._with_alpha(image, region)
        if self.layer is None or self.layer.data.ndim != image.ndim:
            looks = _IN_SIGMAS if self.kind == RESIDUAL else {}
            self.layer = lookalike(
                source, image, self._name, **_placement(source, corner, series), **looks
            )
            self.layer.metadata[OUTPUT_KEY] = self.kind
            selected = set(self._viewer.layers.selection)
            self._viewer.layers.insert(above + 1, self.layer)
            if any(isinstance(layer, Shapes) for layer in selected):
                self._viewer.layers.selection = selected  # The user may still be drawing.
        else:
            self.layer.data = image
            if self._placed != corner:
                for name, value in _placement(source, corner, series).items():
                    if not np.array_equal(getattr(self.layer, name), value):
                        setattr(self.layer, name, value)
        self._placed = corner
        self.layer.metadata.update(
            remembered(replace(metadata, shape=image.shape), self.layer.scale)
        )
        if metadata.recipe and isinstance(image, np.ndarray):
            # Let the contrast slider reach peaks that have grown.
            low, high = self.layer.contrast_limits_range
            self.layer.contrast_limits_range = (
                min(low, image.min().item()),
                max(high, image.max().item()),
            )

    def _with_alpha(self, image: Any, region: Window | None) -> Any:
        """Transparency is not light, so it is carried over as it is."""
        data = full_resolution(self.source)
        if not (self.source.rgb and data.shape[-1] == 4 and self.kind in (RESULT, PREVIEW)):
            return image
        whole = with_alpha(image, data if region is None else np.asarray(data[region[:-1]]))
        return whole[...] if isinstance(image, np.ndarray) else whole


class Outputs:
    """One widget's layers. Images have a first axis for channels if there are several `sources`."""

    def __init__(self, viewer: ViewerModel, suffix: str) -> None:
        self._viewer, self._suffix = viewer, suffix
        self._all: list[OutputLayer] = []
        self.sources: list[Image] = []

    def select(self, sources: list[Image], metadata: Metadata) -> None:
        self.sources, self._metadata = sources, replace(metadata, recipe=None)
        for output in self._all:
            output.follow_source()

    def layers(self, kind: str) -> list[Image]:
        outputs = [self._output(source, kind) for source in self.sources]
        return [output.layer for output in outputs if output.layer is not None]

    def latest(self) -> list[Image]:
        """The preview if there is one, and else the result."""
        return self.layers(PREVIEW) or self.layers(RESULT)

    def made(self, layer: Layer) -> bool:
        return any(output.layer is layer for output in self._all)

    def involve(self, layer: Layer) -> bool:
        """Whether work under way may be reading or writing it."""
        written = [made for kind in (RESULT, PREVIEW, SWEEP) for made in self.layers(kind)]
        return any(layer is other for other in (*self.sources, *written))

    def discard(self, layer: Layer) -> None:
        if any(layer is source for source in self.sources):
            self.sources = []
        self._all = [o for o in self._all if layer is not o.source and layer is not o.layer]

    def remove(self, kind: str) -> None:
        for layer in self.layers(kind):
            self.discard(layer)  # First, so that this does not pass for the user's doing.
            self._viewer.layers.remove(layer)

    def picture(self) -> Array | None:
        """The result on show, if it can still serve as a first guess."""
        layers = self.layers(RESULT)
        pictures = [
            layer.data[..., :3] if layer.rgb else layer.data
            for layer, source in zip(layers, self.sources, strict=False)
            if layer.data.shape == full_resolution(source).shape
            and isinstance(layer.data, np.ndarray)
        ]
        if len(pictures) < max(len(self.sources), 1):
            return None
        return np.stack(pictures) if len(pictures) > 1 else pictures[0]

    def show(self, kind: str, image: Any, region: Window | None, recipe: str | None = None) -> None:
        """Only a finished image carries the `recipe`, which repeats it."""
        several, series = len(self.sources) > 1, kind in (SWEEP, HISTORY)
        metadata = replace(self._metadata, recipe=recipe, axes="I" * series + self._metadata.axes)
        for channel, source in enumerate(self.sources):
            family = [source, *(o.layer for o in self._all if o.source is source and o.layer)]
            self._output(source, kind).show(
                _channel(image, channel, series) if several else image,
                region and region[several:],
                replace(metadata, channel_names=(source.name,)) if several else metadata,
                max(map(self._viewer.layers.index, family)),
            )

    def _output(self, source: Image, kind: str) -> OutputLayer:
        for output in self._all:
            if output.source is source and output.kind == kind:
                return output
        name = f"{source.name} {kind}{self._suffix}"
        self._all.append(OutputLayer(self._viewer, source, kind, name))
        return self._all[-1]


def _channel(image: Any, channel: int, series: bool) -> Any:
    if isinstance(image, np.ndarray):
        return image[:, channel] if series else image[channel]
    return LazyArray(image.shape[1:], image.dtype, lambda index: image[(channel, *index)])
