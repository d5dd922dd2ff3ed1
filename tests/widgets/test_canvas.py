"""After every action, the canvas shows what was asked for."""

import subprocess
import sys

import numpy as np
import pytest
from qtpy.QtCore import QPoint, Qt
from scipy import ndimage

import napari_tvrestore as tv
from napari_tvrestore.files.reading import open_image
from tests.widgets.canvas import screenshot, seen, shows, shows_split, stray_windows
from tests.widgets.conftest import unfold


@pytest.fixture
def channels(viewer, image):
    stack = np.stack([image[:40, :48], image[::-1][:40, :48]])[:, None] * np.ones((12, 1, 1))
    noisy = np.random.default_rng(1).normal(stack, 15).astype(np.float32)
    return viewer.add_image(noisy, channel_axis=0, name=["a", "b"], scale=(3, 1, 1))


def test_additive_channels_show_either_before_or_after(viewer, channels, dock, run, qtbot):
    widget = dock()
    viewer.reset_view()
    widget.all_channels.value, widget.weight.value = True, 30
    run(widget)
    results = viewer.layers[2:]
    assert viewer.layers.selection == set(results)
    assert shows(viewer, results)
    assert not shows(viewer, channels)

    widget.split.value = 40
    assert shows_split(viewer, channels, results, 0.4)
    assert len(viewer.layers) == 4
    canvas = viewer.window._qt_viewer.canvas.native
    start, end = (QPoint(round(share * canvas.width()), 200) for share in (0.4, 0.6))
    assert screenshot(viewer)[50:, start.x() - 1 : start.x() + 1].max(axis=1).min() > 0.9
    qtbot.mousePress(canvas, Qt.MouseButton.LeftButton, pos=start)
    qtbot.mouseMove(canvas, end)
    qtbot.mouseRelease(canvas, Qt.MouseButton.LeftButton, pos=end)
    assert widget.split.value == 60
    viewer.dims.order = (2, 1, 0)
    viewer.reset_view()
    assert shows_split(viewer, channels, results, 0.6)

    viewer.dims.order, viewer.dims.ndisplay = (0, 1, 2), 3
    viewer.scene.camera.angles = (10, 30, 20)
    split = screenshot(viewer)[30:]
    widget.split.value = 0
    after = screenshot(viewer)[30:]
    widget.flip.native.click()
    before = screenshot(viewer)[30:]
    cut = round(0.6 * split.shape[1])
    assert abs(before - after).mean() > 0.01
    np.testing.assert_allclose(split[:, : cut - 3], before[:, : cut - 3], atol=0.02)
    np.testing.assert_allclose(split[:, cut + 3 :], after[:, cut + 3 :], atol=0.02)

    viewer.dims.ndisplay = 2
    viewer.reset_view()
    assert shows(viewer, channels)
    widget.flip.native.click()
    for result in results:
        viewer.layers.remove(result)
    assert shows(viewer, channels)


def test_one_restored_channel_shows_among_the_raw_ones(viewer, channels, dock, run):
    widget = dock()
    viewer.reset_view()
    widget.image.value, widget.weight.value = channels[0], 30
    result = run(widget)
    assert shows(viewer, [result, channels[1]])
    result.visible = False
    assert shows(viewer, channels)


