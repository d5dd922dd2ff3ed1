"""Setting a result beside the input, an earlier result, or those of other solvers."""

from pathlib import Path
from typing import Any

import numpy as np
from magicgui.widgets import PushButton, Slider, Table
from napari.layers import Image
from qtpy.QtWidgets import QFileDialog

from ...files.lazy import LazyArray
from ...files.tables import write_csv
from ...solvers import SOLVERS
from ..layers.access import full_resolution
from ..layers.output import lookalike
from ..qt.controls import Fold, as_tuple, group
from ..restoration import Restoration
from ..work.streaming import Message
from ..work.trials import Row, compare_solvers

_COLUMNS = (
    "Solver",
    "Seconds",
    "PSNR",
    "SNR",
    "SSIM",
    "Objective",
    "Iterations",
    "Residual (σ)",
    "Model",
)


class CompareTool:
    def __init__(self, work: Restoration) -> None:
        self._work = work
        self._rows: list[dict[str, Any]] = []
        self._covers: list[Image] = []
        buttons = [
            PushButton(name=name, text=text, tooltip=tip)
            for name, text, tip in (
                ("pin", "Pin", "Keep a copy of this result beneath the next one."),
                ("flip", "Flip", "Switch between the result and the layer beneath it."),
                (
                    "compare",
                    "Try all solvers",
                    "On what you are looking at. Quality needs a reference, under Diagnose.",
                ),
                ("export", "Export CSV…", "Save the table."),
            )
        ]
        self._split = Slider(
            max=100,
            name="split",
            label="Split",
            readout=False,
            tooltip="Left of the split, show the layer beneath the result.",
        )
        self._table = Table(name="table", visible=False)
        self._table.read_only, self._table.min_height = True, 215
        self._table.native.verticalHeader().hide()
        self.controls: list[Any] = [*buttons, self._split, self._table]
        rows = [
            group(pair, layout="horizontal", labels=False) for pair in (buttons[:2], buttons[2:])
        ]
        self.fold = Fold(
            "Compare", [rows[0], group([self._split]), rows[1], self._table], labels=False
        )
        for button, action in zip(
            buttons, (self._pin, self._flip, self._start, self._ask_to_export), strict=True
        ):
            button.changed.connect(action)
        self._split.changed.connect(self._move_split)
        work.heard.connect(self._heard)

    def export(self, path: Path, *, overwrite: bool = False) -> None:
        if not self._rows:
            raise ValueError("There is no table yet: try the solvers first.")
        write_csv(path, ["Image", *self._columns()], self._rows, overwrite=overwrite)
        self._work.status.say(f"Saved the table as {path.name}.")

    def _results(self) -> list[Image]:
        if not (layers := self._work.outputs.latest()):
            self._work.status.say("There is no result to compare yet: press Run, or tick Live.")
        return layers

    def _pin(self) -> None:
        layers, weight = self._work.viewer.layers, max(as_tuple(self._work.form.weight.value))
        for result in self._results():
            data = result.data.copy() if isinstance(result.data, np.ndarray) else result.data
            name = f"{result.name}, pinned at {weight:.3g}"
            layers.insert(
                layers.index(result), lookalike(result, data, name, metadata=dict(result.metadata))
            )

    def _flip(self) -> None:
        self._split.value = 0
        for result in self._results():
            result.visible = not result.visible
            self._work.status.say(
                f"Showing “{(result if result.visible else self._beneath(result)).name}”."
            )

    def _beneath(self, result: Image) -> Image:
        layers = self._work.viewer.layers
        below = layers[: layers.index(result)][::-1]
        alike = (x for x in below if isinstance(x, Image) and x.visible and x.ndim == result.ndim)
        return next(alike, self._work.outputs.sources[0])

    def _move_split(self, percent: int) -> None:
        """napari clips only in 3-D, so a cropped view of the other layer is laid on top."""
        layers, results = self._work.viewer.layers, self._results() if percent else []
        covers = [cover for cover in self._covers if cover in layers]
        if len(covers) != len(results):
            for cover in covers:
                layers.remove(cover)
            covers = []
        for number, result in enumerate(results):
            result.visible, before = True, self._beneath(result)
            cut = np.zeros(result.ndim)
            cut[-1] = percent / 100 * result.data.shape[result.ndim - 1]
            data = _left_part(before, round(before.world_to_data(result.data_to_world(cut))[-1]))
            if number < len(covers):
                covers[number].data = data
            else:
                covers.append(
                    lookalike(before, data, f"{before.name} (left)", blending="translucent")
                )
                layers.insert(layers.index(result) + 1, covers[-1])
        self._covers = covers

    def _start(self) -> None:
        self._rows = []
        with self._work.status.reporting_errors():
            self._work.trial(compare_solvers, self._work.extras().reference)

    def _columns(self) -> list[str]:
        return [name for name in _COLUMNS if any(name in row for row in self._rows)]

    def _heard(self, message: Message) -> None:
        if not isinstance(message, Row):
            return
        self._rows.append({"Image": self._work.outputs.sources[0].name} | message.cells)
        self._table.value = {
            name: [_cell(row.get(name, ""), name) for row in self._rows] for name in self._columns()
        }
        self._table.native.resizeColumnsToContents()
        self._table.visible = True
        self._work.status.advance(
            f"Tried {len(self._rows)} of {len(SOLVERS)} solvers. "
            "Objectives compare only within a model.",
            len(self._rows) / len(SOLVERS),
        )

    def _ask_to_export(self) -> None:
        path, _ = QFileDialog.getSaveFileName(
            self.fold.native, "Export table", "solvers.csv", "*.csv"
        )
        if path:
            with self._work.status.reporting_errors():
                self.export(Path(path), overwrite=True)  # The dialog has asked.


def _left_part(layer: Image, width: int) -> Any:
    data, axis = full_resolution(layer), layer.ndim - 1
    shape = (*data.shape[:axis], min(max(width, 1), data.shape[axis]), *data.shape[axis + 1 :])
    return LazyArray(shape, data.dtype, lambda index: np.asarray(data[index]))


def _cell(value: Any, column: str) -> str:
    return (
        f"{value:.{6 if column == 'Objective' else 4}g}" if isinstance(value, float) else str(value)
    )
