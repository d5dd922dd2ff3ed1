"""All the layers of one widget, and which of them is on show."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Layer

from ...files.metadata import Metadata
from ...kernels.arrays import Array
from ...stacks import Window
from .access import full_resolution
from .opening import channel_of
from .output import COVERING, OutputLayer, lookalike
from .roles import (
    HISTORY,
    OUTPUT_KEY,
    PINNED,
    PREVIEW,
    RESIDUAL,
    RESULT,
    SOURCE_KEY,
    SWEEP,
    channel_layers,
)
from .stage import Channel, stage_of


class Outputs:
    """Images have a first axis for channels if there are several `sources`.

    `redistributed` says that the result's brightness may be far from the input's, and `skipped`
    lists the channels that are only copied.
    """

    def __init__(self, viewer: ViewerModel, suffix: str) -> None:
        self._viewer, self._suffix, self.stage = viewer, suffix, stage_of(viewer)
        self._all: list[OutputLayer] = []
        self._headers: Sequence[Metadata] = ()
        self._presented: str | None = None  # The kind on show since the last `begin`.
        self._latest = RESULT
        self.sources: list[Image] = []
        self.redistributed = False
        self.skipped: Collection[int] = ()

    def select(self, sources: list[Image], headers: Sequence[Metadata]) -> None:
        self.sources, self._headers = sources, headers
        for output in self._all:
            output.follow_source()

    def begin(self) -> None:
        """The next picture is of something newly asked for, and so comes to the front."""
        self._presented = None

    def layers(self, kind: str) -> list[Image]:
        outputs = [self._output(source, kind) for source in self.sources]
        return [output.layer for output in outputs if output.layer is not None]

    def latest(self) -> list[Image]:
        """The preview or the result, whichever is newer."""
        return self.layers(self._latest) or self.layers(RESULT)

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
        self._release_renamed(kind)
        for layer in (removed := self.layers(kind)):
            self.discard(layer)  # First, so that this does not pass for the user's doing.
            self._viewer.layers.remove(layer)
        if removed and kind != PREVIEW:
            self.present()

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
        self._release_renamed(kind)
        for channel, (source, header) in enumerate(zip(self.sources, self._headers, strict=True)):
            output = self._output(source, kind)
            own = channel_of(image, int(series), channel) if several else image
            header = replace(header, recipe=recipe, axes="I" * series + header.axes)
            is_new = output.layer is None
            output.show(own, region and region[several:], header, self._blending(channel, kind))
            output.expose(redistributed=self.redistributed, final=recipe is not None)
            word = "unchanged" if kind == RESULT and channel in self.skipped else kind
            self._name(output, f"{source.name} {word}{self._suffix}", is_new=is_new)
            self._presented = None if is_new else self._presented
        if kind in (RESULT, PREVIEW):
            self._latest = kind
        if self._presented != kind:
            self.present(kind)

    def present(self, kind: str | None = None) -> bool:
        """Bring a kind to the front, by default the latest. False if there is none."""
        kind = kind or (self._latest if self.layers(self._latest) else RESULT)
        channels = [
            Channel(source, self._output(source, PINNED).layer or source, layer)
            for source in self.sources
            if (layer := self._output(source, kind).layer) is not None
        ]
        if channels:
            self._presented = kind
            self.stage.present(channels, partial=kind in (PREVIEW, SWEEP, RESIDUAL, HISTORY))
        return bool(channels)

    def go_to(self, kind: str, index: int) -> None:
        """Move the slider of a sweep or a history."""
        if (axis := self.series_axis(kind)) is not None:
            self._viewer.dims.set_point(axis, index)

    def series_axis(self, kind: str) -> int | None:
        layers = self.layers(kind)
        return self._viewer.dims.ndim - layers[0].ndim if layers else None

    def pin(self, label: str) -> None:
        """Keep a copy of the latest result, to compare later ones with."""
        by_id = {source.unique_id: source for source in self.sources}
        for result in self.latest():
            data = result.data.copy() if isinstance(result.data, np.ndarray) else result.data
            metadata = result.metadata | {OUTPUT_KEY: PINNED}
            copy = lookalike(result, data, f"{result.name}, {label}", metadata=metadata)
            self.stage.add(copy, self._viewer.layers.index(result))
            self._output(by_id[metadata[SOURCE_KEY]], PINNED).layer = copy
        self.present()

    def _blending(self, channel: int, kind: str) -> str:
        """The lowest channel covers all beneath it, unless that would hide unrestored channels."""
        source = self.sources[channel]
        if kind == RESIDUAL or (channel == 0 and kind != RESULT):
            return COVERING
        alike = channel_layers(self._viewer, source)
        if len(alike) > len(self.sources) and any(x.blending == "additive" for x in alike):
            return "additive"
        hides = source.blending == "translucent" or (channel == 0 and len(self.sources) > 1)
        return COVERING if hides else str(source.blending)

    def _name(self, output: OutputLayer, name: str, *, is_new: bool) -> None:
        assert output.layer is not None
        if is_new or not output.name.startswith(name):
            output.layer.name = name
        if is_new:
            self.stage.add(output.layer)
        output.name = output.layer.name  # napari numbers a name that is taken.

    def _release_renamed(self, kind: str) -> None:
        for output in [o for o in self._all if o.kind == kind and o.renamed]:
            assert output.layer is not None
            self._all.remove(output)
            if kind == PREVIEW:
                output.layer.metadata[OUTPUT_KEY] = PINNED

    def _output(self, source: Image, kind: str) -> OutputLayer:
        for output in self._all:
            if output.source is source and output.kind == kind:
                return output
        self._all.append(OutputLayer(source, kind))
        return self._all[-1]