def test_the_newest_result_shows_and_kept_ones_stay(viewer, widget, run, settle, tmp_path):
    source = viewer.layers[0]
    viewer.reset_view()
    widget.weight.value, widget.sweep_steps.value = 3, 2
    mine = run(widget)
    mine.name, kept = "mine", mine.data.copy()
    widget.sweep.native.click()
    settle(widget)
    assert shows(viewer, [viewer.layers["input sweep"]])

    widget.weight.value = 60
    result = run(widget)
    assert (result.name, viewer.layers[-1], viewer.layers.selection.active) == (
        "input restored",
        result,
        result,
    )
    assert shows(viewer, [result])
    np.testing.assert_array_equal(mine.data, kept)

    widget.pin.native.click()
    pinned, widget.weight.value = viewer.layers[-2], 1
    widget.split.value = 50
    run(widget)
    assert shows_split(viewer, [pinned], [result], 0.5)
    viewer.layers.remove(pinned)
    widget.split.value = 30
    assert shows_split(viewer, [source], [result], 0.3)

    widget.split.value, widget.residual.value = 0, True
    run(widget)
    residual = viewer.layers["input residual"]
    assert shows(viewer, [residual])
    assert residual not in widget.image.choices
    viewer.layers.selection = {result, residual}
    viewer.layers.save(str(tmp_path / "a.ome.tif"), selected=True, plugin="napari-tvrestore")
    assert open_image(tmp_path / "a.ome.tif").metadata.shape == source.data.shape
    widget.residual.value = False
    assert shows(viewer, [result])


def test_a_deconvolved_stack_is_well_exposed(viewer, dock, run):
    rng = np.random.default_rng(0)
    z, y, x = np.ogrid[-1:1:10j, -1:1:48j, -1:1:48j]
    grain = ndimage.gaussian_filter(rng.normal(size=(10, 48, 48)), 1.5) > 0
    body = (z**2 / 0.2 + y**2 / 0.4 + x**2 / 0.4 < 1) * (0.4 + grain)
    kernel = tv.psf.gaussian((3, 2, 2))
    viewer.add_image(rng.normal(1000 * ndimage.convolve(body, kernel), 1), name="nucleus")
    widget = dock()
    viewer.reset_view()
    widget.psf.value, widget.psf_width.value = "gaussian", (3, 2, 2)
    widget.weight.value, widget.max_iter.value = 0.01, 100
    result = run(widget)
    assert result.data.max() > 2 * viewer.layers[0].data.max()
    for viewer.dims.ndisplay in (2, 3):
        grey = screenshot(viewer).mean(axis=-1)
        specimen = grey[grey > 0.15]
        assert np.mean(specimen > 0.99) < 0.03
        assert np.quantile(specimen, 0.95) > 0.6

    result.contrast_limits = (0, 123)
    assert run(widget).contrast_limits == [0, 123]


def test_the_image_is_the_one_in_view_and_misuse_is_warned_of(viewer, dock, run, qtbot):
    widget = dock()
    truth, psf, cell = viewer.open_sample("napari-tvrestore", "cell")
    assert widget.image.value is cell
    viewer.reset_view()
    assert shows(viewer, [cell])
    widget.psf.value = cell
    assert widget.warning.visible
    assert "its own PSF" in widget.warning.value

    widget.psf.value, widget.weight.value = None, 5
    result = run(widget)
    assert not widget.warning.visible
    assert dock("Degrade").image.value is cell
    widget.image.value = result
    assert "already restored" in widget.warning.value

    stack = viewer.open_sample("napari-tvrestore", "stack")[-1]
    qtbot.waitUntil(lambda: widget.image.value is stack)
    viewer.layers.remove(stack)
    assert widget.image.value not in (truth, psf, *viewer.layers[-2:])


@pytest.mark.parametrize("calibrated", [True, False])
def test_a_psf_layer_leaves_the_sliders_and_units_alone(viewer, image, dock, settle, calibrated):
    place = {"scale": (0.3, 0.1, 0.1), "units": ("µm",) * 3} if calibrated else {}
    viewer.add_image(np.stack([image] * 5), translate=(9, 2, 3), **place)
    viewer.dims.set_current_step(0, 1)

    def state():
        return viewer.dims.range, viewer.dims.point, viewer.layers.extent.units

    before, widget = state(), dock("PSF")
    viewer.reset_view()
    widget.spacing.value, widget.na.value, widget.wavelength.value = (0.3, 0.1, 0.1), 1.3, 520
    widget.run.native.click()
    settle(widget)
    layer = viewer.layers["PSF"]
    assert len(layer.data) > 5
    assert state() == before
    brightness = seen(viewer, viewer.layers[0]).sum(axis=-1)
    assert brightness[32, 40] == brightness[28:37, 36:45].max() > 2.5

    degrade = dock("Degrade")
    degrade.run.native.click()
    settle(degrade)
    viewer.reset_view()
    assert state() == before
    assert shows(viewer, [viewer.layers[-1]])
    assert viewer.layers[-1].name.endswith("degraded")
    assert stray_windows() == []


