"""Which layers the canvas shows: what the user last asked for, and nothing that mixes with it."""

import weakref
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

from napari.components import ViewerModel
from napari.layers import Image, Layer
from psygnal import Signal

from .canvas import Divider, guard_removals
from .roles import HELPERS, PINNED, RESIDUAL, SOURCE_KEY, kind_of

_CONTRAST = ("contrast_limits", "gamma")
_stages: "weakref.WeakValueDictionary[int, Stage]" = weakref.WeakValueDictionary()


class Channel(NamedTuple):
    """`after` was made from `source`, and is compared with `before`: the source, or a pin."""

    source: Image
    before: Image
    after: Image


def stage_of(viewer: ViewerModel) -> "Stage":
    """The one that all widgets of this viewer share."""
    return _stages.get(id(viewer)) or _stages.setdefault(id(viewer), Stage(viewer))


class Stage:
    """Additive channels would add up, so an input is hidden for as long as its result shows."""

    split_moved = Signal(int)
    changed = Signal()  # Which layers are compared, or how they look.

    def __init__(self, viewer: ViewerModel) -> None:
        self._viewer = viewer
        self._channels: list[Channel] = []
        self._partial = False
        self._arranging = False
        self._divider: Divider | None = None
        self.split = 0  # Percent of the canvas's width that shows "before".
        guard_removals(viewer)
        viewer.layers.events.removing.connect(self._layer_leaving)
        viewer.layers.events.removed.connect(self._layer_left)
        viewer.dims.events.ndisplay.connect(self._clip, position="last")

    @property
    def top(self) -> int:
        """The index above every image, which is beneath the labels and shapes drawn on them."""
        layers = self._viewer.layers
        return max(
            (i + 1 for i, x in enumerate(layers) if isinstance(x, Image)), default=len(layers)
        )

    @property
    def channels(self) -> Sequence[Channel]:
        return self._channels

    def unevenly_shown(self) -> list[Channel]:
        """Those whose two sides of the split differ in contrast."""
        return [
            channel
            for channel in self._channels * bool(self.split)
            if kind_of(channel.after) != RESIDUAL
            if any(getattr(channel.before, n) != getattr(channel.after, n) for n in _CONTRAST)
        ]

    def match_contrast(self) -> None:
        """The input's is the user's, so it is the result's that changes."""
        for _, before, after in self.unevenly_shown():
            for name in _CONTRAST:
                setattr(after, name, getattr(before, name))

    def holds(self, layers: Sequence[Image]) -> bool:
        """Whether these were the last to be presented."""
        return list(layers) == [channel.after for channel in self._channels]

    def add(self, layer: Image, index: int | None = None) -> None:
        """A helper does not take the selection, or it would be saved by mistake."""
        layers = self._viewer.layers
        selected, drawing = set(layers.selection), self._drawing
        layers.insert(self.top if index is None else index, layer)
        if drawing or not layer.visible or kind_of(layer) in (*HELPERS, PINNED):
            layers.selection = selected

    def present(self, channels: Sequence[Channel], *, partial: bool = False) -> None:
        """Show each `after` on top. Around one that is `partial`, its source shows."""
        front = [channel.after for channel in channels]
        known = self.holds(front)
        self._take(channels)
        self._partial = partial
        with self._quietly():
            for layer in self._relatives([channel.source for channel in channels]):
                if not any(layer in channel for channel in channels):
                    _show(layer, False)
            # Channels that the user has switched off stay off.
            if not (known and any(layer.visible for layer in front)):
                for layer in front:
                    _show(layer, True)
        self._raise(front)
        self._arrange()
        if kind_of(front[0]) not in HELPERS:
            self.select(front)

    def show_alone(self, layers: Sequence[Image], *, others: bool = True) -> None:
        """Show inputs in place of their results, and unless `others`, of all other images too."""
        self.set_split(0)
        self._take([])
        images = [layer for layer in self._viewer.layers if isinstance(layer, Image)]
        for layer in self._relatives(layers) if others else images:
            _show(layer, layer in layers)
        for layer in layers:
            _show(layer, True)
        self._raise(layers)
        self.select(layers)

    def select(self, layers: Sequence[Image]) -> None:
        if not self._drawing and set(self._viewer.layers.selection) != set(layers):
            self._viewer.layers.selection = set(layers)

    @property
    def _drawing(self) -> bool:
        active = self._viewer.layers.selection.active
        return active is not None and not isinstance(active, Image) and active.mode != "pan_zoom"

    def flip(self) -> bool:
        """Switch between before and after. True if after now shows."""
        after = not any(channel.after.visible for channel in self._channels)
        self.set_split(0)
        with self._quietly():
            for channel in self._channels:
                _show(channel.after, after)
        self._arrange()
        return after

    def set_split(self, percent: int) -> None:
        percent = percent if self._channels else 0
        if percent != self.split:
            self.split = percent
            self._arrange()
        self.split_moved.emit(percent)

    def _take(self, channels: Sequence[Channel]) -> None:
        for channel in self._channels:
            channel.after.events.visible.disconnect(self._eye_clicked)
            for event in _events_of(channel):
                event.disconnect(self._looks_changed)
        self._channels = list(channels)
        for channel in self._channels:
            channel.after.events.visible.connect(self._eye_clicked)
            for event in _events_of(channel):
                event.connect(self._looks_changed)
        self.changed.emit()

    def _looks_changed(self) -> None:
        self.changed.emit()

    def _relatives(self, sources: Sequence[Image]) -> list[Image]:
        """The layers that were made from `sources`."""
        ids = {source.unique_id for source in sources}
        return [layer for layer in self._viewer.layers if layer.metadata.get(SOURCE_KEY) in ids]

    def _raise(self, front: Sequence[Image]) -> None:
        layers = self._viewer.layers
        if layers[self.top - len(front) : self.top] != list(front):
            for layer in front:
                layers.move(layers.index(layer), self.top)

    def _eye_clicked(self) -> None:
        if not self._arranging:
            if not any(channel.after.visible for channel in self._channels):
                self.set_split(0)
            self._arrange()

    def _arrange(self) -> None:
        """Whatever else shows follows from which of the results do."""
        flipped = not any(channel.after.visible for channel in self._channels)
        with self._quietly():
            for source, before, after in self._channels:
                compared = flipped or (after.visible and self.split > 0)
                around = self._partial and (flipped or after.visible)
                _show(source, around or (compared and before is source))
                if before is not source:
                    _show(before, compared)
        self._clip()
        self.changed.emit()

    def _clip(self) -> None:
        if self._divider is None and self.split:
            self._divider = Divider(self._viewer, self._dragged)
        if self._divider is not None:
            left = [
                c.before for c in self._channels if not (self._partial and c.before is c.source)
            ]
            self._divider.place(self.split / 100, left, [c.after for c in self._channels])

    def _dragged(self, share: float) -> None:
        self.set_split(min(max(round(100 * share), 1), 100))

    def _layer_leaving(self, event: Any) -> None:
        layer = self._viewer.layers[event.index]
        if any(layer in channel for channel in self._channels):
            self.set_split(0)
            self._take([channel for channel in self._channels if layer not in channel])

    def _layer_left(self, event: Any) -> None:
        """Uncover what a removed layer has kept hidden."""
        gone: Layer = event.value
        layers, source = self._viewer.layers, gone.metadata.get(SOURCE_KEY)
        family = [x for x in layers if source in (x.unique_id, x.metadata.get(SOURCE_KEY, x))]
        if gone.visible and not any(layer.visible for layer in family):
            for layer in [x for x in family if kind_of(x) not in HELPERS][-1:]:
                layer.visible = True

    @contextmanager
    def _quietly(self) -> Iterator[None]:
        was_arranging, self._arranging = self._arranging, True
        try:
            yield
        finally:
            self._arranging = was_arranging


def _events_of(channel: Channel) -> list[Any]:
    names = (*_CONTRAST, "colormap", "data")
    return [getattr(layer.events, name) for layer in set(channel) for name in names]


def _show(layer: Layer, visible: bool) -> None:
    if layer.visible != visible:  # Even an unchanged value has napari rebuild its scene.
        layer.visible = visible
