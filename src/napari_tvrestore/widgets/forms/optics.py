"""The controls that describe a microscope."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any

from magicgui.widgets import Widget

from ...psf.optics import Optics
from ..qt.controls import Choice, Numbers, as_tuple

# Label, what a blank means, and tooltip.
_FIELDS = {
    "na": ("NA", "required", "The objective's numerical aperture."),
    "wavelength": ("Emission (nm)", "required", "One value, or one for each channel."),
    "immersion": (
        "Immersion",
        "from the NA",
        "Its refractive index: air 1, water 1.33, oil 1.515.",
    ),
    "sample_index": (
        "Sample index",
        "as immersion",
        "The refractive index of the mounting medium.",
    ),
    "depth": ("Depth (µm)", "0", "How far into the sample the specimen lies."),
    "excitation": ("Excitation (nm)", "from emission", "One value, or one for each channel."),
    "pinhole": ("Pinhole (AU)", "1", "Its diameter, in Airy units."),
    "sheet": ("Sheet (µm)", "4", "The light sheet's thickness, as FWHM."),
}
_ONLY_FOR = {"excitation": "confocal", "pinhole": "confocal", "sheet": "light-sheet"}


class OpticsForm:
    def __init__(self) -> None:
        self._controls: dict[str, Any] = {
            name: Numbers(None, placeholder=blank, name=name, label=label, tooltip=tip)
            for name, (label, blank, tip) in _FIELDS.items()
        }
        self._controls["microscope"] = Choice(
            [("Widefield", "widefield"), ("Confocal", "confocal"), ("Light sheet", "light-sheet")],
            name="microscope",
            label="Microscope",
            tooltip="How the image was taken.",
        )
        self._controls["theory"] = Choice(
            [("Gibson–Lanni", "gibson-lanni"), ("Born–Wolf", "born-wolf")],
            name="theory",
            label="Theory",
            tooltip="Born–Wolf ignores the sample, and is too long in Z at high NA.",
        )
        first = ("microscope", "na", "wavelength")
        self.main: list[Widget] = [self._controls[name] for name in first]
        self.more: list[Widget] = [c for name, c in self._controls.items() if name not in first]

    def update(self, shown: bool) -> None:
        microscope = self._controls["microscope"].value
        for name, control in self._controls.items():
            control.visible = shown and _ONLY_FOR.get(name, microscope) == microscope

    def prefill(self, channels: Sequence[Mapping[str, Any]]) -> None:
        """Take what every channel's header gives, and leave the rest as it is."""
        for name, control in self._controls.items():
            if channels and all(name in channel for channel in channels):
                values = tuple(channel[name] for channel in channels)
                varies = len(set(values)) > 1 and name in _FIELDS
                with control.changed.blocked():
                    control.value = values if varies else values[0]

    def apply(self, models: Sequence[Optics]) -> None:
        self.prefill(list(map(asdict, models)))

    def models(self) -> list[Optics]:
        """One for all channels, or one for each."""
        values: dict[str, Any] = {name: as_tuple(self._controls[name].value) for name in _FIELDS}
        if missing := [_FIELDS[name][0] for name in ("na", "wavelength") if not values[name]]:
            raise ValueError(f"Enter the optics: {' and '.join(missing)}.")
        count = max(map(len, values.values()))
        if any(1 < len(entries) < count for entries in values.values()):
            raise ValueError("The optics give different numbers of channels in different fields.")
        kinds = {name: self._controls[name].value for name in ("microscope", "theory")}
        return [
            Optics(**kinds, **{name: v[channel % len(v)] for name, v in values.items() if v})
            for channel in range(count)
        ]
