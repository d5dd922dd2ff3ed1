"""Opening napari with the Restore widget."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import napari

PLUGIN = "napari-tvrestore"


def open_viewer(files: Sequence[Path]) -> tuple[napari.Viewer, Any]:
    """A viewer on `files`, or on the sample if there are none, and its Restore widget."""
    viewer = napari.Viewer(title="napari: TV Restore")
    for path in files:
        try:
            viewer.open(path)
        except Exception as error:
            viewer.close()
            raise ValueError(f"cannot open {path}: {error}") from None
    if not files:
        viewer.open_sample(PLUGIN, "cell")
    _, widget = viewer.window.add_plugin_dock_widget(PLUGIN, "Restore")
    if not files:
        widget.psf.value = viewer.layers["Cell PSF"]
    return viewer, widget


def run(files: Sequence[Path]) -> None:
    _keep_alive = open_viewer(files)
    napari.run()
