import gc
import threading

import napari
import numpy as np
import pytest
from napari.settings import NapariSettings
from qtpy.QtCore import QThreadPool
from scipy import ndimage
from skimage import data

from napari_tvrestore.widgets.qt.controls import Fold

WIDGETS = ["Restore", "TVIS", "IRN", "FTVd", "Bregman", "MHOTV"]


def unfold(control):
    parent = control.native
    while not isinstance(fold := getattr(parent, "_magic_widget", None), Fold):
        parent = parent.parent()
    fold.heading.setChecked(True)


def result_of(widget):
    return widget._work.outputs.layers("restored")[0]


@pytest.fixture(scope="session")
def shared_viewer(qapp):
    """A viewer takes longer to open and close than most tests take, so they share one."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("napari.settings._SETTINGS", NapariSettings(config_path=None))
        viewer = napari.Viewer()
        gc.collect()
        gc.freeze()  # napari collects garbage whenever a layer goes, and would scan all this.
        yield viewer
        gc.unfreeze()
        viewer.close()


@pytest.fixture
def viewer(shared_viewer, qtbot):
    viewer = shared_viewer
    viewer.window.set_geometry(0, 0, 1366, 768)
    viewer.show()
    yield viewer
    # napari 0.9 can crash if it paints while its last layer goes, after a dock has gone.
    viewer.window._qt_window.hide()
    viewer.layers.clear()
    viewer.window.remove_dock_widget("all")
    qtbot.waitUntil(lambda: QThreadPool.globalInstance().activeThreadCount() == 0, timeout=60_000)
    qtbot.wait(10)
    viewer.theme, viewer.dims.ndisplay, viewer.dims.order = "dark", 2, (0, 1)


@pytest.fixture(autouse=True)
def results_folder(tmp_path, monkeypatch):
    monkeypatch.setattr("platformdirs.user_data_path", lambda *_, **__: tmp_path / "results")
    return tmp_path / "results"


@pytest.fixture
def image():
    blurred = ndimage.gaussian_filter(data.camera()[100:164, 200:280].astype(np.float32), 1)
    return blurred + np.random.default_rng(0).normal(0, 10, blurred.shape).astype(np.float32)


@pytest.fixture
def dock(viewer, qtbot):
    def dock(name="Restore"):
        _, widget = viewer.window.add_plugin_dock_widget("napari-tvrestore", name)
        qtbot.waitUntil(widget.native.isVisible)
        return widget

    return dock


@pytest.fixture
def widget(viewer, image, dock):
    viewer.add_image(image, name="input")
    return dock()


@pytest.fixture(params=WIDGETS)
def any_widget(request, viewer, image, dock):
    viewer.add_image(image, name="input")
    return dock(request.param)


@pytest.fixture
def settle(qtbot):
    return lambda widget: qtbot.waitUntil(lambda: not widget.running, timeout=120_000)


@pytest.fixture
def run(viewer, settle):
    """Press Run, wait, and return the output layer."""

    def run(widget, ending=("Done", "Reached")):
        widget.run.native.click()
        settle(widget)
        assert widget.status.value.startswith(ending), widget.status.value
        return result_of(widget)

    return run


@pytest.fixture
def run_endlessly(viewer, qtbot):
    """Start a run that only an interruption ends, and wait for its first picture."""

    def start(widget):
        count = len(viewer.layers)
        widget.tol.value, widget.max_iter.value = 0, 10**9
        widget.run.native.click()
        qtbot.waitUntil(lambda: len(viewer.layers) > count, timeout=120_000)
        return result_of(widget)

    return start


@pytest.fixture
def slow_array(image):
    """A lazy array that records which threads read all of it."""

    class Lazy:
        shape, dtype, ndim, size = (3, *image.shape), image.dtype, 3, 3 * image.size
        readers = []  # noqa: RUF012

        def __getitem__(self, key):
            if (block := np.broadcast_to(image, self.shape)[key]).size == self.size:
                self.readers.append(threading.current_thread())
            return block

        def __array__(self, dtype=None, copy=None):
            return self[...]

    return Lazy()
