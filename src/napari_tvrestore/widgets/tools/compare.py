"""Setting a result beside the input, an earlier result, or those of other solvers."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from magicgui.widgets import PushButton, Slider, Table
from qtpy.QtWidgets import QFileDialog, QStyledItemDelegate

from ...files.tables import write_csv
from ..qt.controls import Fold, as_tuple, beside, group, warning_label
from ..qt.status import in_own_words
from ..restoration import Restoration
from ..work.rivals import SOLVER_NAMES, Row, compare_regularizers, compare_solvers
from ..work.streaming import Message, Messages
from .gallery import Gallery

_ACROSS = 4  # Pictures.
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
    """`adopt` takes a recipe and what it changes into the controls, and shows its result."""

    def __init__(self, work: Restoration, gallery: Gallery, adopt: Callable[..., None]) -> None:
        self._work, self._gallery, self._adopt = work, gallery, adopt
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
                ("compare_regularizers", "Try all structures", "Each at its automatic strength."),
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
        self._table = Table(
            name="table", visible=False, tooltip="Objectives compare only within a model."
        )
        self._table.read_only, self._table.min_height = True, 215
        self._table.native.verticalHeader().hide()
        self._table.native.verticalHeader().setDefaultSectionSize(24)
        # magicgui's own would pad the numbers with zeros.
        self._table.native.setItemDelegate(QStyledItemDelegate(self._table.native))
        self._warning = warning_label(name="contrast_warning")
        self._warning.value, self._warning.visible = "The sides differ in contrast.", True
        match = PushButton(
            name="match_contrast", text="Match", tooltip="Give the result the contrast of “before”."
        )
        self._uneven = beside(self._warning, match)
        self._uneven.visible = False
        self.controls: list[Any] = [*buttons, self._split, self._warning, match, self._table]
        rows = [
            group(pair, layout="horizontal", labels=False) for pair in (buttons[:2], buttons[2:4])
        ]
        self.fold = Fold("Compare", [*rows, self._table, buttons[4]], labels=False)
        self.split_row = group([group([self._split]), self._uneven], labels=False)
        trials = (partial(self._start, task) for task in (compare_solvers, compare_regularizers))
        actions = self._pin, self._flip, *trials, self._ask_to_export, self._stage.match_contrast
        for button, action in zip([*buttons, match], actions, strict=True):
            button.changed.connect(lambda *_, action=action: action())
        self._split.changed.connect(self._move_split)
        self._stage.split_moved.connect(self._split_moved)
        self._stage.changed.connect(self._stage_changed)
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

    def _stage_changed(self) -> None:
        is_ours = self._stage.holds(self._work.outputs.latest())
        self._uneven.visible = is_ours and bool(self._stage.unevenly_shown())

    def _start(self, task: Callable[..., Messages]) -> None:
        self._rows = []
        self._gallery.begin(_ACROSS)
        with self._work.status.reporting_errors():
            self._work.trial(task, self._work.extras().reference)

    def _columns(self) -> list[str]:
        return [name for name in _COLUMNS if any(name in row for row in self._rows)]

    def _heard(self, message: Message) -> None:
        if not isinstance(message, Row):
            return
        self._rows.append({"Image": self._work.outputs.sources[0].name} | message.cells)
        if message.outcome and message.outcome.region:
            adopt = partial(self._adopt, self._work.encoded(message.recipe), message.changes)
            title = in_own_words(message.label.removeprefix("the "))
            self._gallery.add(title, message.outcome.image, message.outcome.region, adopt)
        self._table.value = {
            name: [_cell(row.get(name, ""), name) for row in self._rows] for name in self._columns()
        }
        self._table.native.resizeColumnsToContents()
        self._table.visible = True
        text = f"Tried {len(self._rows)}. Click a picture to adopt it."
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
        return SOLVER_NAMES.get(value, value)
    digits = 6 if column == "Objective" else 4
    return f"{value:.{digits}g}" if isinstance(value, float) else in_own_words(str(value))
