"""docs/tutorial.md, step by step, with mouse and keys. What to press is read from the page."""

import re
import shlex
from pathlib import Path

import numpy as np
from qtpy.QtCore import QPoint, Qt, QTimer
from qtpy.QtWidgets import QAbstractButton, QApplication, QLineEdit, QSlider

import napari_tvrestore as tv
from napari_tvrestore import cli
from napari_tvrestore.files.reading import open_image
from tests.widgets.canvas import seen, shows, shows_split, stray_windows

PAGE = (Path(__file__).parents[2] / "docs" / "tutorial.md").read_text(encoding="utf-8")
STEPS = dict(enumerate(re.split(r"\n\d\. ", PAGE.partition("![")[0])))
LEFT = Qt.MouseButton.LeftButton


def marked(step, mark):
    """The first words of a step between two such marks."""
    return STEPS[step].split(mark)[1]


def type_command(step):
    assert cli.main(shlex.split(STEPS[step].partition("tvrestore")[2])) == 0


def choose_from_menu(viewer, names, qtbot):
    menu = viewer.window.main_menu
    for name in names:
        (action,) = (a for a in menu.actions() if a.text().replace("&", "").startswith(name))
        qtbot.mouseClick(menu, LEFT, pos=menu.actionGeometry(action).center())
        if (menu := action.menu()) is not None:
            qtbot.waitUntil(menu.isVisible)


def press(widget, step, qtbot):
    buttons = widget.native.findChildren(QAbstractButton)
    (button,) = (b for b in buttons if b.text() == marked(step, "**"))
    assert button.visibleRegion().contains(button.rect().center())
    qtbot.mouseClick(button, LEFT)
    qtbot.waitUntil(lambda: not widget.running, timeout=300_000)


def answer_dialog(name, qtbot):
    def answer():
        dialog = QApplication.activeModalWidget()
        field = dialog.findChild(QLineEdit, "fileNameEdit")
        QTimer.singleShot(3000, dialog.reject)  # A test that fails must not hang.
        # Pasted: without a window manager, the list of files fights over a half-typed name.
        QApplication.clipboard().setText(name)
        field.setCompleter(None)
        for key in "av":
            qtbot.keyClick(field, key, Qt.KeyboardModifier.ControlModifier)
        qtbot.keyClick(field, Qt.Key.Key_Return)

    QTimer.singleShot(200, answer)


def test_the_tutorial(viewer, qtbot, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    QApplication.setAttribute(Qt.ApplicationAttribute.AA_DontUseNativeDialogs)
    type_command(1)
    choose_from_menu(viewer, marked(2, "*").split(" › "), qtbot)
    (widget,) = viewer.window.dock_widgets.values()
    qtbot.waitUntil(widget.native.isVisible)

    answer_dialog(marked(3, "`"), qtbot)
    press(widget, 3, qtbot)
    raw = list(viewer.layers)
    assert len(raw) == 2
    assert shows(viewer, raw)
    assert f"*{widget.psf.current_choice}*" in STEPS[3]
    before = seen(viewer, raw[0])

    press(widget, 4, qtbot)
    assert widget.psf_picture.native.isVisible()
    assert widget.psf_caption.value.startswith("FWHM (ZYX)")

    press(widget, 5, qtbot)
    results = viewer.layers[2:]
    assert widget.status.value.startswith(STEPS[5].split("*")[-2])
    assert shows(viewer, results)
    after = seen(viewer, raw[0])
    # The haze has lifted: the specimen is as bright as it was, and the gaps in it are dark.
    assert np.quantile(after, 0.99) > 0.7 * np.quantile(before, 0.99)
    assert np.median(after.max(axis=-1)) < 0.4 * np.median(before.max(axis=-1))

    assert widget.split.label == marked(6, "**")
    slider = widget.split.native.findChild(QSlider)
    qtbot.mousePress(slider, LEFT, pos=QPoint(6, slider.height() // 2))
    qtbot.mouseMove(slider, slider.rect().center())
    qtbot.mouseRelease(slider, LEFT, pos=slider.rect().center())
    assert abs(widget.split.value - 50) < 4
    assert shows_split(viewer, raw, results, widget.split.value / 100)

    answer_dialog(marked(7, "`"), qtbot)
    saved = Path(marked(7, "`")).name
    press(widget, 7, qtbot)
    header, restored = open_image(Path(saved)).metadata, tv.read_image(saved)
    assert (header.axes, header.channel_names) == ("CZYX", ("DNA", "Tubulin"))
    assert header.voxel_size("ZYX") == tuple(raw[0].scale)
    np.testing.assert_array_equal(restored, [layer.data for layer in results])

    press(widget, 8, qtbot)
    assert re.search(
        r"Tubulin channel was deconvolved.*\[1\] ", QApplication.clipboard().text(), re.S
    )
    assert stray_windows() == []

    type_command(9)
    (output,) = Path("results").glob("*.ome.tif")
    np.testing.assert_allclose(tv.read_image(output), restored, atol=1e-3 * np.ptp(restored))
