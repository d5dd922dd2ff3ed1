"""The table of a batch, which sorts, filters, and opens each image."""

from pathlib import Path
from typing import Any

from magicgui.widgets import Label, Table
from napari.components import ViewerModel
from qtpy.QtCore import QSize, Qt, QTimer
from qtpy.QtGui import QIcon
from qtpy.QtWidgets import QAbstractItemView, QStyledItemDelegate

from ...batch.review.rows import Row
from ...batch.review.summary import VERDICTS
from ..layers.reviewing import PairView
from ..qt.controls import Choice
from ..qt.pictures import icon_of
from ..qt.status import Status, in_own_words
from ..work.batch import COLUMNS, Line

_SIDE = 48  # Pixels of a thumbnail.
_NARROWEST = 325  # Pixels: room for the verdict.
_REST = 40  # Milliseconds on a row before it opens, so that a held key skips ahead.


class ReviewTable:
    def __init__(self, viewer: ViewerModel, status: Status) -> None:
        self._view, self._status = PairView(viewer), status
        self._lines: list[Line] = []
        self._shown: list[Line] = []
        self._sorted_by, self._descending = "", False
        self._opened: tuple[Path, str] | None = None
        self.filter = Choice(
            [("All", "all"), ("To look at", "flagged"), *((v.title(), v) for v in VERDICTS)],
            name="verdict_filter",
            label="Show",
            tooltip="The images with this verdict. Click a heading to sort by it.",
        )
        self.table, self.remark = Table(name="table"), Label(name="remark")
        self.table.read_only = True
        native = self.table.native
        native.setItemDelegate(QStyledItemDelegate(native))  # magicgui's would reformat names.
        native.setMinimumWidth(_NARROWEST)
        native.verticalHeader().hide()
        native.verticalHeader().setDefaultSectionSize(_SIDE + 4)
        native.setIconSize(QSize(2 * _SIDE, _SIDE))
        native.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        native.setSelectionMode(QAbstractItemView.SelectionMode.SingleSelection)
        native.setTextElideMode(Qt.TextElideMode.ElideMiddle)
        self.remark.native.setWordWrap(True)
        self.remark.native.setTextFormat(Qt.TextFormat.PlainText)
        self.controls: list[Any] = [self.filter, self.table, self.remark]
        self._timer = QTimer(native, singleShot=True, interval=_REST)
        self._timer.timeout.connect(self._open)
        native.itemSelectionChanged.connect(self._timer.start)
        native.horizontalHeader().sectionClicked.connect(self._sort)
        self.filter.changed.connect(self._fill)

    @property
    def selected(self) -> Row | None:
        return line.row if (line := self._selected_line()) else None

    def take(self, lines: list[Line]) -> None:
        self._lines = lines
        self._fill()

    def _selected_line(self) -> Line | None:
        chosen = self.table.native.selectionModel().selectedRows()
        return self._shown[chosen[0].row()] if chosen else None

    def _sort(self, column: int) -> None:
        self._descending = self._sorted_by == COLUMNS[column] and not self._descending
        self._sorted_by = COLUMNS[column]
        header, order = self.table.native.horizontalHeader(), Qt.SortOrder
        header.setSortIndicatorShown(True)
        header.setSortIndicator(
            column, order.DescendingOrder if self._descending else order.AscendingOrder
        )
        self._fill()

    def _key(self, line: Line) -> Any:
        is_verdict = self._sorted_by == "Verdict"
        return (
            VERDICTS.index(line.row.verdict) if is_verdict else line.cells.get(self._sorted_by, "")
        )

    def _fill(self) -> None:
        native, selected = self.table.native, self.selected
        wanted = {"all": VERDICTS, "flagged": VERDICTS[:2]}.get(
            self.filter.value, [self.filter.value]
        )
        lines = (line for line in self._lines if line.row.verdict in wanted)
        native.blockSignals(True)
        native.clearSelection()
        self._shown = sorted(lines, key=self._key, reverse=self._descending)
        cells = [
            line.cells | {"Details": in_own_words(line.cells["Details"])} for line in self._shown
        ]
        self.table.value = {name: [own[name] for own in cells] for name in COLUMNS}
        for index, line in enumerate(self._shown):
            native.item(index, 1).setToolTip(line.cells["File"])
            native.item(index, 0).setIcon(
                QIcon() if line.picture is None else icon_of(line.picture, 2 * _SIDE, _SIDE)
            )
            if selected and line.row.item.output == selected.item.output:
                native.selectRow(index)
        native.blockSignals(False)
        for column, width in enumerate((2 * _SIDE + 10, 120, 76, 110, 600)):
            native.setColumnWidth(column, width)
        if self.selected:
            self._timer.start()  # It may have been restored again.
        else:
            self.remark.value = ""

    def _open(self) -> None:
        if (line := self._selected_line()) is None:
            return
        self.remark.value = _shortened(
            f"{line.cells['File']}: {in_own_words(line.cells['Details']) or line.row.verdict}"
        )
        if self._opened != (now := (line.row.item.output, line.row.recipe)):
            self._opened = now
            with self._status.reporting_errors():
                self._view.clear()
                if line.row.check != "failed" or line.row.after:
                    self._view.show(line.row)


def _shortened(text: str) -> str:
    return text if len(text) < 240 else text[:240] + "…"
