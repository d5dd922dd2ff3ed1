"""Opening napari with the Restore widget."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import napari

from ..files.reading import open_image, reader_for
from ..tiling import default_limit
from .layers.calibration import PATH_KEY, layer_settings

PLUGIN = "napari-tvrestore"


def open_viewer(files: Sequence[Path]) -> tuple[napari.Viewer, Any]:
    """A viewer on `files`, or on the sample if there are none, and its Restore widget."""
    viewer = napari.Viewer(title="napari: TV Restore")
    for path in files:
        try:
            _open(viewer, path)
        except Exception as error:
            viewer.close()
            cause = str(error)
            raise ValueError(
                cause if str(path) in cause else f"Cannot open {path}: {cause}"
            ) from None
    if not files:
        viewer.open_sample(PLUGIN, "cell")
    _, widget = viewer.window.add_plugin_dock_widget(PLUGIN, "Restore")
    if not files:
        widget.psf.value = viewer.layers["Cell PSF"]
    return viewer, widget


def _open(viewer: napari.Viewer, path: Path) -> None:
    """napari's own readers drop the calibration, so they get only what ours cannot read."""
    if reader_for(path) is None:
        viewer.open(path)
        return
    file = open_image(path)
    image, settings = file.lazy(), layer_settings(file.metadata)
    settings["metadata"][PATH_KEY] = str(path.absolute())
    if image.size * image.dtype.itemsize < default_limit() / 4:
        image = image[...]
    viewer.add_image(image, name=path.name.partition(".")[0] or path.name, **settings)


def run(files: Sequence[Path]) -> None:
    _keep_alive = open_viewer(files)
    napari.run()
