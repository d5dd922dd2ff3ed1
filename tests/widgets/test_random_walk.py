"""Whatever a user does, in whatever order, nothing raises, strays or is left running."""

import gc

import numpy as np
import pytest
from napari.layers import Image
from napari.layers._layer_actions import _split_stack
from qtpy.QtCore import Qt, QThreadPool
from qtpy.QtWidgets import QToolButton

from napari_tvrestore.files.metadata import Metadata
from napari_tvrestore.files.writing import write_image
from napari_tvrestore.model.problem import Problem
from tests.widgets.canvas import stray_windows

_BUTTONS = ("run", "run", "run", "pause", "stop", "live", "pin", "flip", "sweep", "auto_weight")
_BUTTONS += ("all_channels", "planes", "residual", "keep_history", "apply_spacing", "copy_methods")
_BUTTONS += (
    "copy_python",
    "copy_command",
    "side_views",
    "match_contrast",
    "draw_line",
    "mark_region",
)
_LISTS = ("image", "psf", "psf", "microscope", "noise", "regularizer", "reference", "mask")
_LISTS += ("sweep_other", "measured_channel")
_TEXTS = {
    "weight": ("0", "3", "40", "1 2", "nonsense"),
    "spacing": ("0.3 0.1 0.1", "0.1", "0.1 0.1", "", "-1"),
    "axes": ("ZYX", "TYX", "CYX", "YX", "Q", ""),
    "na": ("1.2", "", "9"),
    "wavelength": ("520", "450 600", ""),
}
_MOST_LAYERS = 7


