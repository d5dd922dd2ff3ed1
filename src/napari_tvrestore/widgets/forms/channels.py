"""A row for each channel: its name, whether to restore it, its emission and its strength."""

import math
import re
from collections.abc import Sequence
from itertools import takewhile
from typing import Any, NamedTuple

from magicgui.widgets import CheckBox
from magicgui.widgets.bases import ValuedContainerWidget
from psygnal import Signal
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QFrame, QGridLayout, QLabel, QScrollArea, QSizePolicy, QWidget

from ..qt.controls import Numbers

_MOST_ROWS, _ROWS_IN_VIEW = 32, 4
_FITTING, _BARE_NUMBER = 12, 3  # Characters.
_CELL_WIDTH, _ROW_HEIGHT = 72, 26  # Pixels.


def told_apart(names: Sequence[str]) -> list[str]:
    """Long names without the first words that they share, which would be all that fits."""
    alike = takewhile(lambda letters: len(set(letters)) == 1, zip(*names, strict=False))
    shared = re.sub(r"[^\W_]*$", "", "".join(letters[0] for letters in alike))
    if (longest := max(map(len, names), default=0)) - len(shared) <= _BARE_NUMBER:
        shared = re.sub(r"[^\W_]*.?$", "", shared, count=1)  # A bare number says little.
    is_needed = shared and longest > _FITTING and shared not in names
    return [f"…{name[len(shared) :]}" if is_needed else name for name in names]


class Row(NamedTuple):
    on: CheckBox
    wavelength: Numbers
    strength: Numbers


class ChannelTable(ValuedContainerWidget[tuple[bool, ...]]):
    """Its value says which channels are restored. The other columns mirror other controls."""

    wavelength_typed = Signal(int, object)  # The channel, and the number or None.
    strength_typed = Signal(int, object)

    def __init__(self) -> None:
        super().__init__(
            labels=False,
            name="channels",
            tooltip="A channel that is not ticked is copied as it is.",
        )
        self.margins = (0, 0, 0, 0)
        self.rows: list[Row] = []
        self._headings: list[QLabel] = []
        self._area = QScrollArea()
        self._area.setWidgetResizable(True)
        self._area.setFrameShape(QFrame.Shape.NoFrame)
        self._area.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.native.layout().addWidget(self._area)

    def get_value(self) -> tuple[bool, ...]:
        return tuple(row.on.value for row in self.rows)

    def set_value(self, value: Sequence[bool]) -> None:
        if len(value) != len(self.rows):
            raise ValueError(f"There are {len(self.rows)} channels, not {len(value)}.")
        for row, on in zip(self.rows, value, strict=True):
            row.on.value = on

    def list_channels(self, names: Sequence[str]) -> None:
        """One channel needs no table, and a spectrum would not fit in one."""
        names = names if 1 < len(names) <= _MOST_ROWS else ()
        if len(names) != len(self.rows):
            self._build(len(names))
        for row, name, short in zip(self.rows, names, told_apart(names), strict=True):
            row.on.text, row.on.tooltip = short.replace("&", "&&"), f"Restore {name}."

    def show_wavelengths(self, values: Sequence[float] | None, unblurred: Sequence[int]) -> None:
        """None hides the column."""
        self._show_column(1, values)
        for channel, row in enumerate(self.rows):
            row.wavelength.enabled &= channel not in unblurred
            hint = "no PSF" if channel in unblurred else "required"
            row.wavelength.field.native.setPlaceholderText(hint)

    def show_strengths(self, values: Sequence[float] | None) -> None:
        self._show_column(2, values)

    def _show_column(self, column: int, values: Sequence[float] | None) -> None:
        """One value stands for all channels, and not-a-number for a blank."""
        for channel, row in enumerate(self.rows):
            cell: Any = row[column]
            value = values[channel % len(values)] if values else math.nan
            if (shown := None if math.isnan(value) else value) != cell.value:
                cell.display(shown)
            cell.visible, cell.enabled = values is not None, row.on.value
            self._headings[column].setVisible(values is not None)

    def _build(self, count: int) -> None:
        page = QWidget()
        grid = QGridLayout(page)
        grid.setContentsMargins(0, 0, 0, 0)
        grid.setSpacing(2)
        grid.setColumnStretch(0, 1)
        self._headings = [QLabel(text) for text in ("Channel", "Emission", "Strength")]
        self.rows = [self._row(channel) for channel in range(count)]
        lines = [self._headings, *([cell.native for cell in row] for row in self.rows)]
        for number, line in enumerate(lines):
            for column, cell in enumerate(line):
                cell.setFixedHeight(_ROW_HEIGHT - grid.spacing())
                grid.addWidget(cell, number, column)
        self._area.setWidget(page)
        self._area.setFixedHeight(_ROW_HEIGHT * (1 + min(count, _ROWS_IN_VIEW)))

    def _row(self, channel: int) -> Row:
        row = Row(
            CheckBox(value=True),
            Numbers(None, placeholder="required", tooltip="In nm."),
            Numbers(None, placeholder="auto", tooltip="Larger is smoother."),
        )
        row.strength.digits = 3
        row.on.native.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        row.on.changed.connect(lambda: self.changed.emit(self.value))
        for cell, typed in zip(row[1:], (self.wavelength_typed, self.strength_typed), strict=True):
            cell.native.setFixedWidth(_CELL_WIDTH)
            cell.changed.connect(
                lambda value, typed=typed: typed.emit(
                    channel, value[0] if isinstance(value, tuple) else value
                )
            )
        return row
