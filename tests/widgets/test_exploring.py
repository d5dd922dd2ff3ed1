"""Watching a run, going back to one, comparing by eye, and measuring."""

import csv

import numpy as np
import pytest
from qtpy.QtCore import QPoint, Qt
from scipy import ndimage

import napari_tvrestore as tv
from napari_tvrestore.widgets.forms.channels import told_apart
from napari_tvrestore.widgets.qt.status import in_own_words
from napari_tvrestore.widgets.tools import history
from napari_tvrestore.widgets.work import solving, whole
from tests.widgets.canvas import seen, shows, shows_split
from tests.widgets.conftest import result_of, unfold


def click_on(qtbot, dock, index):
    qtbot.wait(30)
    spot = dock.canvas.mapFromScene(dock.panels[index].view.sceneBoundingRect().center())
    qtbot.mouseClick(dock.canvas.viewport(), Qt.MouseButton.LeftButton, pos=spot)


@pytest.mark.parametrize("in_pieces", [False, True])
def test_a_large_run_paints_the_plane_in_view(viewer, image, dock, qtbot, monkeypatch, in_pieces):
    monkeypatch.setattr(solving, "_RENDERED_PIXELS", 0)
    monkeypatch.setattr(whole, "_LARGEST_STREAMED", 0 if in_pieces else 1 << 30)
    stacks = np.random.default_rng(0).normal(image, 10, (2, 6, *image.shape)).astype("f4")
    source = viewer.add_image(stacks, axis_labels="tzyx")
    viewer.dims.current_step = (0, 4, 0, 0)
    widget = dock()
    widget.weight.value, widget.tol.value, widget.max_iter.value = 30, 0, 10**9
    qtbot.wait(30)
    viewer.reset_view()
    exact = tv.restore(stacks[0], weight=30).image
    widget.run.native.click()

    def shows_the_answer(plane):
        layers = widget._work.outputs.layers("restored")
        return bool(layers) and np.std(layers[0].data[0, plane] - exact[plane]) < 1

    qtbot.waitUntil(lambda: shows_the_answer(4), timeout=60_000)
    assert not shows_the_answer(1)
    viewer.dims.set_current_step(1, 1)
    qtbot.waitUntil(lambda: shows_the_answer(1), timeout=60_000)
    qtbot.waitUntil(lambda: shows(viewer, [result_of(widget)]), timeout=60_000)
    assert np.diff(seen(viewer, result_of(widget)), axis=1).std() < 0.04
    np.testing.assert_array_equal(source.data, stacks)
    widget.stop.native.click()


def test_a_slow_sweep_shows_its_first_value_while_solving_it(viewer, image, dock, qtbot):
    viewer.add_image(image, name="input")
    widget = dock("MHOTV")
    widget.weight.value, widget.tol.value, widget.max_iter.value = 8, 0, 10**9
    widget.sweep.native.click()
    qtbot.waitUntil(lambda: "input sweep (MHOTV)" in viewer.layers, timeout=60_000)
    assert widget.status.value.startswith("Value 1 of 9. Iteration")
    widget.stop.native.click()


@pytest.mark.parametrize("budget", [1 << 20, 0], ids=["kept", "dropped"])
def test_the_history_brings_runs_back_and_splits_two(
    viewer, widget, run, qtbot, monkeypatch, budget
):
    monkeypatch.setattr(history, "MOST_BYTES", budget)
    pictures = [run(widget).data]
    automatic = widget.weight.value
    for factor in (4, 20):
        widget.weight.value = factor * automatic
        pictures.append(run(widget, ("Done", "Reached", "The result")).data)
    assert widget.relative_strength.value == "20 × automatic"
    items = [widget.runs.native.item(row) for row in range(widget.runs.native.count())]
    assert [item.text().split("\n")[1] for item in items] == [
        "Strength × 5",
        "Strength × 4",
        "First run",
    ]
    assert items[2].text().startswith("1. Check: good")
    assert not any(item.icon().isNull() for item in items)
    assert sum(entry.image is not None for entry in widget._history.entries) == (3 if budget else 1)

    unfold(widget.runs)
    spots = [widget.runs.native.visualItemRect(item).center() for item in items]
    view, button = widget.runs.native.viewport(), Qt.MouseButton.LeftButton
    qtbot.mouseClick(view, button, pos=spots[2])
    qtbot.waitUntil(lambda: widget.status.value.startswith("Back at run 1"), timeout=60_000)
    np.testing.assert_array_equal(result_of(widget).data, pictures[0])
    assert (widget.weight.value, widget.relative_strength.value) == (automatic, "1 × automatic")
    assert widget.auto_weight.value
    assert widget.noise.value == widget.boundary.value == widget.debiasing.value == "auto"
    assert widget.save_image.enabled
    assert f"{automatic:.3g}" in widget.methods_text()

    widget.weight.value = 3 * automatic
    qtbot.mouseClick(view, button, pos=spots[2])
    assert widget.weight.value == automatic
    assert "Denoised" in widget.details.value

    qtbot.mouseClick(view, button, Qt.KeyboardModifier.ControlModifier, pos=spots[1])
    qtbot.waitUntil(lambda: widget.status.value.startswith("Run 1 is on the"), timeout=60_000)
    pinned = viewer.layers["input restored, run 1"]
    np.testing.assert_array_equal(pinned.data, pictures[0])
    np.testing.assert_array_equal(result_of(widget).data, pictures[1])
    viewer.reset_view()
    assert shows_split(viewer, [pinned], [result_of(widget)], 0.5)
    assert widget.runs.native.count() == 3

    assert not widget.auto_weight.value
    np.testing.assert_array_equal(run(widget).data, pictures[1])

    widget.runs.value = [3]
    qtbot.waitUntil(lambda: widget.status.value.startswith("Back at run 3"), timeout=60_000)
    assert pinned not in viewer.layers
    viewer.layers["input"].data = pictures[0].copy()
    assert widget._history.entries == []


