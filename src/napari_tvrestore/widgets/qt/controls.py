"""Small magicgui widgets that know nothing of restoration."""

import math
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from magicgui.widgets import ComboBox, Container, Label, LineEdit, Slider, Widget
from magicgui.widgets.bases import ValuedContainerWidget
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QComboBox, QLabel, QSizePolicy, QTabBar, QToolButton

_TICKS_PER_DECADE = 100
_DECADES_EACH_WAY = 2.5


def parse_numbers(text: str) -> tuple[float, ...]:
    """Numbers apart by spaces, semicolons or ×. A comma inside a number is its decimal mark."""
    words = re.split(r"\s*[;×]\s*|,?\s+", text.strip().replace("−", "-"))
    if len(words) == 1 and (words[0].count(",") > 1 or {",", "."} <= set(words[0])):
        words = words[0].split(",")
    numbers = tuple(float(word.replace(",", ".")) for word in words if word)
    if not all(map(math.isfinite, numbers)):
        raise ValueError(text)
    return numbers


class Choice(ComboBox):
    """A drop-down list that long entries do not widen.

    `blank` labels an entry for None. `fallback` gives the value to take when the chosen one goes.
    """

    def __init__(
        self,
        choices: Any,
        *,
        blank: str | None = None,
        fallback: Callable[[], Any] | None = None,
        **settings: Any,
    ) -> None:
        self._fallback = fallback
        super().__init__(choices=choices, nullable=blank is not None, **settings)
        if blank is not None:
            self.null_string = blank
            self.native.setItemText(0, blank)
        box = self.native
        box.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        box.setMinimumContentsLength(10)
        box.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Fixed)

    def reset_choices(self, *_: Any) -> None:
        """magicgui goes by the text, and would lose the choice of a layer that was renamed."""
        before = self.value
        with self.changed.blocked():
            super().reset_choices()
            if before in self.choices:
                self.value = before
            elif self._fallback and (value := self._fallback()) in self.choices:
                self.value = value
        if self.value != before:
            self.changed.emit(self.value)


def plain_label(**settings: Any) -> Label:
    """Wrapping text in which a layer's name cannot turn into markup."""
    label = Label(**settings)
    label.native.setTextFormat(Qt.TextFormat.PlainText)
    label.native.setWordWrap(True)
    label.native.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
    return label


def warning_label(**settings: Any) -> Label:
    """In an amber that reads on the dark theme and on the light one."""
    label = plain_label(visible=False, **settings)
    label.native.setStyleSheet("color: #d98a00;")
    return label


def beside(control: Widget, button: Widget) -> Container:
    """One row under the control's label."""
    row = group([control, button], layout="horizontal", labels=False, label=control.label)
    button.native.setSizePolicy(QSizePolicy.Policy.Fixed, QSizePolicy.Policy.Fixed)
    return row


def group(widgets: Iterable[Widget], **settings: Any) -> Container:
    container: Container = Container(**settings)
    container.extend(widgets)  # Only widgets added afterwards get labels of one width.
    container.margins = (0, 0, 0, 0)
    container.native.layout().setSpacing(3)
    return container


class Typed(ValuedContainerWidget[Any]):
    """Text that takes effect on Enter or on leaving the field. What cannot be read is undone."""

    def __init__(self, value: Any, *, placeholder: str = "", **settings: Any) -> None:
        self.field = LineEdit()
        self.field.native.setPlaceholderText(placeholder)
        self.field.native.setMinimumWidth(50)
        self.field.native.editingFinished.connect(self._commit)
        self._value = value
        super().__init__(widgets=[self.field], layout="horizontal", labels=False, **settings)
        self.margins = (0, 0, 0, 0)
        self.field.value = self.format(value)

    def format(self, value: Any) -> str:
        return str(value)

    def parse(self, text: str) -> Any:
        return text.strip()

    def get_value(self) -> Any:
        return self._value

    def set_value(self, value: Any) -> None:
        self.display(value)
        self.changed.emit(value)

    def display(self, value: Any) -> None:
        """Take a value without announcing a change."""
        self._value = value
        self.field.value = self.format(value)

    def _commit(self) -> None:
        if self.field.value == self.format(self._value):
            return  # Passing through the field must not round the value to what it shows.
        try:
            value = self.parse(self.field.value)
        except ValueError:
            self.display(self._value)
        else:
            self.set_value(value)


class Numbers(Typed):
    """A float, a tuple if several are typed, or None if the field is blank and may be."""

    digits = 6

    def __init__(self, value: Any, *, placeholder: str = "", **settings: Any) -> None:
        self._optional = bool(placeholder)
        super().__init__(value, placeholder=placeholder, **settings)

    def format(self, value: Any) -> str:
        return ", ".join(f"{float(f'{number:.{self.digits}g}'):g}" for number in as_tuple(value))

    def parse(self, text: str) -> Any:
        numbers = parse_numbers(text)
        if not numbers and not self._optional:
            raise ValueError(text)
        return numbers[0] if len(numbers) == 1 else numbers or None


