"""Results over a range of one setting, on a slider and in a plot; or of two, in a grid."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from functools import partial
from typing import Any

import numpy as np
from magicgui.widgets import FloatSpinBox, PushButton, SpinBox

from ..layers.roles import SWEEP
from ..qt.controls import Choice, Fold, Numbers, as_tuple, group, plain_label
from ..qt.plot import Plot
from ..restoration import Restoration
from ..work.streaming import Message
from ..work.trials import (
    Cell,
    SweepDraft,
    SweepPoint,
    Variant,
    sweep_grid,
    sweep_setting,
    sweep_weight,
)
from .gallery import Gallery

_REACH = 5  # Times the current value, each way.
_GRID_SIDE = 3


class SweepTool:
    """Within `quietly`, changing a control starts no run."""

    def __init__(
        self, work: Restoration, gallery: Gallery, quietly: Callable[[], AbstractContextManager]
    ) -> None:
        self._work, self._gallery, self._quietly = work, gallery, quietly
        self._cells: list[dict[Any, float]] = []
        self._total = 0
        self._points: list[SweepPoint] = []
        self._control: Any = None
        self._setting = Choice(
            lambda _: [(str(c.label), c.name) for c in self._numeric()],
            name="sweep_setting",
            label="Vary",
            tooltip="The setting to try at several values.",
        )
        self._range = Numbers(
            None,
            placeholder="around its value",
            name="sweep_range",
            label="From, to",
            tooltip="The lowest and the highest value.",
        )
        self._other = Choice(
            lambda _: [(str(c.label), c.name) for c in self._numeric()],
            blank="None",
            name="sweep_other",
            label="And",
            tooltip=f"A second setting, for a grid of up to {_GRID_SIDE} × {_GRID_SIDE} pictures.",
        )
        self._other_range = Numbers(
            None,
            placeholder="around its value",
            name="sweep_other_range",
            label="From, to",
            tooltip="The lowest and the highest value of the second setting.",
        )
        self._count = SpinBox(
            value=9, min=2, max=50, name="sweep_steps", label="Steps", tooltip="How many values."
        )
        button = PushButton(
            name="sweep", text="Sweep", tooltip="Try them all where you are looking."
        )
        self._plot = Plot(work.viewer, "sweep_plot")
        self._hint = plain_label(name="sweep_hint", visible=False)
        settings = [self._setting, self._range, self._other, self._other_range, self._count]
        self.controls: list[Any] = [*settings, button, self._plot, self._hint]
        self.fold = Fold("Sweep", [group(settings), button, self._plot, self._hint], labels=False)
        button.changed.connect(self._start)
        self._plot.picked.connect(self._adopt)
        work.heard.connect(self._heard)
        work.form.revised.connect(self._setting.reset_choices)
        work.form.revised.connect(self._other.reset_choices)
        work.viewer.dims.events.point.connect(self._follow_slider)

    def _numeric(self) -> list[Any]:
        return [
            control
            for control in self._work.form.tunable()
            if isinstance(control, Numbers | SpinBox | FloatSpinBox)
        ]

    def _named(self, name: str) -> Any:
        return next(control for control in self._numeric() if control.name == name)

    def _start(self) -> None:
        work, form = self._work, self._work.form
        self._control = control = self._named(self._setting.value)
        self._points = []
        with work.status.reporting_errors():
            if self._other.value is not None:
                self._start_grid(control, self._named(self._other.value))
                return
            values = self._values(control, self._range, self._count.value)
            self._total = len(values)
            if control is form.weight:
                # From sharp to smooth: the first is the quickest, and each starts the next.
                work.trial(sweep_weight, values, self._range.value is not None)
            else:
                work.trial(sweep_setting, [self._variant({control: value}) for value in values])

    def _start_grid(self, down: Any, across: Any) -> None:
        if down is across:
            raise ValueError("Choose two different settings, or None for “And”.")
        count = min(self._count.value, _GRID_SIDE)
        rows, columns = (
            self._values(down, self._range, count),
            self._values(across, self._other_range, count),
        )
        self._cells = [{down: row, across: column} for row in rows for column in columns]
        weight, variants = self._work.form.weight, list(map(self._variant, self._cells))
        if (ends := {down: self._range, across: self._other_range}.get(weight)) is not None:
            variants = [
                variant._replace(factor=cell[weight], weight=ends.value and cell[weight])
                for variant, cell in zip(variants, self._cells, strict=True)
            ]
        self._gallery.begin(len(columns))
        self._work.trial(sweep_grid, variants)

    def _variant(self, values: dict[Any, float]) -> Variant:
        """The request with these values in the controls, but for the strength."""
        form = self._work.form
        current = {control: control.value for control in values if control is not form.weight}
        with self._quietly():
            try:
                for control in current:
                    control.value = values[control]
                return Variant(next(iter(values.values())), form.request())
            finally:
                for control, value in current.items():
                    control.value = value

    def _values(self, control: Any, given: Numbers, count: int) -> list[float]:
        """Those of the strength are factors, unless its ends are `given`."""
        is_weight, ends = control is self._work.form.weight, as_tuple(given.value)
        if not ends and (current := 1 if is_weight else max(as_tuple(control.value), default=0)):
            reach = _REACH if is_weight else 2
            ends = (current / reach, current * reach)
        if len(ends) != 2 or ends[0] == ends[1]:
            raise ValueError("Give the sweep two different values, in “From, to”.")
        values = (np.geomspace if min(ends) > 0 else np.linspace)(min(ends), max(ends), count)
        if isinstance(control, SpinBox | FloatSpinBox):
            values = np.clip(values, control.min, control.max).round(2)
        return list(dict.fromkeys(map(round if isinstance(control, SpinBox) else float, values)))

    def _heard(self, message: Message) -> None:
        if isinstance(message, SweepPoint):
            self._add_point(message)
        elif isinstance(message, SweepDraft):
            self._show_draft(message)
        elif isinstance(message, Cell):
            self._add_cell(message)

    def _show_draft(self, draft: SweepDraft) -> None:
        """Values come in rising order, so it is the last."""
        work, done = self._work, len(self._points)
        images = [*(point.image for point in self._points), draft.image]
        work.outputs.show(SWEEP, np.stack(images), draft.region)
        work.outputs.go_to(SWEEP, done)
        work.status.advance(f"Value {done + 1} of {self._total}. {draft.text}", done / self._total)

    def _add_cell(self, cell: Cell) -> None:
        weight, count = self._work.form.weight, len(self._cells)
        values = {c: cell.weight if c is weight else v for c, v in self._cells[cell.number].items()}
        title = "\n".join(f"{c.label} {max(as_tuple(v)):.3g}" for c, v in values.items())
        self._gallery.add(title, cell.image, cell.region, partial(self._adopt_cell, values))
        text = f"Tried {cell.number + 1} of {count}. Click a picture to adopt it."
        self._work.status.advance(text, (cell.number + 1) / count)

    def _adopt_cell(self, values: dict[Any, Any]) -> None:
        with self._quietly():
            for control, value in values.items():
                control.value = value
        self._work.update()

    def _add_point(self, message: SweepPoint) -> None:
        work, points = self._work, sorted([*self._points, message], key=lambda point: point.value)
        self._points = points
        work.outputs.show(SWEEP, np.stack([point.image for point in points]), message.region)
        label = str(self._control.label)
        if message.error is None:
            x, y = [p.residual for p in points], [p.roughness for p in points]
            self._plot.draw(x, y, ("Residual (σ)", "Roughness"), (False, min(y) > 0))
            hint = "Good values lie at the corner, with a residual near 1."
        else:
            x, y = [p.value for p in points], [p.error or 0.0 for p in points]
            self._plot.draw(x, y, (label, "Error estimate"), (min(x) > 0, False))
            hint = "Lower is better."
        self._hint.value, self._hint.visible = f"{hint} Click a point to take its value.", True
        work.status.advance(
            f"Swept {len(points)} of {self._total} values. The “sweep” slider shows each.",
            len(points) / self._total,
        )
        best = len(points) // 2 if message.error is None else int(np.argmin(y))
        is_last = len(points) == self._total
        work.outputs.go_to(
            SWEEP, best if is_last else [p.value for p in points].index(message.value)
        )
        self._follow_slider()

    def _follow_slider(self) -> None:
        if self._points and (axis := self._work.outputs.series_axis(SWEEP)) is not None:
            index = round(self._work.viewer.dims.point[axis])
            self._plot.mark(index if 0 <= index < len(self._points) else None)

    def _adopt(self, index: int) -> None:
        point, control = self._points[index], self._control
        self._work.outputs.present(SWEEP)
        self._work.outputs.go_to(SWEEP, index)
        control.value = point.value if point.weight is None else point.weight
        if not self._work.live:
            self._work.status.say(
                f"{control.label} is now {point.value:.3g}. Press Run to apply it."
            )
