"""The controls that say which image to restore, and what its axes are."""

from collections.abc import Callable
from typing import Any

from magicgui.widgets import Widget
from napari.layers import Image

from .controls import Choice, Numbers, Typed, as_tuple
from .layers import guess_axes, spatial_scale


class InputForm:
    def __init__(self, images: Callable[[], list[tuple[str, Image]]]) -> None:
        self.image = Choice(
            lambda _: images(),
            name="image",
            label="Image",
            tooltip="The layer to restore. It is never changed.",
        )
        self.axes = Typed(
            "",
            name="axes",
            label="Axes",
            tooltip="A letter for each axis. Z, Y and X are restored together; T (time), "
            "C (channel) and I (independent planes) one by one.",
        )
        self.spacing = Numbers(
            None,
            placeholder="equal",
            name="spacing",
            label="Voxel size",
            tooltip="Along each spatial axis. It starts as the layer's scale.",
        )
        self.widgets: list[Widget] = [self.image, self.axes, self.spacing]
        self.axes.changed.connect(self.read_scale)

    @property
    def letters(self) -> str:
        return str(self.axes.value).upper()

    def read_layer(self) -> None:
        self.axes.display("" if self.image.value is None else guess_axes(self.image.value))
        self.read_scale()

    def read_scale(self) -> None:
        layer = self.image.value
        self.spacing.display(None if layer is None else spatial_scale(layer, self.letters))

    def arguments(self) -> dict[str, Any]:
        return {"axes": self.letters, "spacing": as_tuple(self.spacing.value) or None}