@pytest.mark.parametrize(("button", "index"), [("compare", 2), ("compare_regularizers", 2)])
def test_rivals_stand_side_by_side_and_a_click_adopts_one(
    widget, image, settle, qtbot, button, index
):
    widget.noise.value, widget.weight.value = "gaussian", 8
    getattr(widget, button).native.click()
    settle(widget)
    gallery = widget._gallery.dock
    assert len(gallery.panels) == len(widget.table["Solver"]) >= 6
    assert gallery.panels[index].picture.image.shape == (*image.shape, 3)
    first, last = gallery.panels[0].view, gallery.panels[-1].view
    first.scaleBy((0.5, 0.5))
    first.sigRangeChangedManually.emit([True, True])
    assert last.viewRect().center().x() == pytest.approx(first.viewRect().center().x())
    assert last.viewRect().width() == pytest.approx(first.viewRect().width(), rel=0.1)

    click_on(qtbot, gallery, index)
    settle(widget)
    wanted = "reweighted norms" if button == "compare" else "second-degree"
    assert wanted in widget.methods_text()


def test_a_grid_of_two_settings(widget, image, settle, qtbot):
    widget.psf.value, widget.weight.value = "gaussian", 4
    widget.sweep_other.value, widget.sweep_other_range.value = "psf_width", (0.5, 2)
    widget.sweep.native.click()
    settle(widget)
    assert (widget.weight.value, widget.psf_width.value) == (4, 1.5)
    assert len(widget._gallery.dock.panels) == 9
    click_on(qtbot, widget._gallery.dock, 7)
    settle(widget)
    assert (widget.weight.value, widget.psf_width.value) == pytest.approx((20, 1))
    expected = tv.restore(image, tv.psf.gaussian((1, 1)), weight=20).image
    assert np.std(result_of(widget).data - expected) < 0.5


def test_split_tells_of_unequal_contrast_and_matches_it(viewer, widget, run):
    source, result = viewer.layers[0], run(widget)
    limits, widget.split.value = source.contrast_limits, 50
    assert not widget.match_contrast.visible
    result.contrast_limits = (20, 90)
    assert widget.contrast_warning.visible
    widget.match_contrast.native.click()
    assert result.contrast_limits == source.contrast_limits == limits
    assert not widget.match_contrast.visible


def test_a_lines_profile_gives_widths_in_microns_and_follows_the_slider(
    viewer, dock, settle, qtbot, tmp_path
):
    y, x = np.indices((64, 80))
    ridge = 100 + 500 * np.exp(-((x - 40.0) ** 2) / (2 * 3**2)) + 0 * y
    viewer.add_image(ridge, name="ridge", scale=(0.1, 0.1), units="um", translate=(2, 3))
    widget = dock()
    widget.draw_line.native.click()
    shapes = viewer.layers["measured"]
    assert shapes.mode == "add_line"
    shapes.add_lines([[[40, 50], [40, 90]]])
    qtbot.waitUntil(lambda: "before 0.7" in widget.measurement.value)  # 2.355 σ.
    widget.noise.value, widget.weight.value, widget.live.value = "gaussian", 1, True
    qtbot.waitUntil(lambda: "after 0.7" in widget.measurement.value, timeout=60_000)
    widget.weight.value = 600
    settle(widget)
    curve = widget.measurement_plot.curve
    qtbot.waitUntil(lambda: curve.getOriginalDataset()[1].max() < 450)
    widget.save_measurement(path := tmp_path / "profile.csv")
    with path.open(encoding="utf-8-sig", newline="") as file:
        header, *rows = csv.reader(file)
    assert header == ["Distance (µm)", "ridge, before", "ridge, after"]
    table = np.array(rows, float)[::2]
    np.testing.assert_allclose(table[:, 0], 0.1 * np.arange(41), atol=1e-6)
    np.testing.assert_allclose(table[:, 1], ridge[20, 20:61], rtol=1e-5)
    np.testing.assert_allclose(table[:, 2], result_of(widget).data[20, 20:61], rtol=1e-5)


