"""A small plot in napari's colours."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from magicgui.widgets import Container
from napari.components import ViewerModel
from napari.utils.theme import get_theme
from psygnal import Signal
from qtpy.QtCore import QPointF

_HEIGHT = 170
_MUTED = ("#8c8c8c", "#d98a00")


class Plot(Container):
    """pyqtgraph is slow to import, so the canvas appears with the first curve."""

    picked = Signal(int)  # The point nearest to a click.

    def __init__(self, viewer: ViewerModel, name: str) -> None:
        super().__init__(labels=False, name=name)
        self.margins = (0, 0, 0, 0)
        self._viewer = viewer
        self.canvas: Any = None
        self._others: list[Any] = []
        viewer.events.theme.connect(self._paint)

    def draw(
        self,
        x: Sequence[float],
        y: Sequence[float],
        labels: tuple[str, str],
        logs: tuple[bool, bool],
    ) -> None:
        if self.canvas is None:
            self._create()
        self.curve.setData([], [])
        self.canvas.setRange(xRange=(0, 1), yRange=(0, 1))  # The old one may overflow as a power.
        self.canvas.setLogMode(*logs)
        for side, label, log, values in zip(("bottom", "left"), labels, logs, (x, y), strict=True):
            axis = self.canvas.getAxis(side)
            axis.setLabel(label)
            axis.enableAutoSIPrefix(False)
            axis.setTicks([_round_ticks(values)] if log else None)
        self.curve.setData(np.array(x, float), np.array(y, float))
        self.canvas.enableAutoRange()
        self.mark(None)

    def compare(self, x: Any, curves: Mapping[str, Any], labels: tuple[str, str]) -> None:
        """The last of the `curves` is the one that counts."""
        *others, (last, y) = curves.items()
        self.draw(x, y, labels, (False, False))
        self.curve.setData(x, y, symbol=None, connect="finite")
        for curve in self._others:
            self.canvas.removeItem(curve)
        self._others = [
            self.canvas.plot(x, values, pen=pen, connect="finite", antialias=True)
            for (_, values), pen in zip(others, _MUTED, strict=False)
        ]
        self.curve.setZValue(1)
        legend = self.canvas.addLegend(offset=(-1, 1), labelTextSize="8pt", verSpacing=-8)
        legend.clear()
        for curve, name in zip([*self._others, self.curve], [*dict(others), last], strict=True):
            legend.addItem(curve, name)

    def mark(self, index: int | None) -> None:
        if self.canvas is not None:
            x, y = self.curve.getOriginalDataset()
            chosen = slice(0) if index is None else slice(index, index + 1)
            self._marker.setData(*(([], []) if x is None else (x[chosen], y[chosen])))

    def position(self, index: int) -> Any:
        """Of a point, in the scene."""
        x, y = self.curve.getData()
        return self.canvas.getViewBox().mapViewToScene(QPointF(x[index], y[index]))

    def _create(self) -> None:
        import pyqtgraph

        self.canvas = pyqtgraph.PlotWidget(enableMenu=False)
        self.canvas.setFixedHeight(_HEIGHT)
        self.canvas.setMouseEnabled(False, False)
        self.canvas.hideButtons()
        self.canvas.wheelEvent = lambda event: event.ignore()  # So that the dock scrolls.
        self.curve = self.canvas.plot(symbol="o", symbolSize=6, antialias=True)
        self._marker = self.canvas.plot(symbol="o", symbolSize=13, symbolBrush=None)
        self.canvas.scene().sigMouseClicked.connect(self._clicked)
        self.native.layout().addWidget(self.canvas)
        self._paint()

    def _paint(self) -> None:
        if self.canvas is None:
            return
        theme = get_theme(self._viewer.theme)
        text = theme.text.as_hex()
        accent = "#1f6fd0" if sum(theme.background.as_rgb_tuple()[:3]) > 384 else "#58b4ff"
        self.canvas.setBackground(theme.background.as_hex())
        for side in ("bottom", "left"):
            self.canvas.getAxis(side).setPen(text)
            self.canvas.getAxis(side).setTextPen(text)
        self.curve.setPen(accent)
        self.curve.setSymbolPen(None)
        self.curve.setSymbolBrush(accent)
        self._marker.setSymbolPen(text, width=2)

    def _clicked(self, event: Any) -> None:
        x, _ = self.curve.getData()
        if x is not None and len(x):
            offsets = [self.position(index) - event.scenePos() for index in range(len(x))]
            self.picked.emit(int(np.nanargmin([np.hypot(o.x(), o.y()) for o in offsets])))


def _round_ticks(values: Sequence[float]) -> list[tuple[float, str]]:
    """For a logarithmic axis. pyqtgraph's own labels run into each other at this size."""
    low, high = math.log10(min(values)), math.log10(max(values))
    digits = (1,) if high - low > 2.2 else (1, 2, 5) if high - low > 0.6 else range(1, 10)
    powers = range(math.floor(low), math.ceil(high) + 1, 1 + int(high - low) // 6)
    return [(p + math.log10(d), f"{d * 10.0**p:g}") for p in powers for d in digits]
