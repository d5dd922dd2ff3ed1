"""Setting a result beside the input, an earlier result, or those of other solvers."""

from pathlib import Path
from typing import Any

from magicgui.widgets import PushButton, Slider, Table
from qtpy.QtWidgets import QFileDialog, QStyledItemDelegate

from ...files.tables import write_csv
from ..qt.controls import Fold, as_tuple, group
from ..restoration import Restoration
from ..work.streaming import Message
from ..work.trials import Row, compare_solvers

# As the widgets are called. The exported table has the names that `restore` takes.
_SOLVER_NAMES = {
    "auto": "Restore",
    "tvis": "TVIS",
    "irn": "IRN",
    "ftvd": "FTVd",
    "bregman": "Bregman",
    "mfista": "MHOTV",
    "richardson-lucy": "Richardson–Lucy",
}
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
        self._stage = work.outputs.stage
        buttons = [
            PushButton(name=name, text=text, tooltip=tip)
            for name, text, tip in (
                ("pin", "Pin", "Keep this result, to compare the next with."),
                ("flip", "Flip", "Switch between before and after."),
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
            tooltip="Show before on the left of the canvas, and after on the right.",
        )
        self._table = Table(name="table", visible=False)
        self._table.read_only, self._table.min_height = True, 215
        self._table.native.verticalHeader().hide()
        self._table.native.verticalHeader().setDefaultSectionSize(24)
        # magicgui's own would pad the numbers with zeros.
        self._table.native.setItemDelegate(QStyledItemDelegate(self._table.native))
        self.controls: list[Any] = [*buttons, self._split, self._table]
        rows = [
            group(pair, layout="horizontal", labels=False) for pair in (buttons[:2], buttons[2:])
        ]
        self.fold = Fold("Compare", [*rows, self._table], labels=False)
        self.split_row = group([self._split])
        for button, action in zip(
            buttons, (self._pin, self._flip, self._start, self._ask_to_export), strict=True
        ):
            button.changed.connect(action)
        self._split.changed.connect(self._move_split)
        self._stage.split_moved.connect(self._split_moved)
        work.heard.connect(self._heard)

    def export(self, path: Path, *, overwrite: bool = False) -> None:
        if not self._rows:
            raise ValueError("There is no table yet: try the solvers first.")
        write_csv(path, ["Image", *self._columns()], self._rows, overwrite=overwrite)
        self._work.status.say(f"Saved the table as {path.name}.")

    def _has_result(self) -> bool:
        if not (found := bool(self._work.outputs.latest())):
            self._work.status.say("There is no result to compare yet: press Run, or tick Live.")
        return found

    def _pin(self) -> None:
        if self._has_result():
            self._work.outputs.pin(f"pinned at {max(as_tuple(self._work.form.weight.value)):.3g}")
            self._work.status.say("Pinned. Flip and Split now compare with this result.")

    def _flip(self) -> None:
        if self._has_result():
            outputs = self._work.outputs
            if not self._stage.holds(outputs.latest()):
                outputs.present()
            self._work.status.say("Showing after." if self._stage.flip() else "Showing before.")

    def _move_split(self, percent: int) -> None:
        if percent and self._has_result():
            outputs = self._work.outputs
            if not (self._stage.split and self._stage.holds(outputs.latest())):
                outputs.present()
        self._stage.set_split(percent if self._work.outputs.latest() else 0)

    def _split_moved(self, percent: int) -> None:
        with self._split.changed.blocked():
            self._split.value = percent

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
        text = f"Tried {len(self._rows)} solver(s). Objectives compare only within a model."
        self._work.status.advance(text, message.share)

    def _ask_to_export(self) -> None:
        path, _ = QFileDialog.getSaveFileName(
            self.fold.native, "Export table", "solvers.csv", "*.csv"
        )
        if path:
            with self._work.status.reporting_errors():
                self.export(Path(path), overwrite=True)  # The dialog has asked.


def _cell(value: Any, column: str) -> str:
    if column == "Solver":
        return _SOLVER_NAMES.get(value, value)
    return (
        f"{value:.{6 if column == 'Objective' else 4}g}" if isinstance(value, float) else str(value)
    )
