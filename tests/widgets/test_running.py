"""Running, steering and ending a restoration, in the real viewer."""

import gc
import threading
from itertools import product
from types import SimpleNamespace

import numpy as np
import pytest
import tifffile
from qtpy.QtCore import QPoint, Qt, QThreadPool
from qtpy.QtWidgets import QSlider

import napari_tvrestore as tv
from napari_tvrestore.model.problem import Problem
from napari_tvrestore.planning import check, choose
from napari_tvrestore.solvers import Automatic
from napari_tvrestore.tiling.pieces import exhaust
from napari_tvrestore.widgets.work.progress import Progress


def problems_alive():
    gc.collect()
    return sum(type(item) is Problem for item in gc.get_objects())


def test_run_gives_the_librarys_result(viewer, any_widget, image, run):
    any_widget.psf.value = viewer.add_image(tv.psf.gaussian((1, 1)))
    before = image.copy()
    output = run(any_widget)
    expected = tv.restore(image, tv.psf.gaussian((1, 1)), solver=any_widget.solver)
    np.testing.assert_allclose(output.data, expected.image, atol=1e-3)
    np.testing.assert_array_equal(viewer.layers["input"].data, before)
    assert any_widget.weight.value == pytest.approx(expected.weight)
    assert any_widget.auto_weight.value
    assert run(any_widget) is output
    assert len(viewer.layers) == 3


@pytest.mark.thorough(one_in=2)
def test_streams_pauses_resumes_and_stops(any_widget, run_endlessly, settle, qtbot):
    output = run_endlessly(any_widget)
    limits, pictures = list(output.contrast_limits), []
    output.events.data.connect(lambda: pictures.append(output.data))
    qtbot.waitUntil(lambda: len(pictures) >= 2, timeout=30_000)
    assert any_widget.status.value.startswith("Iteration")

    any_widget.pause.native.click()
    qtbot.wait(300)
    held = len(pictures)
    qtbot.wait(200)
    assert (len(pictures), any_widget.pause.text) == (held, "Resume")
    any_widget.pause.native.click()
    qtbot.waitUntil(lambda: len(pictures) > held, timeout=30_000)

    any_widget.stop.native.click()
    kept = output.data
    settle(any_widget)
    assert output.data is kept
    assert list(output.contrast_limits) == limits
    assert (any_widget.run.enabled, any_widget.stop.enabled) == (True, False)


def test_the_latest_of_many_changes_wins(viewer, widget, image, settle, qtbot):
    widget.live.value = True
    for weight in np.geomspace(1, 30, 60):
        widget.weight.value = weight
        qtbot.wait(2)
        assert QThreadPool.globalInstance().activeThreadCount() <= 2  # One may be just leaving.
    settle(widget)
    assert not widget.auto_weight.value
    assert len(viewer.layers) == 2
    assert np.std(viewer.layers[1].data - tv.restore(image, weight=30).image) < 0.3


def test_pictures_arrive_while_the_slider_is_dragged(viewer, widget, run, settle, qtbot):
    output, pictures = run(widget), []
    widget.live.value = True
    settle(widget)
    output.events.data.connect(lambda: pictures.append(widget.weight.value))
    forecasts = []
    output.events.data.connect(lambda: forecasts.append(widget.estimate.visible))
    slider, automatic = widget.weight.slider.native, widget.weight.value
    slider = slider.findChild(QSlider) or slider
    handle = slider.rect().center()
    qtbot.mousePress(slider, Qt.MouseButton.LeftButton, pos=handle)
    for offset in range(1, 20):
        qtbot.mouseMove(slider, handle + QPoint(offset, 0))
        qtbot.wait(30)
    assert len(set(pictures)) >= 3
    assert not any(forecasts)
    qtbot.mouseRelease(slider, Qt.MouseButton.LeftButton)
    settle(widget)
    assert widget.weight.value > 2 * automatic


def test_live_carries_on_from_the_current_picture(viewer, widget, run, settle):
    widget.weight.value = 40
    finished = run(widget).data
    widget.max_iter.value = 1
    widget.live.value = True
    settle(widget)
    resumed = viewer.layers[1].data
    assert np.std(resumed - finished) < 0.5 * np.std(run(widget).data - finished)


def test_without_live_nothing_starts_by_itself(viewer, widget):
    widget.weight.value = 3
    viewer.layers[0].data = viewer.layers[0].data + 1
    assert not widget.running


def test_live_follows_the_input_layer(viewer, widget, image, settle):
    widget.weight.value, widget.live.value = 5, True
    viewer.layers[0].data = image[:40] + 1000
    settle(widget)
    np.testing.assert_allclose(
        viewer.layers[1].data, tv.restore(image[:40] + 1000, weight=5).image, atol=2
    )


