"""A line's profile or a region's trace, before and after."""

import math
from pathlib import Path
from typing import Any

import numpy as np
from magicgui.widgets import PushButton
from napari.layers import Shapes
from qtpy.QtCore import QTimer
from qtpy.QtWidgets import QFileDialog

from ...files.lazy import extent
from ...files.tables import write_csv
from ...kernels.arrays import Array
from ...stacks import Window
from ..layers.probes import Line, Region, full_width, measured, probe_of
from ..layers.roles import PINNED, layer_choices
from ..layers.viewport import LIVE_PIXELS
from ..qt.controls import Choice, Fold, group, plain_label
from ..qt.plot import Plot
from ..restoration import Restoration

_DELAY = 30  # Milliseconds, within which changes are drawn as one.


class MeasureTool:
    def __init__(self, work: Restoration) -> None:
        self._work, self._watched = work, None
        line, region, export = buttons = [
            PushButton(name=name, text=text, tooltip=tip)
            for name, text, tip in (
                ("draw_line", "Draw a line", "Drag across a structure, to see its profile."),
                ("mark_region", "Mark a region", "Drag a box, to see its mean over time or depth."),
                ("export_measurement", "Export CSV…", "Before and after, for every channel."),
            )
        ]
        self._shapes = Choice(
            lambda _: layer_choices(work.viewer, Shapes),
            blank="None",
            name="measured_shapes",
            label="Shapes",
            tooltip="The last shape in this layer is measured.",
        )
        self._channel = Choice(
            lambda _: [(x.name, i) for i, x in enumerate(self._sources())] or [("", 0)],
            name="measured_channel",
            label="Channel",
            tooltip="The one to plot.",
        )
        self._plot, self._caption = (
            Plot(work.viewer, "measurement_plot"),
            plain_label(name="measurement"),
        )
        self.controls: list[Any] = [
            *buttons,
            self._shapes,
            self._channel,
            self._plot,
            self._caption,
        ]
        rows = [
            group([line, region], layout="horizontal", labels=False),
            group([self._shapes, self._channel]),
        ]
        self.fold = Fold("Measure", [*rows, self._plot, self._caption, export], labels=False)
        self._timer = QTimer(self.fold.native, singleShot=True, interval=_DELAY)
        self._timer.timeout.connect(self._draw)
        line.changed.connect(lambda: self._begin("add_line"))
        region.changed.connect(lambda: self._begin("add_rectangle"))
        export.changed.connect(self._ask_to_export)
        self._shapes.changed.connect(self._shapes_chosen)
        for signal in (self._channel.changed, work.outputs.stage.changed, work.form.revised):
            signal.connect(self._redraw_soon)
        work.viewer.dims.events.point.connect(self._redraw_soon)
        work.focus = self._focus

    def export(self, path: Path, *, overwrite: bool = False) -> None:
        probe = self._probe()
        columns = {f"{probe.label} ({probe.unit})": probe.x}
        for channel, source in enumerate(self._sources()):
            curves = self._curves(probe, channel).items()
            name = source.name + " (mean of the colours)" * source.rgb
            columns |= {f"{name}, {side}": values for side, values in curves}
        cells = np.transpose(list(columns.values())).tolist()
        rows = [
            {n: v for n, v in zip(columns, row, strict=True) if math.isfinite(v)} for row in cells
        ]
        write_csv(path, list(columns), rows, overwrite=overwrite)
        self._work.status.say(f"Saved the measurement as {path.name}.")

    def _sources(self) -> list[Any]:
        return list(filter(None, self._work.form.input.sources()))

    def _begin(self, mode: str) -> None:
        viewer, source = self._work.viewer, self._work.form.input.image.value
        if source is None or source.ndim < 2:
            self._work.status.say("Open an image first.")
            return
        viewer.dims.ndisplay = 2
        # A flat shape stays in view from plane to plane, but only in the usual orientation.
        is_upright = sorted(viewer.dims.displayed) == [viewer.dims.ndim - 2, viewer.dims.ndim - 1]
        ndim, shapes = 2 if is_upright else source.ndim, self._shapes.value
        if shapes is None or shapes.ndim != ndim:
            place = {
                name: getattr(source, name)[-ndim:] for name in ("scale", "units", "axis_labels")
            }
            looks = {"edge_color": "yellow", "face_color": "transparent", "edge_width": 1}
            shapes = viewer.add_layer(Shapes(ndim=ndim, name="measured", **place, **looks))
            self._shapes.reset_choices()
            self._shapes.value = shapes
        viewer.layers.selection.active = shapes
        shapes.mode = mode
        self.fold.heading.setChecked(True)

    def _shapes_chosen(self, shapes: Any) -> None:
        if self._watched is not None:
            self._watched.events.data.disconnect(self._shape_edited)
        if shapes is not None:
            shapes.events.data.connect(self._shape_edited)
        self._watched = shapes
        self._redraw_soon()

    def _shape_edited(self, event: Any) -> None:
        if not str(event.action).endswith("ing"):  # Then the data are still the old ones.
            self._redraw_soon()
            self._work.follow_view()

    def _probe(self) -> Line | Region:
        shapes, form = self._shapes.value, self._work.form.input
        if shapes is None or not shapes.nshapes or form.image.value is None:
            raise ValueError("Draw a line or mark a region.")
        form.check()
        return probe_of(self._work.viewer, shapes, form.image.value, form.metadata())

    def _focus(self) -> Window | None:
        """A preview of one plane would give one point of a trace."""
        try:
            probe = self._probe()
        except ValueError:
            return None
        is_small = math.prod(extent(probe.window)) <= 4 * LIVE_PIXELS
        is_watched = self.fold.heading.isChecked()
        return probe.window if isinstance(probe, Region) and is_small and is_watched else None

    def _curves(self, probe: Line | Region, channel: int) -> dict[str, Array]:
        outputs, source = self._work.outputs, self._sources()[channel]
        layers = {"before": source}
        if outputs.sources == self._sources():
            for side, own in (("pinned", outputs.layers(PINNED)), ("after", outputs.latest())):
                layers |= {side: own[channel]} if len(own) == len(outputs.sources) else {}
        return {side: measured(self._work.viewer, probe, x, source) for side, x in layers.items()}

    def _redraw_soon(self) -> None:
        if (self._shapes.value is not None or self._caption.value) and not self._timer.isActive():
            self._timer.start()

    def _draw(self) -> None:
        self._channel.reset_choices()
        try:
            curves = self._curves(probe := self._probe(), self._channel.value)
        except ValueError as error:
            self._caption.value, self._plot.visible = str(error), False
            return
        self._plot.visible = True
        self._plot.compare(probe.x, curves, (f"{probe.label} ({probe.unit})", "Intensity"))
        self._caption.value = "The mean within the region."
        if isinstance(probe, Line):
            widths = {side: full_width(probe.x, values) for side, values in curves.items()}
            told = [
                f"{side} {f'{w:.3g} {probe.unit}' if w else 'unknown'}"
                for side, w in widths.items()
            ]
            self._caption.value = f"Width of the highest peak (FWHM): {', '.join(told)}."

    def _ask_to_export(self) -> None:
        with self._work.status.reporting_errors():
            self._probe()
            path, _ = QFileDialog.getSaveFileName(
                self.fold.native, "Export measurement", "measurement.csv", "*.csv"
            )
            if path:
                self.export(Path(path), overwrite=True)  # The dialog has asked.
