"""Results over a range of one setting, on a slider and in a plot."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any

import numpy as np
from magicgui.widgets import FloatSpinBox, PushButton, SpinBox

from ..layers.roles import SWEEP
from ..qt.controls import Choice, Fold, Numbers, as_tuple, group, plain_label
from ..qt.plot import Plot
from ..restoration import Restoration
from ..work.streaming import Message
from ..work.trials import SweepPoint, sweep_setting, sweep_weight

_REACH = 5  # Times the current value, each way.


class SweepTool:
    """Within `quietly`, changing a control starts no run."""

    def __init__(self, work: Restoration, quietly: Callable[[], AbstractContextManager]) -> None:
        self._work, self._quietly = work, quietly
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
        self._count = SpinBox(
            value=9, min=2, max=50, name="sweep_steps", label="Steps", tooltip="How many values."
        )
        button = PushButton(
            name="sweep", text="Sweep", tooltip="Try them all where you are looking."
        )
        self._plot = Plot(work.viewer, "sweep_plot")
        self._hint = plain_label(name="sweep_hint", visible=False)
        settings = [self._setting, self._range, self._count]
        self.controls: list[Any] = [*settings, button, self._plot, self._hint]
        self.fold = Fold("Sweep", [group(settings), button, self._plot, self._hint], labels=False)
        button.changed.connect(self._start)
        self._plot.picked.connect(self._adopt)
        work.heard.connect(self._heard)
        work.form.revised.connect(self._setting.reset_choices)
        work.viewer.dims.events.point.connect(self._follow_slider)

    def _numeric(self) -> list[Any]:
        return [
            control
            for control in self._work.form.tunable()
            if isinstance(control, Numbers | SpinBox | FloatSpinBox)
        ]

    def _start(self) -> None:
        work, form = self._work, self._work.form
        self._control = control = next(c for c in self._numeric() if c.name == self._setting.value)
        self._points = []
        with work.status.reporting_errors():
            if control is form.weight:
                given = self._range.value is not None
                # From smooth to sharp, so that each is a good start for the next.
                work.trial(sweep_weight, self._values(1.0)[::-1].tolist(), given)
                return
            current, variants = control.value, []
            values = self._values(max(as_tuple(current), default=None)).tolist()
            if isinstance(control, SpinBox | FloatSpinBox):
                values = np.clip(values, control.min, control.max).round(2).tolist()
            with self._quietly():
                try:
                    for value in dict.fromkeys(
                        map(round if isinstance(control, SpinBox) else float, values)
                    ):
                        control.value = value
                        variants.append((value, form.request()))
                finally:
                    control.value = current
            work.trial(sweep_setting, variants)

    def _values(self, current: float | None) -> np.ndarray:
        ends = as_tuple(self._range.value)
        if not ends and current:
            reach = _REACH if self._control is self._work.form.weight else 2
            ends = (current / reach, current * reach)
        if len(ends) != 2 or ends[0] == ends[1]:
            raise ValueError("Give the sweep two different values, in “From, to”.")
        spaced = np.geomspace if min(ends) > 0 else np.linspace
        return np.asarray(spaced(min(ends), max(ends), self._count.value))

    def _heard(self, message: Message) -> None:
        if not isinstance(message, SweepPoint):
            return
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
            f"Swept {len(points)} value(s). The “sweep” slider shows each.",
            len(points) / self._count.value,
        )
        best = len(points) // 2 if message.error is None else int(np.argmin(y))
        is_last = len(points) == self._count.value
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