ENDINGS = {
    "delete the input": lambda viewer, widget: viewer.layers.pop(0),
    "delete the output": lambda viewer, widget: viewer.layers.pop(1),
    "remove the dock": lambda viewer, widget: viewer.window.remove_dock_widget(widget.native),
    "close the dock": lambda viewer, widget: widget.native.parent().close(),
    "close the window": lambda viewer, widget: widget.native.window().hide(),
}


@pytest.mark.parametrize("paused", [False, True])
@pytest.mark.parametrize("ending", ENDINGS)
def test_every_ending_stops_the_worker_and_frees_it(
    viewer, widget, run_endlessly, settle, qtbot, ending, paused
):
    baseline = problems_alive()
    widget.live.value = True
    run_endlessly(widget)
    if paused:
        widget.pause.native.click()
    ENDINGS[ending](viewer, widget)
    layers = list(viewer.layers)
    settle(widget)
    qtbot.wait(50)
    assert not widget.running
    assert list(viewer.layers) == layers
    assert problems_alive() == baseline
    assert (widget.run.enabled, widget.pause.text) == (True, "Pause")


def test_floating_the_dock_is_not_an_ending(widget, run_endlessly, qtbot):
    run_endlessly(widget)
    widget.native.parent().setFloating(True)
    qtbot.wait(200)
    assert widget.running


@pytest.mark.parametrize("error", [RuntimeError("boom"), MemoryError()])
def test_an_error_in_the_solver_leaves_the_controls_usable(widget, run, settle, monkeypatch, error):
    def broken(*arguments):
        raise type(error)(*error.args)
        yield

    baseline = problems_alive()
    with monkeypatch.context() as patch:
        patch.setattr(Automatic, "iterates", broken)
        widget.run.native.click()
        settle(widget)
    assert widget.status.value.startswith(("RuntimeError: boom", "There is not enough memory"))
    assert problems_alive() == baseline
    assert np.isfinite(run(widget).data).all()


def test_bad_input_is_named_in_the_status_line(viewer, widget, settle):
    widget.psf.value = viewer.add_image(np.zeros((3, 3)))
    widget.run.native.click()
    settle(widget)
    assert "psf sums to zero" in widget.status.value


def test_lazy_data_are_loaded_off_the_gui_thread(viewer, slow_array, dock, run):
    viewer.add_image(slow_array, contrast_limits=(0, 255))
    slow_array.readers.clear()
    run(dock())
    assert slow_array.readers
    assert threading.main_thread() not in slow_array.readers


def test_a_draft_and_the_time_left_come_before_the_result(viewer, widget, run, monkeypatch):
    monkeypatch.setattr("napari_tvrestore.widgets.work.session._PATIENCE", 0)
    widget.psf.value, news = "gaussian", []

    def note(_):
        news.append((widget.status.value, widget.progress.value, viewer.layers[-1].data))

    widget._work.heard.connect(note)
    result, raw = run(widget).data, viewer.layers[0].data
    texts, shares, pictures = zip(*news, strict=True)
    assert texts[0] == "A first draft."
    assert np.std(pictures[0] - result) < 0.9 * np.std(raw - result)
    searching = [share for text, share, _ in news if text.startswith("Choosing")]
    assert 0 < searching[0] < searching[-1] < shares[-1]


def test_the_time_left_follows_the_distance_from_the_stop(image):
    plan, now = exhaust(choose(check(np.stack([image] * 2), axes="TYX", weight=1, tol=1e-3))), [0]
    progress = Progress(lambda: now[0])
    for part, iteration in product(range(2), range(1, 121)):
        now[0] += 1
        step = SimpleNamespace(part=part, iteration=iteration, change=None)
        step.gap = 1e-3 * (120 / iteration) ** 2
        progress.count(step, plan)
        if 5 < now[0] < 220:
            assert 0.5 < progress.seconds_left(plan) / (240 - now[0]) < 2


@pytest.mark.thorough
def test_real_stack(real_data, viewer, dock, run):
    layer = viewer.add_image(tifffile.imread(real_data / "stacks" / "dapi.tif"))
    layer.scale = (0.3, 0.13, 0.13)
    widget = dock()
    widget.psf.value, widget.noise.value = "gaussian", "poisson"
    output = run(widget)
    assert widget.status.value.startswith("Done")
    assert output.data.sum() == pytest.approx(layer.data.sum(dtype=float), rel=0.02)
    assert output.data.std() > layer.data.std()
