"""The choice of the image, which follows what the user opens and looks at."""

from collections.abc import Callable, Collection
from typing import Any

from napari.components import ViewerModel
from napari.layers import Image, Layer
from qtpy.QtCore import QTimer

from ..layers.calibration import METADATA_KEY
from ..layers.roles import acquisition_of, channel_layers, image_in_view, is_specimen, layer_choices
from ..qt.controls import Choice


class ImagePicker:
    """`taken` gives the layers that play another part, such as the PSF.

    Once the image is `held`, a layer that code adds is not followed. While `busy`, none is.
    """

    def __init__(self, viewer: ViewerModel) -> None:
        self._viewer = viewer
        self._picked: Image | None = None  # By us, not by the user.
        self._previous: Image | None = None
        self._newcomers: list[Image] = []
        self.taken: Callable[[], Collection[Layer]] = list
        self.busy: Callable[[], bool] = lambda: False
        self.held = False
        self.image = Choice(
            lambda _: layer_choices(viewer, Image),
            fallback=self._default,
            name="image",
            label="Image",
            tooltip="The layer to restore. It is never changed.",
        )
        if self._default() is not None:
            self.image.value = self._picked
        # A script may add a layer and at once make it the PSF, so the decision waits.
        self._timer = QTimer(self.image.native, singleShot=True, interval=0)
        self._timer.timeout.connect(self._follow)
        viewer.layers.events.inserted.connect(self._layer_added, position="last")

    def follow(self, layer: Image) -> None:
        if layer is not self.image.value:
            self._previous, self._picked = self.image.value, layer
            self.image.value = layer

    def give_way(self) -> None:
        """Go back if the layer that was followed has turned out to be a PSF or a reference."""
        followed, previous = self.image.value, self._previous
        if followed is self._picked and followed in self.taken() and previous in self.image.choices:
            self._previous, self.image.value = None, previous

    def _default(self) -> Image | None:
        self._picked = image_in_view(self._viewer, self.taken()) or image_in_view(self._viewer)
        return self._picked

    def _layer_added(self, event: Any) -> None:
        layer, current = event.value, self.image.value
        if not (isinstance(layer, Image) and is_specimen(layer) and layer.visible):
            return
        if current is self._picked and not self.held and not (current and is_specimen(current)):
            self.image.reset_choices()
            self._picked = self.image.value = layer
        else:
            self._newcomers.append(layer)
            self._timer.start()

    def _follow(self) -> None:
        newcomers, self._newcomers, current = self._newcomers, [], self.image.value
        free = [x for x in newcomers if x in self.image.choices and x not in self.taken()]
        if not free or self.busy() or (layer := free[-1]) is current:
            return
        if current and acquisition_of(layer) and layer in channel_layers(self._viewer, current):
            return  # Another channel of the same image.
        opened = layer.source.path or layer.source.sample or METADATA_KEY in layer.metadata
        if opened or (current is self._picked and not self.held):
            self.follow(layer)
