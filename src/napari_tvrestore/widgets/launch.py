"""Opening napari with the Restore widget."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import napari
from qtpy.QtWidgets import QApplication

from ..files.formats import reader_for
from .reading import widefield_sample

PLUGIN = "napari-tvrestore"


def open_viewer(files: Sequence[Path]) -> tuple[napari.Viewer, Any]:
    """A viewer on `files`, or on the sample if there are none, and its Restore widget."""
    viewer = napari.Viewer(title="napari: TV Restore")
    _, widget = viewer.window.add_plugin_dock_widget(PLUGIN, "Restore")
    QApplication.processEvents()  # The canvas takes its size, so that the image can fill it.
    for path in files:
        try:
            # napari's own readers drop the calibration, so they get only what ours cannot read.
            (widget.open_file if reader_for(path) or path.is_dir() else viewer.open)(path)
        except Exception as error:
            viewer.close()
            cause = str(error)
            raise ValueError(
                cause if str(path) in cause else f"Cannot open {path}: {cause}"
            ) from None
    if not files:
        widget._opening.show(widefield_sample())
    return viewer, widget


def run(files: Sequence[Path]) -> None:
    _keep_alive = open_viewer(files)
    napari.run()
