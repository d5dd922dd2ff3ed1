"""Controls made from a solver's own description of its options."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from magicgui.widgets import CheckBox, ComboBox, SpinBox, Widget
from napari.layers import Image, Layer, Shapes

from ...kernels.arrays import Array
from ...model.extension import is_registered
from ...solvers import Solver
from ...solvers.options import Option, options_of
from ..layers.access import full_resolution, quiet_pixels
from ..qt.controls import Choice, Numbers

LayerChoices = Callable[[type[Layer]], list[tuple[str, Any]]]


class MethodForm:
    def __init__(self, solver: Solver, layers: LayerChoices) -> None:
        self._solver, self._layers = solver, layers
        self._controls: dict[str, Any] = {}
        self._regions: dict[str, ComboBox] = {}
        self.widgets: list[Widget] = []
        for name, option in options_of(solver).items():
            self._controls[name] = self._control(name, option)
            self.widgets.append(self._controls[name])
            if option.source == "quiet region":
                self._regions[name] = self._layer_choice(
                    Shapes,
                    name="quiet_region",
                    label="Quiet region",
                    tooltip="A Shapes layer marking a featureless area, in which to measure σ.",
                )
                self.widgets.append(self._regions[name])

    def _control(self, name: str, option: Option) -> Widget:
        if is_registered(self._solver):  # Its names could hide the widget's own controls.
            name = f"option_{name}"
        settings: dict[str, Any] = {"name": name, "label": option.label, "tooltip": option.help}
        if option.source == "image":
            return self._layer_choice(Image, **settings)
        if option.choices is not None:
            entries = [(label, value) for value, label in option.choices.items()]
            return Choice(entries, value=option.default, **settings)
        if isinstance(option.default, bool):
            return CheckBox(value=option.default, **settings)
        if isinstance(option.default, int):
            return SpinBox(value=option.default, min=1, max=10**6, **settings)
        return Numbers(
            option.default, placeholder="automatic" * (option.default is None), **settings
        )

    def _layer_choice(self, kind: type[Layer], **settings: Any) -> ComboBox:
        return Choice(lambda _: self._layers(kind), blank="None", **settings)

    def update(self) -> None:
        for name, region in self._regions.items():
            self._controls[name].enabled = region.value is None

    def apply(self, solver: Solver, add_image: Callable[[Array, str], Image]) -> None:
        """Show a recipe's values, and keep those of the fields that have no control."""
        self._solver = solver
        for name, control in self._controls.items():
            value = getattr(solver, name)
            control.value = add_image(value, name) if isinstance(value, np.ndarray) else value
        for region in self._regions.values():
            region.value = None

    def loader(self, image: Image, position: tuple[float, ...]) -> Callable[[], Solver]:
        """A function for the worker that gives the solver, as the controls stand now."""
        values = {name: control.value for name, control in self._controls.items()}
        loaders: dict[str, Callable[[], Any]] = {
            name: partial(np.asarray, full_resolution(value))
            for name, value in values.items()
            if isinstance(value, Image)
        }
        for name, region in self._regions.items():
            if region.value is not None:
                pixels = quiet_pixels(image, region.value, position)
                loaders[name] = partial(_deviation, full_resolution(image), pixels)
        solver: Any = self._solver
        return lambda: replace(solver, **values | {name: load() for name, load in loaders.items()})


def _deviation(data: Any, pixels: tuple[Any, ...]) -> float:
    """Pooled over the shapes, each about its own mean."""
    samples = [np.asarray(data[plane])[inside].astype(float) for plane, inside in pixels]
    deviations = [(s - np.nanmean(s, axis=0)).ravel() for s in samples if len(s) > 1]
    sigma = float(np.nanstd(np.concatenate(deviations))) if deviations else 0.0
    if not sigma > 0:
        raise ValueError("The quiet region holds no noise: it is constant, or outside the image.")
    return sigma
