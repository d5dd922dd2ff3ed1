"""Noticing that a dock widget has gone away. napari itself tells it nothing."""

from collections.abc import Callable

from qtpy.QtCore import QCoreApplication, QEvent, QObject, QTimer
from qtpy.QtWidgets import QWidget


class ClosingWatcher(QObject):
    """Calls `closed` when `widget`, its dock or its window closes while it is `busy`."""

    def __init__(
        self, widget: QWidget, busy: Callable[[], bool], closed: Callable[[], None]
    ) -> None:
        super().__init__(widget)
        self._widget, self._busy, self._closed = widget, busy, closed
        self._check = QTimer(self)
        self._check.setSingleShot(True)
        self._check.timeout.connect(self._close_if_hidden)
        widget.installEventFilter(self)
        if (application := QCoreApplication.instance()) is not None:
            application.aboutToQuit.connect(self._close)

    def watch_ancestors(self) -> None:
        ancestor = self._widget.parentWidget()
        while ancestor is not None:
            ancestor.installEventFilter(self)
            ancestor = ancestor.parentWidget()

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if not hasattr(self, "_check"):  # The collector may have emptied us.
            return False
        kind = event.type()
        hidden = kind == QEvent.Type.Hide and not event.spontaneous()
        if kind == QEvent.Type.ParentChange and watched.parent() is None:
            self._close()
        elif (hidden or kind == QEvent.Type.Close) and self._busy():
            # Look again later: floating a dock hides it briefly, and closing can be called off.
            self._check.start(0)
        return False

    def _close_if_hidden(self) -> None:
        if not self._widget.isVisible():
            self._close()

    def _close(self) -> None:
        self._closed()
