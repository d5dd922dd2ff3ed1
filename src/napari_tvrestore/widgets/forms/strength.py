"""The strength, which is the `weight` of `restore`: automatic or set, for all or by channel."""

import math
from typing import Any

from magicgui.widgets import CheckBox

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

    def adopt(self, weight: Any) -> None:
        """Show what a run has chosen."""
        if not (self.automatic.value or self._undecided):
            return
        self._known, self._undecided = True, set()
        self.weight.centre_on(self._filled(weight))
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
        if self.automatic.value:
            self._known = False
            self.weight.centre_on(float(f"{0.03 * (limits[1] - limits[0]):.1g}"))

    def update(self, *, by_channel: bool) -> None:
        self._by_channel = by_channel and bool(self._table.rows)
        self.weight.field.visible = not self._by_channel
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
