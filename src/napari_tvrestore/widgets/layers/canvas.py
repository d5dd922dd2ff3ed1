"""The two jobs that napari has no public means for. All use of its private canvas is here."""

import weakref
from collections.abc import Callable, Sequence
from typing import Any

from napari.components import ViewerModel
from napari.layers import Layer
from qtpy.QtCore import QEvent, QObject, Qt
from vispy import scene
from vispy.visuals.filters import Clipper

_GRIP = 6  # Pixels on each side of the divider at which it can be dragged.
_guarded: "weakref.WeakSet[Any]" = weakref.WeakSet()


def _canvas_of(viewer: ViewerModel) -> Any:
    """None for a viewer without a window."""
    window: Any = getattr(viewer, "window", None)
    return window._qt_viewer.canvas if hasattr(window, "_qt_window") else None


def guard_removals(viewer: ViewerModel) -> None:
    """Keep the removal of a layer from crashing OpenGL.

    napari 0.9 frees the layer's buffers in whichever context is current. After a repaint that is
    the window's, which so loses buffers of its own.
    """
    if (canvas := _canvas_of(viewer)) is not None and canvas.native not in _guarded:
        _guarded.add(native := canvas.native)
        viewer.layers.events.removing.connect(lambda: native.makeCurrent())


class Divider(QObject):
    """Draws some layers only left of a line across the canvas, and others only right of it.

    Dragging the line calls `dragged` with its share of the canvas's width.
    """

    def __init__(self, viewer: ViewerModel, dragged: Callable[[float], None]) -> None:
        self._canvas, self._dragged = _canvas_of(viewer), dragged
        super().__init__(self._canvas.native)
        self._clipped: dict[Any, tuple[bool, Clipper]] = {}  # By visual: whether it is on the left.
        self._share, self._held = 0.0, False
        self._marks = scene.Node(parent=self._canvas.view.canvas.scene)
        self._marks.order = 10**6
        self._line = scene.Line(color="white", width=2, parent=self._marks)
        self._labels = [
            scene.Text(text, color="white", font_size=10, anchor_x=side, parent=self._marks)
            for text, side in (("before", "right"), ("after", "left"))
        ]
        for mark in (self._line, *self._labels):
            mark.set_gl_state("translucent", depth_test=False)
        self._canvas.native.installEventFilter(self)

    def place(self, share: float, left: Sequence[Layer] = (), right: Sequence[Layer] = ()) -> None:
        """A `share` of 0 takes the line away. Call it again when 2-D and 3-D change places."""
        visuals = self._canvas.layer_to_visual
        wanted = {visuals[x].node: x in left for x in (*left, *right) if share and x in visuals}
        for node in [node for node in self._clipped if wanted.get(node) != self._clipped[node][0]]:
            node.detach(self._clipped.pop(node)[1])
        for node, is_left in wanted.items():
            if node not in self._clipped:
                to_canvas = node.transforms.get_transform("framebuffer", "render")
                self._clipped[node] = is_left, Clipper(transform=to_canvas)
                node.attach(self._clipped[node][1])
            # The canvas spans −1 to 1.
            self._clipped[node][1].bounds = (2 * share - 1 - 2 * is_left, -1, 2, 2)
        self._share = share
        self._draw()

    def _draw(self) -> None:
        native = self._canvas.native
        x = self._share * native.width()
        self._line.set_data([(x, 0), (x, native.height())])
        self._labels[0].pos, self._labels[1].pos = (x - 8, 14), (x + 8, 14)
        self._marks.visible = self._share > 0
        native.update()

    def eventFilter(self, native: Any, event: Any) -> bool:
        if not getattr(self, "_share", 0):  # The collector may have emptied us.
            return False
        match event.type():
            case QEvent.Type.Resize:
                self._draw()
            case QEvent.Type.MouseButtonPress if event.button() == Qt.MouseButton.LeftButton:
                self._held = abs(event.pos().x() - self._share * native.width()) <= _GRIP
                return self._held
            case QEvent.Type.MouseMove if self._held:
                self._dragged(event.pos().x() / native.width())
                return True
            case QEvent.Type.MouseButtonRelease if self._held:
                self._held = False
                return True
        return False
