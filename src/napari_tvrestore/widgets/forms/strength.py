"""The strength, which is the `weight` of `restore`: automatic or set, for all or by channel."""

import math
from collections.abc import Hashable
from typing import Any

from magicgui.widgets import CheckBox, Label
from qtpy.QtCore import Qt

from ..qt.controls import LogSlider, as_tuple
from .channels import ChannelTable


class StrengthForm:
    """The slider moves all channels together, and the table sets one."""

    def __init__(self, table: ChannelTable) -> None:
        self._table = table
        self._by_channel = False
        self._known = False  # Whether the slider holds more than a guess at the scale.
        self._undecided: set[int] = set()  # Channels that stay automatic beside typed ones.
        self.weight = LogSlider(
            name="weight", label="Strength", tooltip="Further right is smoother."
        )
        self.automatic = CheckBox(
            value=True,
            name="auto_weight",
            text="Automatic strength",
            tooltip="Choose the strength from the image's noise.",
        )
        self._usual: dict[Hashable, float] = {}  # What was automatic, for each model.
        self._model: Hashable = None
        self.relative = Label(name="relative_strength", tooltip="Times the automatic strength.")
        self.relative.native.setAlignment(
            Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter
        )
        self.weight.between("sharper", "smoother")
        self.absolute = self.weight.detached_field("Absolute strength")
        self.weight.changed.connect(self._weight_set)
        self.automatic.changed.connect(self._switched)
        table.strength_typed.connect(self._typed)

    def wanted(self, rule: Any) -> Any:
        """The `weight` argument, with `rule` wherever it is automatic."""
        if self.automatic.value:
            return rule
        if not self._undecided:
            return self.weight.value
        return tuple(rule if c in self._undecided else w for c, w in enumerate(self._each()))

    def adopt(self, weight: Any, model: Hashable) -> None:
        """Show what a run has chosen. Strengths compare only within a `model`."""
        if self.automatic.value:
            self._usual[model] = max(as_tuple(weight))
        if self.automatic.value or self._undecided:
            self._known, self._undecided = True, set()
            self.weight.centre_on(self._filled(weight))
        self.refer_to(model)

    def refer_to(self, model: Hashable) -> None:
        self._model = model
        self._show()

    def take(self, weight: Any) -> None:
        self._undecided = set()
        self.weight.value = self._filled(weight)

    def _filled(self, weight: Any) -> Any:
        """A channel that is off has weight 0, which would be of no use once it is on again."""
        if not (isinstance(weight, tuple) and len(weight) == len(self._table.rows)):
            return weight
        pairs = zip(weight, self._table.value, strict=True)
        return tuple(own if on else max(weight) for own, on in pairs)

    def guess(self, limits: tuple[float, float]) -> None:
        """For a new image, with these contrast limits."""
        self._usual = {}
        if self.automatic.value:
            self._known = False
            self.weight.centre_on(float(f"{0.03 * (limits[1] - limits[0]):.1g}"))

    def update(self, *, by_channel: bool) -> None:
        self._by_channel = by_channel and bool(self._table.rows)
        self.absolute.visible = not self._by_channel
        self._show()

    def fit_to(self, channels: int) -> None:
        """Strengths for another number of channels mean nothing."""
        if len(values := as_tuple(self.weight.value)) not in (1, channels):
            self._known, self._undecided = False, set()
            self.weight.centre_on(max(values))
            self.automatic.value = True

    def _each(self) -> list[float]:
        values = as_tuple(self.weight.value)
        return [values[channel % len(values)] for channel in range(len(self._table.rows))]

    def _show(self) -> None:
        blank = range(len(self._table.rows)) if not self._known else self._undecided
        values = [math.nan if c in blank else w for c, w in enumerate(self._each())]
        self._table.show_strengths(values if self._by_channel else None)
        value, usual = max(as_tuple(self.weight.value)), self._usual.get(self._model)
        text = f"{value / usual:.2g} × automatic" if usual else f"at {value:.3g}"
        is_stale = self.automatic.value and not (usual and math.isclose(value, usual))
        self.relative.value = "" if is_stale else text

    def _switched(self, automatic: bool) -> None:
        self._known, self._undecided = self._known or not automatic, set()
        self._show()

    def _weight_set(self) -> None:
        self._known = True
        with self.automatic.changed.blocked():
            self.automatic.value = False
        self._show()

    def _typed(self, channel: int, value: float | None) -> None:
        values = self._each()
        if not self._known:
            self._undecided = set(range(len(values)))
        if value is None:
            self._undecided.add(channel)
        else:
            values[channel] = value
            self._undecided.discard(channel)
        self.weight.value = tuple(values)