class User:
    def __init__(self, viewer, dock, qtbot, folder, seed):
        self.viewer, self.qtbot, self.folder = viewer, qtbot, folder
        self.rng, self.widget = np.random.default_rng(seed), dock()
        self.helpers = [dock("PSF"), dock("Degrade")]
        self.widget.max_iter.value, self.widget.sweep_steps.value = 4, 2
        optics = tuple({"na": 1.2, "wavelength": nm} for nm in (450, 600))
        for name, shape, axes in (("a", (2, 4, 20, 24), "CZYX"), ("b", (24, 20), "YX")):
            header = Metadata(shape, axes, {"Z": 0.3, "Y": 0.1, "X": 0.1}, optics=optics)
            write_image(
                folder / f"{name}.ome.tif", self.rng.poisson(30, shape).astype("u2"), header
            )

    def any(self, items):
        return items[self.rng.integers(len(items))]

    def click(self, control):
        if control.enabled:
            control.native.click()

    def press_a_button(self):
        self.click(getattr(self.widget, self.any(_BUTTONS)))

    def run_and_wait(self):
        self.click(self.widget.run)
        self.qtbot.waitUntil(lambda: not self.widget.running, timeout=60_000)

    def choose(self):
        box = getattr(self.widget, self.any(_LISTS)).native
        self.qtbot.keyClick(box, self.any([Qt.Key.Key_Down, Qt.Key.Key_Down, Qt.Key.Key_Home]))

    def type(self):
        field = getattr(self.widget, name := self.any(list(_TEXTS))).field.native
        field.clear()
        self.qtbot.keyClicks(field, self.any(_TEXTS[name]) + "\r")

    def use_the_table(self):
        if rows := self.widget.channels.rows:
            row = self.any(rows)
            self.click(row.on)
            self.any(rows).strength.value = self.any([None, 2.0])

    def slide(self):
        slider = self.any([self.widget.split, self.widget.weight.slider])
        slider.value = self.any([0, 30, 70])

    def fold(self):
        self.any(self.widget.native.findChildren(QToolButton)).click()

    def open(self):
        path = self.folder / f"{self.any('aab')}.ome.tif"
        self.any([self.widget.open_file, self.widget.open_file, self.viewer.open])(path)

    def save(self):
        with self.widget._status.reporting_errors():
            self.widget.save_result(self.folder / "saved.ome.tif", overwrite=True)
            self.widget.load_recipe(self.folder / "saved.ome.tif")

    def go_back(self):
        if numbers := self.widget.runs.choices:
            self.widget.runs.value = list({self.any(numbers), self.any(numbers)})

    def draw(self):
        if shapes := self.widget.measured_shapes.value:
            corners = self.rng.uniform(-3, 25, (2, shapes.ndim))
            corners[1, :-2] = corners[0, :-2]
            if shapes.ndim == 2 and self.viewer.dims.ndisplay == 2:
                shapes.add([corners], shape_type=self.any(["line", "rectangle"]))
        with self.widget._status.reporting_errors():
            self.widget.save_measurement(self.folder / "measured.csv", overwrite=True)

    def click_a_picture(self):
        dock = self.any([self.widget._gallery.dock, self.widget._side_views.dock])
        if dock.panels:
            dock.clicked.emit(self.any(dock.panels), *self.rng.uniform(-1, 3, 2))

    def turn_the_page(self):
        self.widget._tabs.bar.setCurrentIndex(int(self.rng.integers(4)))

    def use_another_widget(self):
        self.click(self.any(self.helpers).run)

    def change_the_view(self):
        dims = self.viewer.dims
        if dims.ndisplay == 3 or self.rng.random() < 0.2:
            dims.ndisplay = 5 - dims.ndisplay
        else:
            dims.set_current_step(0, int(self.rng.integers(4)))

    def touch_a_layer(self):
        if not (layers := self.viewer.layers):
            return
        layer = self.any(layers)
        match self.rng.integers(6):
            case 0:
                layer.name += "'"
            case 1:
                layer.visible = not layer.visible
            case 2:
                layers.move(layers.index(layer), 0)
            case 3 if isinstance(layer, Image) and layer.ndim > 2 and len(layer.data) < 3:
                layers.selection.active = layer
                _split_stack(layers)
            case 4 if isinstance(layer, Image):
                marks = self.rng.integers(2, size=layer.data.shape[-2:])
                self.viewer.add_labels(marks, scale=layer.scale[-2:], units=layer.units[-2:])
            case _:
                layers.remove(layer)

    def act(self):
        often = [self.press_a_button, self.choose, self.type] * 5 + [self.touch_a_layer] * 2
        often += [self.run_and_wait] * 2
        seldom = [self.run_and_wait, self.use_the_table, self.slide, self.fold, self.open]
        seldom += [self.save, self.use_another_widget, self.change_the_view]
        seldom += [self.go_back, self.draw, self.click_a_picture, self.turn_the_page]
        (self.any(often + seldom) if self.widget.image.value else self.open)()
        while len(self.viewer.layers) > _MOST_LAYERS:
            self.viewer.layers.pop(0)
        self.qtbot.wait(1)


@pytest.mark.parametrize(
    "walk", [0, *(pytest.param(n, marks=pytest.mark.thorough) for n in range(1, 6))]
)
def test_a_random_walk(viewer, dock, qtbot, tmp_path, walk):
    user = User(viewer, dock, qtbot, tmp_path, walk)
    widgets, said = [user.widget, *user.helpers], set()
    viewer.window.resize(800, 400)  # Software OpenGL takes most of the time.
    for _ in range(600 if walk else 200):
        user.act()
        said |= {widget.status.value for widget in widgets}
        assert stray_windows() == []
    # The worker words what it did not expect as "TypeError: ...".
    assert [text for text in said if "Error" in text] == []
    assert sum(text.startswith(("Done", "Reached")) for text in said) >= 3

    user.widget.live.value = False
    user.click(user.widget.stop)
    qtbot.waitUntil(lambda: not any(widget.running for widget in widgets), timeout=60_000)
    qtbot.waitUntil(lambda: QThreadPool.globalInstance().activeThreadCount() == 0)
    gc.collect()
    assert not any(type(item) is Problem for item in gc.get_objects())
