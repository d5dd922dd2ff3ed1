import numpy as np
import pytest
from qtpy.QtWidgets import QFileDialog

import napari_tvrestore as tv
from benchmarks.instruments import mixed, recorded, scanned_both_ways
from benchmarks.scenes import SCENES
from napari_tvrestore.files.reading import open_image
from napari_tvrestore.files.writing import write_image
from tests.geometry.test_channel_shift import SHIFTS, VOXEL, multicolour_beads

from .conftest import result_of

LEAK = ((1, 0.25), (0.1, 1))


def type_in(control, text):
    control.field.value = text
    control.field.native.editingFinished.emit()


def test_a_skewed_stack_is_shown_upright_and_saved_deskewed(rng, viewer, dock, run, tmp_path):
    stack = rng.poisson(5 + 100 * SCENES["patches"]((12, 24, 40), rng))
    raw = viewer.add_image(stack, scale=(0.4, 0.1, 0.1), units=["µm"] * 3)
    widget = dock()
    widget.weight.value = 3
    type_in(widget.skew, "-30")
    result, upright = run(widget), (10 * 0.4 * 0.5, 0, 0.5 - 10 * 0.4 * 0.75**0.5)
    assert viewer.dims.displayed == (0, 2)
    for layer in raw, result:
        np.testing.assert_allclose(layer.data_to_world((10, 0, 5)), upright)
    viewer.dims.order = (0, 1, 2)
    assert viewer.dims.nsteps[0] == 12
    np.testing.assert_allclose(result.data_to_world((10, 0, 5)), (2, 0, 0.5))
    viewer.dims.ndisplay = 3
    np.testing.assert_allclose(result.data_to_world((10, 0, 5)), upright)
    assert dock("FTVd").skew.value == -30

    widget.deskew.value = "objective"
    widget.save_result(path := tmp_path / "upright.ome.tif")
    header = open_image(path).metadata
    assert header.shape == (12, 24, 78)
    assert header.voxel_size("ZYX") == pytest.approx((0.2, 0.1, 0.1))
    type_in(widget.skew, "")
    for layer in raw, result:
        np.testing.assert_array_equal(layer.affine.affine_matrix, np.eye(4))
    np.testing.assert_array_equal(raw.data, stack)
    viewer.dims.ndisplay = 2
    widget.load_recipe(path)
    np.testing.assert_allclose(raw.data_to_world((10, 0, 5)), upright)
    type_in(widget.skew, "0")
    run(widget, "skew is 0°")


def test_a_preview_has_all_the_geometry_of_the_whole(rng, viewer, dock, run, settle, tmp_path):
    dyes = 2 + 200 * np.array([SCENES[name]((96, 128), rng) for name in ("nuclei", "filaments")])
    light = np.array([share * mixed(dyes, LEAK) for share in (1, 0.7, 0.5)])
    raw = recorded(scanned_both_ways(light, 3), rng).astype("f4")
    viewer.add_image(raw, axis_labels=list("tcyx"))
    area = viewer.add_shapes([[[21, 30], [60, 90]]], shape_type="rectangle")
    widget = dock()
    widget.weight.value, widget.noise.value, widget.tol.value = 5, "gaussian", 1e-5
    widget.scan_phase.value = widget.time_bleaching.value = "on"
    type_in(widget.crosstalk, "[[1, 0.25], [0.1, 1]]")
    type_in(widget.channel_shift, "0, 0; 1.5, -2")
    whole = run(widget).data
    geometry = {"crosstalk": LEAK, "channel_shift": [(0, 0), (1.5, -2)], "time_bleaching": True}
    expected = tv.restore(
        raw, axes="TCYX", noise="gaussian", weight=5, tol=1e-5, scan_phase=True, **geometry
    )
    np.testing.assert_allclose(whole, expected.image, atol=0.5)
    widget.save_recipe(path := tmp_path / "recipe.json")
    widget.load_recipe(path)
    np.testing.assert_allclose(run(widget).data, whole, atol=0.5)
    viewer.dims.point = (2, 1, 0, 0)
    widget.preview_area.value, widget.live.value = area, True
    settle(widget)
    (preview,) = widget._work.outputs.layers("preview")
    np.testing.assert_allclose(preview.data[0, 0], whole[2, 1, 21:61, 30:91], atol=1)


def test_what_was_typed_for_another_image_stays_in_reach(viewer, dock):
    viewer.add_image(np.ones((2, 16, 16)), axis_labels=list("cyx"))
    type_in((widget := dock()).channel_shift, "0, 0; 1, 1")
    viewer.layers.clear()
    viewer.add_image(np.ones((16, 16)))
    assert not widget._form._skew_and_colours._explicitly_hidden
    assert not widget.channel_shift._explicitly_hidden


def test_the_suggestion_realigns_the_rows(rng, viewer, dock, run, settle):
    light = 2 + 100 * SCENES["filaments"]((96, 128), rng)
    viewer.add_image(rng.poisson(scanned_both_ways(light, 3)))
    before = np.std(run(widget := dock()).data - light)
    widget.findings["scan_phase"][0].value = True
    settle(widget)
    assert np.std(result_of(widget).data - light) < 0.5 * before


def test_beads_in_several_layers_give_psfs_and_shifts(rng, viewer, dock, settle):
    beads = multicolour_beads(rng).astype("u2")
    viewer.add_image(beads, channel_axis=0, scale=VOXEL, units=["µm"] * 3)
    maker = dock("PSF")
    maker.method.value, maker.all_channels.value, maker.diameter.value = "beads", True, 0.05
    maker.run.native.click()
    settle(maker)
    assert "Channel shifts (ZYX)" in maker.status.value
    assert len(viewer.layers["PSF"].data) == 3
    widget = dock()
    widget.all_channels.value, widget.psf.value = True, viewer.layers["PSF"]
    np.testing.assert_allclose(widget.channel_shift.value / VOXEL, SHIFTS, atol=0.1)


def test_crosstalk_is_measured_on_chosen_files(rng, viewer, dock, settle, tmp_path, monkeypatch):
    cells, paths = 300 * SCENES["nuclei"]((128, 128), rng), []
    for number, shares in enumerate(np.transpose(LEAK)):
        control = recorded(shares[:, None, None] * cells, rng).astype("u2")
        paths.append(tmp_path / f"{number}.ome.tif")
        write_image(paths[-1], control, tv.Metadata(control.shape, "CYX"))
    (widget := dock()).open_file(paths[0])
    monkeypatch.setattr(QFileDialog, "getOpenFileName", lambda *_: (str(paths.pop(0)), ""))
    widget.measure_crosstalk.native.click()
    settle(widget)
    np.testing.assert_allclose(widget.crosstalk.value, LEAK, atol=0.005)
