"""What all of the plugin's dock widgets share."""

from collections.abc import Iterable, Sequence
from typing import Any

import napari
from magicgui.widgets import Container, Widget
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QFrame, QScrollArea

from ..layers.access import unwrapped
from ..layers.calibration import note_split
from ..layers.stage import stage_of
from ..qt.controls import group

_NARROWEST = 310  # Pixels: room for the longest label beside a usable control.


class Dock(Container):
    """A container whose controls are attributes by name, however deeply they are nested."""

    def __init__(self, viewer: "napari.Viewer | None") -> None:
        self._controls: dict[str, Any] = {}
        self._viewer = unwrapped(viewer or napari.current_viewer())
        if self._viewer is None:
            raise ValueError("There is no napari viewer; open one first.")
        super().__init__(labels=False)
        self.margins = (4, 4, 4, 4)
        self.native.layout().setSpacing(4)
        self._stage = stage_of(self._viewer)
        events = self._viewer.layers.events
        events.removed.connect(self._note_removal)
        for event in (events.inserted, events.removed, events.reordered):
            event.connect(self.reset_choices)

    def __getattr__(self, name: str) -> Any:
        controls = self.__dict__.get("_controls", {})
        return controls[name] if name in controls else super().__getattr__(name)

    def _note_removal(self, event: Any) -> None:
        note_split(event.value)

    def _expose(self, controls: Iterable[Widget]) -> None:
        self._controls |= {control.name: control for control in controls}

    def _append_scrolling(self, widgets: Sequence[Widget]) -> None:
        """These scroll, so that they never push the rest off a small screen."""
        container = group(widgets, labels=False)
        self.append(container)
        container.native.layout().addStretch()
        area = QScrollArea()
        area.setWidgetResizable(True)
        area.setFrameShape(QFrame.Shape.NoFrame)
        area.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        area.setWidget(container.native)
        area.setMinimumWidth(_NARROWEST)
        self.native.layout().addWidget(area, 1)