class Rows(Typed):
    """Rows of numbers apart by semicolons, or None if the field is blank."""

    def __init__(self, *, placeholder: str, **settings: Any) -> None:
        super().__init__(None, placeholder=placeholder, **settings)

    def format(self, value: Any) -> str:
        rows = () if value is None else np.atleast_2d(value)
        return "; ".join(", ".join(f"{number:.4g}" for number in row) for row in rows)

    def parse(self, text: str) -> Any:
        """As the field shows them, or as Python does. A comma here is never a decimal mark."""
        lines = re.split(r"[;\]\)\n]", re.sub(r"[\[(]", "", text))
        rows = tuple(filter(None, (parse_numbers(line.replace(",", " ")) for line in lines)))
        if len(set(map(len, rows))) > 1:
            raise ValueError(text)
        return rows or None


class LogSlider(Numbers):
    """A logarithmic slider beside a typed value. Several values move together."""

    digits = 3

    def __init__(self, value: float = 1.0, **settings: Any) -> None:
        reach = round(_TICKS_PER_DECADE * _DECADES_EACH_WAY)
        self.slider = Slider(value=0, min=-reach, max=reach, readout=False)
        self._centre = value
        super().__init__(value, **settings)
        self._insert_widget(0, self.slider)
        self.slider.native.setMinimumWidth(90)
        self.slider.changed.connect(self._slide)

    def between(self, low: str, high: str) -> None:
        """Put words at the slider's ends."""
        for place, word in ((1, high), (0, low)):
            self.native.layout().insertWidget(place, end := QLabel(word))
            end.setStyleSheet("font-size: 8pt;")
        self.native.layout().setSpacing(3)

    def detached_field(self, label: str) -> Widget:
        """The typed value, to stand elsewhere."""
        self._pop_widget(len(self._list) - 1)
        self.field.label, self.field.tooltip = label, "In the image's own units, as in a recipe."
        return self.field

    def centre_on(self, value: Any) -> None:
        """Display `value`, in the middle of the slider."""
        self._centre = max(as_tuple(value)) or self._centre
        self.display(value)

    def display(self, value: Any) -> None:
        super().display(value)
        largest, position = max(as_tuple(value)), int(self.slider.min)
        if 0 < largest < math.inf:
            position = round(_TICKS_PER_DECADE * math.log10(largest / self._centre))
            if abs(position) > self.slider.max:
                self._centre, position = largest, 0
        with self.slider.changed.blocked():
            self.slider.value = position

    def _slide(self, position: int) -> None:
        largest, values = self._centre * 10 ** (position / _TICKS_PER_DECADE), as_tuple(self._value)
        if len(values) > 1 and max(values) > 0:
            self.set_value(tuple(largest * value / max(values) for value in values))
        else:
            self.set_value(largest)


class Fold(Container):
    """Widgets under a heading that shows or hides them."""

    def __init__(
        self,
        title: str,
        widgets: Sequence[Widget],
        *,
        opened: bool = False,
        labels: bool = True,
        **settings: Any,
    ) -> None:
        super().__init__(labels=False, **settings)
        self.margins = (0, 0, 0, 0)
        self._body = group(widgets, labels=labels)
        self.append(self._body)
        self.heading = QToolButton()
        self.heading.setText(title)
        self.heading.setCheckable(True)
        self.heading.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self.heading.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextBesideIcon)
        self.heading.setStyleSheet("QToolButton { border: none; background: transparent; }")
        self.heading.toggled.connect(self._show_body)
        self.native.layout().insertWidget(0, self.heading)
        self.native.layout().setSpacing(2)
        self.heading.setChecked(opened)
        self._show_body(opened)

    def _show_body(self, opened: bool) -> None:
        self._body.visible = opened
        self.heading.setArrowType(Qt.ArrowType.DownArrow if opened else Qt.ArrowType.RightArrow)


class Tabs(Container):
    """Pages of folds, one at a time. A fold that opens brings its page forward."""

    def __init__(self, pages: Mapping[str, Sequence[Widget]]) -> None:
        super().__init__(labels=False)
        self.margins = (0, 0, 0, 0)
        self.bar = QTabBar()
        self.bar.setDrawBase(False)
        self.bar.setUsesScrollButtons(False)
        self._pages = [group(folds, labels=False) for folds in pages.values()]
        self.extend(self._pages)
        self.native.layout().insertWidget(0, self.bar)
        self.native.layout().setSpacing(2)
        for index, (title, folds) in enumerate(pages.items()):
            self.bar.addTab(title)
            for fold in (widget for widget in folds if isinstance(widget, Fold)):
                fold.heading.toggled.connect(
                    lambda opened, index=index: opened and self.bar.setCurrentIndex(index)
                )
        self.bar.currentChanged.connect(self._turn_to)
        self._turn_to(0)

    def _turn_to(self, index: int) -> None:
        for page in sorted(self._pages, key=lambda page: page is self._pages[index]):
            page.visible = page is self._pages[index]


def as_tuple(value: Any) -> tuple[float, ...]:
    if value is None:
        return ()
    return tuple(value) if isinstance(value, Iterable) else (value,)