def test_a_regions_trace_covers_every_frame_of_a_preview(viewer, dock, settle, qtbot):
    movie = np.random.default_rng(0).normal(100, 10, (8, 200, 200)).astype("f4")
    movie[5, 90:110, 90:110] += 80
    viewer.add_image(movie, axis_labels="tyx")
    widget = dock()
    widget.mark_region.native.click()
    viewer.layers["measured"].add_rectangles([[[94.5, 94.5], [104.5, 104.5]]])
    qtbot.waitUntil(lambda: widget.measurement_plot.canvas is not None)
    curve = widget.measurement_plot.curve
    np.testing.assert_allclose(
        curve.getOriginalDataset()[1], movie[:, 95:105, 95:105].mean((1, 2)), rtol=1e-5
    )
    viewer.dims.roll()
    qtbot.wait(60)
    assert widget.measurement.value == "The mean within the region."
    viewer.dims.order = (0, 1, 2)
    widget.noise.value, widget.weight.value, widget.live.value = "gaussian", 40, True
    settle(widget)
    exact = tv.restore(movie, axes="TYX", noise="gaussian", weight=40).image[:, 95:105, 95:105]
    assert widget.status.value.startswith("Preview of 8×")
    qtbot.waitUntil(lambda: abs(curve.getOriginalDataset()[1] - exact.mean((1, 2))).max() < 1)


def test_side_views_follow_the_crosshair_and_the_split(viewer, dock, run, qtbot):
    light = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(12, 40, 50)), 2)
    stack = np.random.default_rng(1).normal(1000 * light, 20).astype("f4")
    source = viewer.add_image(stack, scale=(3, 1, 1))
    widget = dock()
    widget.weight.value = 30
    result, views = run(widget), widget._side_views.dock
    viewer.dims.point, widget.split.value, widget.side_views.value = (9, 5, 7), 40, True
    qtbot.waitUntil(lambda: len(views.panels) == 3)

    def grey(layer, index):
        low, high = layer.contrast_limits
        return 255 * np.clip((layer.data[index] - low) / (high - low), 0, 1)

    for panel, index in zip(views.panels, (np.s_[3], np.s_[:, 5], np.s_[:, :, 7]), strict=True):
        before, after = grey(source, index), grey(result, index)
        left = round(0.4 * after.shape[1])
        expected = np.hstack([before[:, :left], after[:, left:]])
        np.testing.assert_allclose(panel.picture.image[..., 0], expected, atol=1.5)
    qtbot.waitUntil(lambda: views.canvas.height() < 300)
    click_on(qtbot, views, 1)
    assert viewer.dims.point == pytest.approx((16.5, 5, 24.5), abs=2)
    widget.side_views.value = False
    qtbot.waitUntil(lambda: "Side views" not in viewer.window.dock_widgets)


def test_run_the_verdict_and_save_are_in_view_on_a_small_screen(viewer, image, dock, run, qtbot):
    stack = abs(np.broadcast_to(image[:24, :24], (3, 6, 24, 24)))
    viewer.add_image(stack, channel_axis=0, scale=(0.3, 0.1, 0.1), units="um")
    widget = dock()
    widget.all_channels.value, widget.psf.value = True, "optics"
    widget.na.value, widget.wavelength.value, widget.max_iter.value = 1.2, (450, 520, 600), 2
    widget.weight.value = 1
    run(widget, ("Done", "Reached", "The result"))
    widget.split.value, widget.side_views.value = 50, True
    qtbot.waitUntil(lambda: bool(widget._side_views.dock.panels))
    qtbot.wait(30)
    window = widget.native.window()
    assert window.height() <= 768
    for control in (widget.run, widget.status, widget.save_image):
        corner = control.native.mapTo(window, QPoint(0, control.native.height()))
        assert corner.y() < window.height()
        assert control.native.visibleRegion().boundingRect() == control.native.rect()


def test_names_are_the_users():
    assert told_apart(["Experiment 12 - DAPI", "Experiment 12 - DsRed"]) == ["…DAPI", "…DsRed"]
    assert told_apart(["Alexa 488", "Alexa 568"]) == ["Alexa 488", "Alexa 568"]
    assert told_apart(["spots channel 1", "spots channel 2"]) == ["…channel 1", "…channel 2"]
    said = in_own_words("with DirectionalTV(L=3) at weight 2")
    assert said == "with multidirectional TV of 3 directions at strength 2"
