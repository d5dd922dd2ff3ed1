"""The controls that say which pixels are specimen."""

from collections.abc import Callable
from typing import Any

import numpy as np
from magicgui.widgets import CheckBox, Widget
from napari.components import ViewerModel
from napari.layers import Image, Labels, Shapes

from ..layers.masks import marked_pixels
from ..layers.roles import layer_choices
from ..qt.controls import Choice


class MaskForm:
    def __init__(self, viewer: ViewerModel) -> None:
        self.mask = Choice(
            lambda _: layer_choices(viewer, Labels | Shapes),
            blank="None",
            name="mask",
            label="Mask",
            tooltip="A Labels or Shapes layer that marks the pixels to use.",
        )
        self._inverted = CheckBox(
            name="invert_mask",
            text="Leave out what is marked",
            tooltip="The layer marks dirt, text or padding, and not the specimen.",
        )
        self.widgets: list[Widget] = [self.mask, self._inverted]

    def update(self) -> None:
        self._inverted.visible = self.mask.value is not None

    def loader(self, image: Image, shape: tuple[int, ...]) -> Callable[[], Any]:
        """A function for the worker that gives `mask` for an array of `shape`."""
        if (layer := self.mask.value) is None:
            return lambda: None
        read, inverted, name, rgb = (
            marked_pixels(image, layer),
            self._inverted.value,
            layer.name,
            image.rgb,
        )

        def load() -> Any:
            trusted = read() ^ inverted
            if not trusted.any():
                raise ValueError(f"The mask “{name}” leaves no pixel to restore.")
            return np.broadcast_to(trusted[..., None] if rgb else trusted, shape)

        return load
