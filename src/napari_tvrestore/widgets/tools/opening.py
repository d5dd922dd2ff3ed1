"""Opening a file, by the button or by a drop, and choosing among its positions."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from magicgui.widgets import PushButton
from napari.components import ViewerModel
from napari.layers import Image
from qtpy.QtCore import QEvent, QObject
from qtpy.QtWidgets import QFileDialog, QWidget

from ..forms.settings import SettingsForm
from ..layers.calibration import calibration_of
from ..layers.opening import LayerData, add_layers, layers_in
from ..layers.roles import SOURCE_KEY, Origin, is_specimen, origin_of
from ..qt.controls import Choice
from ..qt.status import Status

# A dialog picks files, so one of these stands for the folder that it describes.
_FOLDER_MARKS = (".zattrs", ".zgroup", "zarr.json", "NDTiff.index")


class OpenTool:
    def __init__(self, viewer: ViewerModel, form: SettingsForm, status: Status) -> None:
        self._viewer, self._form, self._status = viewer, form, status
        self.button = PushButton(
            name="open", text="Open…", tooltip="Open an image file, or drop one on this panel."
        )
        self.position = Choice(
            lambda _: [(name, index) for index, name in enumerate(self._names())],
            name="position",
            label="Position",
            tooltip="The file holds several positions or scenes.",
        )
        self.controls: list[Any] = [self.button, self.position]
        self.button.changed.connect(self._ask)
        self.position.changed.connect(self._position_chosen)

    def accept_drops(self, widget: QWidget) -> None:
        widget.setAcceptDrops(True)
        widget.installEventFilter(_Drops(widget, self._open_reporting))

    def update(self) -> None:
        origin = self._origin()
        with self.position.changed.blocked():
            self.position.reset_choices()
            if origin and origin.image_names:
                self.position.value = origin.image
        self.position.visible = len(self._names()) > 1

    def open(self, path: Path, image: int = 0) -> list[Image]:
        return self.show(layers_in(path.parent if path.name in _FOLDER_MARKS else path, image))

    def show(self, found: list[LayerData], *, choose_blur: bool = True) -> list[Image]:
        """Add the layers and make them the image, or the PSF if that is what they are called."""
        form, previous = self._form, self._form.input.image.value
        layers = add_layers(self._viewer, found)
        if previous is not None and len(layers) == 1 and not is_specimen(layers[0]):
            form.blur.psf.value = layers[0]
            self._status.say("Opened it as the PSF.")
            return layers
        form.input.picker.follow(layers[0])
        if choose_blur:
            form.suggest_blur()
        count, total = len(layers), len(self._names())
        text = f"Opened {count} channels" if count > 1 else "Opened the image"
        text += f", at one of {total} positions" * (total > 1)
        self._status.say(f"{text}. {form.outlook}")
        self._status.explain(notes=calibration_of(layers[0]).metadata.notes)
        return layers

    def _origin(self) -> Origin | None:
        layer = self._form.input.image.value
        return None if layer is None else origin_of(layer)

    def _names(self) -> tuple[str, ...]:
        return origin.image_names if (origin := self._origin()) else ()

    def _ask(self) -> None:
        folder = origin.path.parent if (origin := self._origin()) and origin.path else Path.cwd()
        path, _ = QFileDialog.getOpenFileName(self.button.native, "Open an image", str(folder))
        if path:
            self._open_reporting(Path(path))

    def _open_reporting(self, path: Path) -> None:
        with self._status.reporting_errors():
            self.open(path)

    def _position_chosen(self, image: int) -> None:
        """The last position's layers make way, unless something was made from them."""
        if (origin := self._origin()) is None or origin.path is None or image == origin.image:
            return
        layers = self._viewer.layers
        old = [x for x in layers if (own := origin_of(x)) and own.opening == origin.opening]
        with self._status.reporting_errors():
            self.show(layers_in(origin.path, image), choose_blur=False)
            used = {layer.metadata.get(SOURCE_KEY) for layer in layers}
            if not any(layer.unique_id in used for layer in old):
                for layer in old:
                    layers.remove(layer)
        self.update()


class _Drops(QObject):
    def __init__(self, widget: QWidget, dropped: Callable[[Path], None]) -> None:
        super().__init__(widget)
        self._dropped = dropped

    def eventFilter(self, _: QObject, event: Any) -> bool:
        if event.type() not in (QEvent.Type.DragEnter, QEvent.Type.Drop):
            return False
        paths = [Path(url.toLocalFile()) for url in event.mimeData().urls() if url.isLocalFile()]
        event.setAccepted(bool(paths))
        for path in paths if event.type() == QEvent.Type.Drop else ():
            self._dropped(path)
        return True
