"""Small pictures side by side, in a dock beneath the canvas."""

from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.utils.theme import get_theme
from psygnal import Signal
from qtpy.QtCore import QRectF, QSize, Qt
from qtpy.QtGui import QIcon, QImage, QPixmap
from qtpy.QtWidgets import QMainWindow

from ...kernels.arrays import Array
from .lifetime import ClosingWatcher

_HEIGHTS = 240, 440  # Pixels, for one row and for several.


def as_bytes(colours: Array) -> Array:
    return np.ascontiguousarray(np.round(255 * np.clip(colours, 0, 1)), np.uint8)


def icon_of(pixels: Array, width: int, height: int) -> QIcon:
    """From (y, x, RGB) bytes."""
    rows, columns, _ = pixels.shape
    image = QImage(pixels.tobytes(), columns, rows, 3 * columns, QImage.Format.Format_RGB888)
    smooth = Qt.AspectRatioMode.KeepAspectRatio, Qt.TransformationMode.SmoothTransformation
    icon = QIcon(pixmap := QPixmap.fromImage(image.scaled(width, height, *smooth)))
    icon.addPixmap(pixmap, QIcon.Mode.Selected)  # Without the tint.
    return icon


def _keep_beneath_the_canvas(window: QMainWindow) -> None:
    """Beneath the side panels too, it would push the window off a small screen."""
    window.setCorner(Qt.Corner.BottomLeftCorner, Qt.DockWidgetArea.LeftDockWidgetArea)
    window.setCorner(Qt.Corner.BottomRightCorner, Qt.DockWidgetArea.RightDockWidgetArea)


class Panel:
    """One picture, which can be panned and zoomed."""

    def __init__(self, view: Any) -> None:
        import pyqtgraph

        self.view = view
        self.view.invertY()
        self.view.setAspectLocked()
        self.picture = pyqtgraph.ImageItem(axisOrder="row-major")
        self.view.addItem(self.picture)
        self.title = pyqtgraph.TextItem(color="white", fill=(0, 0, 0, 160))
        self.title.setParentItem(view)

    def show(self, colours: Array, pixel: tuple[float, float], title: str) -> None:
        """`pixel` is its height and width."""
        self.picture.setImage(as_bytes(colours), levels=None, autoLevels=False)
        self.picture.setRect(QRectF(0, 0, pixel[1] * colours.shape[1], pixel[0] * len(colours)))
        self.title.setText(title)


class PictureDock:
    """pyqtgraph is slow to import, so the dock appears with the first picture."""

    clicked = Signal(object, float, float)  # The panel, and the place down and across it.
    closed = Signal()

    def __init__(self, viewer: ViewerModel, title: str) -> None:
        self._viewer, self._title = viewer, title
        self.canvas: Any = None
        self.panels: list[Panel] = []
        self._dock: Any = None

    def clear(self) -> None:
        self.panels = []
        if self.canvas is not None:
            self.canvas.clear()

    def add(self, row: int, column: int) -> Panel:
        self._open()
        if column == 0 and row < 2:
            self._dock.parent().resizeDocks([self._dock], [_HEIGHTS[row]], Qt.Orientation.Vertical)
        self.panels.append(Panel(self.canvas.addViewBox(row, column, enableMenu=False)))
        return self.panels[-1]

    def close(self) -> None:
        dock, self._dock = self._dock, None
        if dock is not None:
            self.clear()
            self.canvas = None
            self._viewer.window.remove_dock_widget(dock)

    def _open(self) -> None:
        import pyqtgraph

        if self._dock is None:
            self.canvas = pyqtgraph.GraphicsLayoutWidget()
            self.canvas.sizeHint = lambda: QSize(0, _HEIGHTS[0])
            self.canvas.ci.setContentsMargins(0, 0, 0, 0)
            self.canvas.ci.setSpacing(2)
            self.canvas.scene().sigMouseClicked.connect(self._clicked)
            window = self._viewer.window
            self._dock = window.add_dock_widget(self.canvas, name=self._title, area="bottom")
            _keep_beneath_the_canvas(self._dock.parent())
            self._watcher = ClosingWatcher(self.canvas, lambda: False, self._gone)
        self.canvas.setBackground(get_theme(self._viewer.theme).canvas.as_hex())
        self._dock.show()

    def _gone(self) -> None:
        """The user has closed it."""
        if self._dock is not None:
            self._dock, self.canvas, self.panels = None, None, []
            self.closed.emit()

    def _clicked(self, event: Any) -> None:
        for panel in self.panels:
            if panel.view.sceneBoundingRect().contains(event.scenePos()):
                place = panel.view.mapSceneToView(event.scenePos())
                self.clicked.emit(panel, place.y(), place.x())
                return
