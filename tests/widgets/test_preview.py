"""Live controls on large stacks, and runs that do not fit in memory."""

import gc

import numpy as np
import pytest
from qtpy.QtCore import QThreadPool

import napari_tvrestore as tv
from napari_tvrestore import samples
from napari_tvrestore.files.lazy import LazyArray, extent
from napari_tvrestore.files.recipe_format import decode
from napari_tvrestore.model.problem import Problem

PLACEMENT = {
    "scale": (2, 1.5, 1.5),
    "translate": (4, 5, 6),
    "rotate": 20,
    "affine": np.diag([1, 2, 1, 1]),
}


@pytest.fixture
def stack(image):
    clean = np.tile(image, (9, 3, 3)) * np.linspace(1, 0.8, 9)[:, None, None]
    return np.random.default_rng(1).normal(clean, 3).astype(np.float32)


@pytest.fixture
def look(viewer, settle, qtbot):
    """Zoom in on a pixel, and wait for the preview."""

    def look(widget, pixel, zoom=8):
        point = widget.image.value.data_to_world(pixel)
        viewer.dims.point = point
        viewer.scene.camera.center, viewer.scene.camera.zoom = point[-2:], zoom
        widget.live.value = True
        qtbot.wait(120)
        settle(widget)
        assert widget.status.value.startswith("Preview"), widget.status.value
        return viewer.layers[f"{widget.image.value.name} preview"]

    return look


def window(preview, source):
    corner = source.world_to_data(preview.data_to_world([0] * preview.ndim))
    np.testing.assert_allclose(corner, np.round(corner), atol=1e-4)
    return tuple(
        slice(round(c), round(c) + n) for c, n in zip(corner, preview.data.shape, strict=True)
    )


def test_the_preview_follows_the_view_and_agrees_with_the_whole(viewer, stack, dock, look, run):
    source = viewer.add_image(stack, name="stack", **PLACEMENT)
    widget = dock()
    widget.weight.value = 6
    whole = tv.restore(stack, weight=6, spacing=PLACEMENT["scale"]).image
    for pixel in (4, 90, 100), (0, 20, 220):
        preview = look(widget, pixel)
        place = window(preview, source)
        assert all(s.start <= p < s.stop for s, p in zip(place, pixel, strict=True))
        assert preview.data.size < stack[0].size / 2
        assert abs(preview.data - whole[place]).max() < 0.01 * np.ptp(whole[place])
        assert "Approximate" not in widget.status.value
    assert "Run takes roughly" in widget.estimate.value

    np.testing.assert_array_equal(run(widget).data, whole)
    viewer.scene.camera.zoom = 20
    assert [layer.name for layer in viewer.layers] == ["stack", "stack restored"]


def test_a_deconvolved_preview_says_that_it_is_approximate(viewer, stack, dock, look):
    source = viewer.add_image(stack, name="stack")
    widget = dock()
    widget.psf.value, widget.psf_width.value, widget.weight.value = "gaussian", 1, 2
    preview = look(widget, (4, 90, 100), zoom=12)
    assert "Approximate" in widget.status.value
    whole = tv.restore(stack, tv.psf.gaussian((1, 1, 1)), weight=2).image[window(preview, source)]
    assert np.std(preview.data - whole) < 0.01 * np.ptp(whole)


def test_a_preview_under_haze_agrees_with_the_whole(viewer, dock, look, monkeypatch):
    monkeypatch.setattr("napari_tvrestore.samples._WIDEFIELD_SHAPE", (10, 48, 48))
    monkeypatch.setattr("napari_tvrestore.widgets.restoration.LIVE_PIXELS", 1000)
    stack, header = samples.widefield_cell()
    source = viewer.add_image(stack[0], name="stack", scale=header.voxel_size("ZYX"))
    widget = dock()
    widget.psf.value, widget.na.value, widget.wavelength.value = "optics", 1.25, 460
    look(widget, (5, 24, 24), zoom=100)
    widget.weight.value /= 3
    preview = look(widget, (5, 24, 24), zoom=100)
    whole = tv.restore(stack[0], **decode(widget._work.recipe)).image[window(preview, source)]
    assert np.std(preview.data - whole) < 0.03 * np.ptp(whole)


def test_a_rectangle_takes_the_place_of_the_view(viewer, stack, dock, settle):
    source = viewer.add_image(stack, name="stack", scale=(1, 2, 2), axis_labels="tyx")
    widget = dock()
    widget.preview_area.value = area = viewer.add_shapes([[(20, 40), (60, 100)]])
    widget.weight.value, widget.live.value = 5, True
    settle(widget)
    assert window(viewer.layers["stack preview"], source) == np.s_[4:5, 10:31, 20:51]
    area.add_rectangles([[(0, 0), (30, 30)]])
    settle(widget)
    assert window(viewer.layers["stack preview"], source) == np.s_[4:5, 0:16, 0:16]


def test_a_huge_stack_is_read_only_around_the_view(viewer, dock, look, settle):
    voxels = []

    def read(index):
        voxels.append(np.prod(extent(index)))
        return np.random.default_rng(0).random(extent(index), np.float32)

    viewer.add_image(LazyArray((100, 2048, 2048), "f4", read), name="huge", contrast_limits=(0, 1))
    widget = dock()
    widget.weight.value, widget.stripes.value = 0.02, "off"  # Stripes show only in whole planes.
    look(widget, (50, 1000, 1000), zoom=4)
    assert sum(voxels) < 100 * 2048**2 / 20
    reads = len(voxels)
    widget.weight.value = 0.019
    settle(widget)
    assert len(voxels) == reads


def test_many_rapid_changes_leave_the_last_and_nothing_else(
    viewer, stack, dock, look, settle, qtbot
):
    def problems():
        gc.collect()
        return sum(type(item) is Problem for item in gc.get_objects())

    source = viewer.add_image(stack, name="stack", axis_labels="tyx")
    widget = dock()
    widget.weight.value = 1
    preview, before = look(widget, (4, 90, 100)), problems()
    for number, weight in enumerate(np.geomspace(1, 9, 500)):
        widget.weight.value = weight
        qtbot.wait(int(number % 20 == 0))
        assert QThreadPool.globalInstance().activeThreadCount() <= 2  # One may be just leaving.
    settle(widget)
    whole = tv.restore(stack, axes="TYX", weight=9).image[window(preview, source)]
    assert abs(preview.data - whole).max() < 0.01 * np.ptp(whole)
    assert problems() <= before


def test_the_slider_keeps_what_the_search_chose(viewer, widget, image, run):
    found = tv.restore(image).recipe
    run(widget)
    widget.weight.value = 2 * found.weight
    expected = tv.restore(image, **{**found, "weight": 2 * found.weight}).image
    np.testing.assert_array_equal(run(widget).data, expected)


def test_a_stack_that_does_not_fit_goes_to_disk_in_tiles(viewer, stack, dock, run, results_folder):
    viewer.add_image(stack, axis_labels="tyx", scale=(1, 0.2, 0.2))
    widget = dock()
    widget.memory.value, widget.weight.value = "2MB", 4
    output = run(widget)
    (file,) = results_folder.glob("*.ome.tif")
    assert str(file) in widget.details.value
    assert "on disk" in widget.estimate.value
    assert not isinstance(output.data, np.ndarray)
    whole = tv.restore(stack, **tv.load_recipe(file)).image
    assert abs(np.asarray(output.data) - whole).max() < 0.005 * np.ptp(whole)
