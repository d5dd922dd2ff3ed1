"""The controls for what is corrected besides noise and blur. Their help is that of `restore`."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from magicgui.widgets import Widget
from napari.layers import Image

from ...settings import AUTO, SETTINGS
from ...solvers import Solver
from ..layers.access import full_resolution
from ..layers.calibration import calibration_of
from ..qt.controls import Choice, Numbers
from .geometry import GeometryForm

_SWITCH = [("Automatic", AUTO), ("On", "on"), ("Off", "off")]
_LINES = [("Rows", "rows"), ("Columns", "columns"), ("Both", "both"), ("At any angle", "any")]
_CAMERA = [(f"{label}, if sharp", f"camera-{value}") for label, value in _LINES[:3]]
_LEVEL = "level"
# For each setting: its label, its entries, and its tooltip.
_CONTROLS = {
    "stripes": (
        "Stripes",
        [_SWITCH[0], *_CAMERA, *_LINES, _SWITCH[2]],
        "Even out lines that the camera or the scanner made brighter than their neighbours. Only "
        "what is sharper than optics allow is safe to remove from a specimen of parallel lines.",
    ),
    "padding": ("Keep padding", _SWITCH, "Leave blank borders and burnt-in marks as they are."),
    "debiasing": (
        "Keep dim light",
        _SWITCH,
        "Give dim objects back the light that denoising takes from them, for measuring.",
    ),
    "flicker": ("Lamp flicker", _SWITCH, "Even out jumps in brightness between planes."),
    "bleaching": (
        "Bleaching",
        _SWITCH[::2],
        "Make up for the light lost during a widefield stack.",
    ),
    "time_bleaching": (
        "Bleaching in time",
        [_SWITCH[2], _SWITCH[1]],
        "Bring every frame to the first one's brightness. It also hides a real, steady decline.",
    ),
    "scan_phase": (
        "Two-way scan",
        [_SWITCH[2], ("Measure and realign", "on"), ("By a given offset…", _LEVEL)],
        "Realign alternate rows of a scanner that records in both directions.",
    ),
    "couple_time": (
        "Temporal averaging",
        [_SWITCH[2], _SWITCH[1]],
        "Average each frame with its neighbours in time, wherever nothing has moved.",
    ),
    "background": (
        "Background",
        [*_SWITCH, ("Of a given level…", _LEVEL)],
        "The intensity where there is no specimen, or a layer that shows it.",
    ),
    "rician": (
        "MRI noise floor",
        [("Keep", "off"), ("Remove", "on")],
        "Take the floor that Rician noise puts under a magnitude image out of a denoised result.",
    ),
    "dark": ("Dark frame", [("None", "off")], "A layer taken without light. It is subtracted."),
    "flat": ("Flat field", [("None", "off")], "A layer of an evenly lit field. It divides."),
    "vary_psf": (
        "PSF with depth",
        [
            ("Constant", "off"),
            ("Varies", "on"),
            ("Later planes deeper", "deeper"),
            ("Later shallower", "shallower"),
        ],
        "Follow the aberration through a thick stack. Depth is then that of the middle plane.",
    ),
}
_AXIS_NEEDED = {"flicker": "Z", "bleaching": "Z", "couple_time": "T", "time_bleaching": "T"}
# The fields that go with the entry for a given number: their names, labels and tooltips.
_LEVELS = {
    "background": ("background_level", "Its level", "In the image's own units"),
    "scan_phase": ("scan_offset", "Its offset (px)", "How far along X the odd rows lie"),
}
_TAKE_LAYERS = ("background", "dark", "flat")


class CorrectionsForm:
    def __init__(self, images: Callable[[], list[tuple[str, Image]]], solver: Solver) -> None:
        self._images = images
        self._from_recipe: dict[str, Any] = {}  # Values that no entry can show.
        self._controls = {
            name: Choice(self._entries(name), name=name, label=label, tooltip=tip)
            for name, (label, _, tip) in _CONTROLS.items()
        }
        background = self._controls["background"]  # It is a lower bound.
        background.enabled = solver.takes_bounds
        self._levels = {
            setting: Numbers(
                0.0, name=name, label=label, tooltip=f"{tip}: one value, or one for each channel."
            )
            for setting, (name, label, tip) in _LEVELS.items()
        }
        self.geometry = GeometryForm()
        self.vary_psf = self._controls["vary_psf"]  # It stands with the optics.
        self.widgets: list[Widget] = [c for c in self._controls.values() if c is not self.vary_psf]
        for name, level in self._levels.items():
            self.widgets.insert(self.widgets.index(self._controls[name]) + 1, level)

    def _entries(self, name: str) -> Any:
        return lambda _: [
            *_CONTROLS[name][1],
            *[("As in the recipe", "recipe")] * (name in self._from_recipe),
            *(self._images() if name in _TAKE_LAYERS else ()),
        ]

    @property
    def subtracts(self) -> bool:
        """Whether the result's levels are other than the input's."""
        is_unmixed = self.geometry.crosstalk.value is not None
        return is_unmixed or any(self._controls[name].value != "off" for name in ("dark", "flat"))

    def update(self, axes: str, *, by_optics: bool) -> None:
        self.geometry.update(axes)
        for name, level in self._levels.items():
            level.visible = self._controls[name].value == _LEVEL
        self.vary_psf.visible = self.vary_psf.enabled = by_optics and "Z" in axes
        for name, letter in _AXIS_NEEDED.items():
            self._controls[name].visible = letter in axes
        for name in ("couple_time", "time_bleaching"):
            self._controls[name].enabled = "T" in axes

    def apply(self, settings: Mapping[str, Any]) -> None:
        """Show a recipe's values."""
        self.geometry.apply(settings)
        for name, control in self._controls.items():
            value = given = settings.get(name, SETTINGS[name].default)
            if value is None or isinstance(value, bool) or (name == "couple_time" and value == 0):
                value = "on" if value else "off"
            elif name in _LEVELS and type(value) in (int, float):
                self._levels[name].value, value = value, _LEVEL
            # Not all at once: each change makes listeners read the controls yet to be set.
            self._from_recipe.pop(name, None)
            if not (isinstance(value, str) and value in control.choices):
                self._from_recipe[name], value = given, "recipe"
            control.reset_choices()
            control.value = value

    def arguments(self) -> dict[str, Any]:
        """With layers still as layers."""
        return {name: self._chosen(name) for name in self._controls} | self.geometry.arguments()

    def _chosen(self, name: str) -> Any:
        control = self._controls[name]
        match value := control.value if control.enabled else "off":
            case "recipe":
                return self._from_recipe[name]
            case "on":
                return True
            case "off":
                return None if SETTINGS[name].default is None else False
        return self._levels[name].value if value == _LEVEL else value

    def loader(self) -> Callable[[], dict[str, Any]]:
        """A function for the worker that gives the arguments, as the controls stand now."""
        given = self.arguments()
        layers = {
            name: (full_resolution(layer), calibration_of(layer).metadata.axes.find("C"))
            for name, layer in given.items()
            if isinstance(layer, Image)
        }
        return lambda: given | {name: _by_channel(*layer) for name, layer in layers.items()}


def _by_channel(data: Any, axis: int) -> Any:
    image = np.asarray(data)
    return image if axis < 0 else list(np.moveaxis(image, axis, 0))
