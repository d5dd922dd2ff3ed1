"""The controls for how the instrument laid the specimen on the pixels and the channels."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from magicgui.widgets import PushButton, Widget

from ...psf.shear import Skew, checked_skew
from ...settings import SETTINGS
from ..qt.controls import Choice, Numbers, Rows, beside


def deskew_choice() -> Choice:
    return Choice(
        [("Save deskewed", "objective"), ("Save deskewed, level with the coverslip", "coverslip")],
        blank="Save as acquired",
        name="deskew",
        label="Skewed stacks",
        tooltip="Other programs need a rectangular grid. It interpolates, and takes more room.",
    )


class SkewForm:
    def __init__(self) -> None:
        self._angle = Numbers(
            None,
            placeholder="none",
            name="skew",
            label="Skew (°)",
            tooltip="For a light sheet, the angle between the scan and the focal plane. The voxel "
            "size along Z is then the scan's step. If the stack leans more, reverse the sign.",
        )
        self._axis = Choice(
            ["X", "Y"], name="skew_axis", label="Skewed along", tooltip="Where the scan moves."
        )
        self.controls: list[Widget] = [self._angle, self._axis]

    @property
    def argument(self) -> tuple[float, str] | None:
        is_on = self._angle.enabled and self._angle.value is not None
        return (self._angle.value, self._axis.value) if is_on else None

    def display(self, skew: Skew | None) -> None:
        self._angle.display(skew and skew.angle)
        with self._axis.changed.blocked():
            self._axis.value = skew.axis if skew else "X"

    def update(self, *, applies: bool) -> None:
        self._angle.visible = self._angle.enabled = applies
        self._axis.visible = applies and self._angle.value is not None


class GeometryForm:
    def __init__(self) -> None:
        self.skew = SkewForm()
        self.shift = Rows(
            name="channel_shift",
            label="Channel shifts",
            placeholder="0, 0, 0; 0.2, 0.05, 0",
            tooltip="How far each channel lies off along each axis, in the voxel size's unit. The "
            "PSF widget measures that on beads.",
        )
        self.crosstalk = Rows(
            name="crosstalk",
            label="Crosstalk",
            placeholder="1, 0.2; 0, 1",
            tooltip="A row for each channel, with the share of each dye that it sees.",
        )
        self.measure = PushButton(
            name="measure_crosstalk",
            text="Measure…",
            tooltip="On files of specimens with one dye each.",
        )
        self._crosstalk_row = beside(self.crosstalk, self.measure)
        self.controls: list[Widget] = [*self.skew.controls, self.shift, self.crosstalk]
        self.rows: list[Widget] = [*self.controls[:-1], self._crosstalk_row]

    def applies_to(self, axes: str) -> bool:
        """What was typed for another image must stay in reach."""
        return "Z" in axes or "C" in axes or bool(self.shift.value or self.crosstalk.value)

    def update(self, axes: str) -> None:
        self.skew.update(applies="Z" in axes)
        self.shift.visible = "C" in axes or self.shift.value is not None
        self._crosstalk_row.visible = "C" in axes or self.crosstalk.value is not None

    def apply(self, settings: Mapping[str, Any]) -> None:
        """Show a recipe's values."""
        self.skew.display(checked_skew("skew", settings.get("skew")))
        self.take_shifts(settings.get("channel_shift"))
        self.crosstalk.value = SETTINGS["crosstalk"].check("crosstalk", settings.get("crosstalk"))

    def take_shifts(self, shifts: Any) -> None:
        rows = shifts if SETTINGS["channel_shift"].is_per_channel(shifts) else [shifts]
        given: list[list[float]] = [np.ravel(row).tolist() if row else [] for row in rows]
        still = [0.0] * max(map(len, given))
        self.shift.value = tuple(tuple(row or still) for row in given) if still else None

    def arguments(self) -> dict[str, Any]:
        shifts = self.shift.value
        return {
            "skew": self.skew.argument,
            "channel_shift": shifts[0] if shifts is not None and len(shifts) == 1 else shifts,
            "crosstalk": self.crosstalk.value,
        }
