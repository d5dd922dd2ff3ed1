"""XY, XZ and YZ through one crosshair, split as the canvas is."""

from typing import Any

import numpy as np
from magicgui.widgets import CheckBox
from napari.layers import Image
from qtpy.QtCore import QTimer

from ...kernels.arrays import Array
from ..layers.sections import coloured, current_pixel, flattened, plane_window, read, shape_of
from ..layers.stage import Channel
from ..qt.pictures import Panel, PictureDock
from ..restoration import Restoration

_VIEWS = {"XY": "YX", "XZ": "ZX", "YZ": "ZY"}  # The axes down and across.
_DELAY = 60  # Milliseconds, within which changes are drawn as one.


class SideViews:
    """The crosshair is the viewer's own point, so the sliders move it too."""

    def __init__(self, work: Restoration) -> None:
        self._work, self.dock = work, PictureDock(work.viewer, "Side views")
        self.switch = CheckBox(
            name="side_views",
            text="XY, XZ and YZ views",
            tooltip="Beneath the canvas. Click in one to move the crosshair.",
        )
        self.controls: list[Any] = [self.switch]
        self._marks: list[list[Any]] = []  # For each panel: the crosshair's lines, and the split.
        self._timer = QTimer(self.switch.native, singleShot=True, interval=_DELAY)
        self._timer.timeout.connect(self._draw)
        self.dock.clicked.connect(self._clicked)
        self.dock.closed.connect(self._untick)
        changes = self.switch.changed, work.outputs.stage.changed, work.form.revised
        for signal in (*changes, work.viewer.dims.events.point):
            signal.connect(self._redraw_soon)

    def _untick(self) -> None:
        self.switch.value = False

    def _redraw_soon(self) -> None:
        if (self.switch.value or self.dock.panels) and not self._timer.isActive():
            self._timer.start()

    def _axes(self) -> list[tuple[int, ...]] | None:
        source, letters = self._work.form.input.image.value, self._work.form.input.letters
        if source is None or not set("ZYX") <= set(letters[: source.ndim]):
            return None
        return [tuple(map(letters.index, pair)) for pair in _VIEWS.values()]

    def _draw(self) -> None:
        if self.switch.value and self._axes() is None:
            self._work.status.say("Side views need a stack, with the axes Z, Y and X.")
            self._untick()
        if not (self.switch.value and (views := self._axes())):
            self.dock.close()
            return
        if not self.dock.panels:
            self._marks = [_marks_on(self.dock.add(0, column)) for column in range(len(views))]
        source, (channels, split) = self._work.form.input.image.value, self._on_show()
        pixel, sizes = current_pixel(self._work.viewer, source), abs(source.scale)
        for panel, marks, title, axes in zip(
            self.dock.panels, self._marks, _VIEWS, views, strict=True
        ):
            colours = np.sum([self._section(own, pixel, axes, split) for own in channels], axis=0)
            panel.show(colours, (sizes[axes[0]], sizes[axes[1]]), title)
            places = [(pixel[axis] + 0.5) * sizes[axis] for axis in axes]
            places.append(round(split * colours.shape[1]) * sizes[axes[1]])
            for mark, place in zip(marks, places, strict=True):
                mark.setValue(place)
            marks[-1].setVisible(split > 0)

    def _on_show(self) -> tuple[list[Channel], float]:
        """As the canvas has them, and the share of the width that is "before"."""
        stage, sources = self._work.outputs.stage, self._work.form.input.sources()
        if [channel.source for channel in stage.channels] != sources:
            return [Channel(source, source, source) for source in sources], 0.0
        if shown := [channel for channel in stage.channels if channel.after.visible]:
            return shown, stage.split / 100
        return [channel._replace(after=channel.before) for channel in stage.channels], 0.0

    def _section(
        self, channel: Channel, pixel: tuple[int, ...], axes: tuple[int, ...], split: float
    ) -> Array:
        source = channel.source
        window = plane_window(pixel, axes, tuple(slice(0, n) for n in shape_of(source)))

        def cut(layer: Image) -> Array:
            """Around a preview, the input shows."""
            plane = flattened(read(self._work.viewer, layer, source, window), axes, source.ndim)
            colours, missing = coloured(plane, layer), np.isnan(plane)
            if layer is not source and missing.any():
                colours[missing] = cut(source)[missing]
            return colours

        colours = cut(channel.after)
        if left := round(split * colours.shape[1]):
            colours[:, :left] = cut(channel.before)[:, :left]
        return colours

    def _clicked(self, panel: Panel, down: float, across: float) -> None:
        viewer, source = self._work.viewer, self._work.form.input.image.value
        if (views := self._axes()) is None:
            return
        pixel = list(current_pixel(viewer, source))
        for axis, place in zip(views[self.dock.panels.index(panel)], (down, across), strict=True):
            pixel[axis] = int(
                np.clip(place / abs(source.scale[axis]), 0, shape_of(source)[axis] - 1)
            )
        viewer.dims.set_point(range(-source.ndim, 0), list(source.data_to_world(pixel)))


def _marks_on(panel: Panel) -> list[Any]:
    import pyqtgraph

    pens = ((0, "#ffff0080"), (90, "#ffff0080"), (90, "white"))
    marks = [pyqtgraph.InfiniteLine(angle=angle, pen=pen) for angle, pen in pens]
    for mark in marks:
        panel.view.addItem(mark, ignoreBounds=True)
    return marks
