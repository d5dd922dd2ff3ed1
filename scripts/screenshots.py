"""Draws the screenshots in docs/images from our own samples, with real clicks in a real viewer.

xvfb-run -s "-screen 0 1366x768x24" python scripts/screenshots.py [FOLDER]
"""

import sys
from pathlib import Path
from typing import Any

import napari
import numpy as np
from draw_manual import fibres
from PIL import Image, ImageQt
from qtpy.QtCore import Qt
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QScrollArea, QToolButton

from napari_tvrestore.widgets.launch import PLUGIN

FOLDER = Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).parents[1] / "docs" / "images"


def dock(viewer: napari.Viewer, sample: Any, name: str = "Restore", theme: str = "dark") -> Any:
    """`sample` is the name of a bundled one, or an array."""
    viewer.layers.clear()
    viewer.window.remove_dock_widget("all")
    viewer.theme = theme
    if isinstance(sample, str):
        viewer.open_sample(PLUGIN, sample)
    else:
        viewer.add_image(sample, name="Specimen")
    _, widget = viewer.window.add_plugin_dock_widget(PLUGIN, name)
    QTest.qWait(300)
    viewer.reset_view()
    return widget


def press(widget: Any, button: Any) -> None:
    QTest.mouseClick(button.native, Qt.MouseButton.LeftButton)
    while widget.running:
        QTest.qWait(20)


def type_in(control: Any, text: str) -> None:
    control.field.native.selectAll()
    QTest.keyClicks(control.field.native, text + "\r")


def unfold(widget: Any, title: str) -> None:
    (heading,) = (b for b in widget.native.findChildren(QToolButton) if b.text() == title)
    QTest.mouseClick(heading, Qt.MouseButton.LeftButton)
    QTest.qWait(500)


def save(widget: Any, name: str, *, scroll_to: Any = None) -> None:
    QTest.qWait(500)
    if scroll_to is not None:
        widget.native.findChild(QScrollArea).ensureWidgetVisible(scroll_to.native, 0, 10)
        QTest.qWait(100)
    picture = ImageQt.fromqpixmap(widget.native.window().grab()).convert("RGB")
    if name == "restore":  # In few colours, its haze would show bands.
        picture.save(FOLDER / f"{name}.jpg", quality=88, subsampling=0)
        return
    picture = picture.quantize(40 if name == "diagnose" else 256, Image.Quantize.MAXCOVERAGE, 3)
    picture.save(FOLDER / f"{name}.png", optimize=True)


def sweep(viewer: napari.Viewer) -> None:
    widget = dock(viewer, "cell")
    widget.psf.value = viewer.layers["Cell PSF"]
    press(widget, widget.run)
    unfold(widget, "Sweep")
    press(widget, widget.sweep)
    save(widget, "sweep", scroll_to=widget.sweep_hint)


def diagnose_and_compare(viewer: napari.Viewer) -> None:
    widget = dock(viewer, "cell", theme="light")
    widget.psf.value, widget.regularizer.value = viewer.layers["Cell PSF"], "tv"
    type_in(widget.weight, "150")
    unfold(widget, "Diagnose")
    widget.reference.value, widget.residual.value = viewer.layers["Cell truth"], True
    press(widget, widget.run)
    save(widget, "diagnose", scroll_to=widget.convergence_plot)
    widget.residual.value = False
    type_in(widget.weight, "15")
    press(widget, widget.run)
    unfold(widget, "Diagnose")
    unfold(widget, "Compare")
    press(widget, widget.compare)
    save(widget, "compare", scroll_to=widget.table)


def corrections(viewer: napari.Viewer) -> None:
    image = fibres()
    image[np.random.default_rng(0).random(image.shape) < 5e-4] += 400
    widget = dock(viewer, image)
    press(widget, widget.run)
    save(widget, "corrections", scroll_to=widget.findings)


def tutorial_and_readme(viewer: napari.Viewer) -> None:
    widget = dock(viewer, "widefield")
    widget.psf.value = "optics"
    unfold(widget, "See the PSF")
    press(widget, widget.run)
    widget.split.value = 50
    save(widget, "tutorial")
    unfold(widget, "See the PSF")
    viewer.dims.ndisplay = 3
    viewer.scene.camera.angles, viewer.scene.camera.zoom = (0, 12, 14), 54
    save(widget, "restore")


if __name__ == "__main__":
    viewer = napari.Viewer(title="napari")
    viewer.window.set_geometry(0, 0, 1366, 768)
    for draw in (sweep, diagnose_and_compare, corrections, tutorial_and_readme):
        draw(viewer)
    viewer.theme = "dark"
    viewer.close()