def test_the_psf_can_be_seen_from_above_and_from_the_side(viewer, image, dock, settle):
    viewer.add_image(np.stack([image] * 9), scale=(0.2, 0.05, 0.05))
    widget = dock()
    widget.psf.value = "optics"
    unfold(widget.psf_picture)
    assert "NA" in widget.psf_caption.value
    widget.na.value, widget.wavelength.value = 1.2, 500
    settle(widget)
    lateral = float(widget.psf_caption.value.split("×")[1])
    assert lateral == pytest.approx(0.51 * 0.5 / 1.2, rel=0.15)  # Airy's width.
    picture = widget.psf_picture.native.pixmap().toImage()
    side = picture.height()

    def brightness(x, y):
        return picture.pixelColor(round(x * picture.width()), round(y * side)).lightness()

    assert min(brightness(0.24, 0.5), brightness(0.74, 0.5)) > 200
    # In XZ the light spreads along the axis, and hardly in the plane of focus.
    assert brightness(0.74, 0.85) > 30 + brightness(0.91, 0.5)


def test_one_recipe_follows_another_while_the_psf_is_shown(viewer, image, dock, settle, tmp_path):
    viewer.add_image(image)
    widget = dock()
    unfold(widget.psf_picture)
    for number, flat in enumerate([np.ones(image.shape), None] * 2):
        result = tv.restore(image, tv.psf.disk(1), weight=1, flat=flat, max_iter=2)
        tv.save_recipe(result.recipe, path := tmp_path / f"{number}.json")
        widget.load_recipe(path)
        settle(widget)
        assert widget.flat.value == ("off" if flat is None else "recipe")
        assert ("recipe" in widget.flat.choices) == (flat is not None)


@pytest.mark.parametrize("kind", ["labels", "shapes"])
def test_a_layer_serves_as_a_mask(viewer, image, dock, run, kind):
    stack = np.stack([image[:30, :40]] * 2)
    viewer.add_image(stack, scale=(1, 2, 2))
    marked, widget = np.zeros(stack.shape, bool), dock()
    marked[:, 5:16, 10:21] = True
    if kind == "labels":
        widget.mask.value = viewer.add_labels(3 * marked[0].astype(int), scale=(2, 2))
    else:
        widget.mask.value = viewer.add_shapes(
            [[(1, 9.2, 19.2), (1, 9.2, 40.8), (1, 30.8, 40.8), (1, 30.8, 19.2)]]
        )
    widget.weight.value, widget.invert_mask.value = 5, True
    expected = tv.restore(stack, weight=5, mask=~marked, spacing=(1, 2, 2)).image
    np.testing.assert_allclose(run(widget).data, expected, atol=1e-3)
    assert viewer.layers[-1] is widget.mask.value


def test_removing_a_layer_beside_hidden_ones_does_not_crash():
    script = """
import os, napari, numpy as np
from qtpy.QtTest import QTest
viewer, noise = napari.Viewer(), np.random.default_rng(0).random((64, 64), "f4")
viewer.window.add_plugin_dock_widget("napari-tvrestore", "PSF")
for visible in (False, False, True):
    viewer.add_image(noise, visible=visible)
for action in (
    lambda: viewer.layers.insert(2, napari.layers.Image(noise, name="x")),
    lambda: viewer.layers.remove("x"),
    lambda: viewer.add_image(noise),
    lambda: viewer.layers[-1].refresh(),
    lambda: os._exit(0),
):
    QTest.qWait(300)
    action()
"""
    assert subprocess.run([sys.executable, "-c", script], timeout=120).returncode == 0
