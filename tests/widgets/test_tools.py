"""Sweeping, comparing, diagnosing and taking the settings away."""

import csv
import re
import shlex

import numpy as np
import pytest
import tifffile
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QApplication
from scipy import ndimage
from skimage import metrics

import napari_tvrestore as tv
from benchmarks.scenes import SCENES
from napari_tvrestore import cli
from napari_tvrestore.running.diagnosis import History
from napari_tvrestore.widgets.layers.calibration import calibration_of
from tests.widgets.conftest import unfold


@pytest.fixture
def truth():
    return 100 * SCENES["nuclei"]((72, 80), np.random.default_rng(0))


@pytest.fixture
def image(truth):
    return np.random.default_rng(0).normal(truth, 10).astype(np.float32)


def test_a_sweep_of_the_weight_and_a_click_on_its_curve(
    viewer, widget, image, truth, settle, qtbot
):
    viewer.layers[0].rotate, viewer.layers[0].translate = 30, (5, 9)
    widget.weight.value = 8
    unfold(widget.sweep)
    widget.sweep.native.click()
    settle(widget)
    layer, plot = viewer.layers["input sweep"], widget.sweep_plot
    weights, estimates = plot.curve.getOriginalDataset()
    np.testing.assert_allclose(weights, np.geomspace(8 / 5, 8 * 5, 9))
    # Strong convexity bounds the distance of any image within 0.1% of the minimum.
    exact = tv.restore(image, weight=weights[2], tol=1e-6)
    assert np.sum((layer.data[2] - exact.image) ** 2) < 2e-3 * exact.history[-1].objective
    errors = np.mean((layer.data - truth) ** 2, axis=(1, 2))
    assert errors[estimates.argmin()] < 1.1 * errors.min()
    np.testing.assert_allclose(
        layer.data_to_world((0, 7, 3))[1:], viewer.layers[0].data_to_world((7, 3))
    )

    qtbot.wait(50)
    spot = plot.canvas.mapFromScene(plot.position(6))
    qtbot.mouseClick(plot.canvas.viewport(), Qt.MouseButton.LeftButton, pos=spot)
    assert widget.weight.value == pytest.approx(weights[6])
    assert viewer.dims.point[0] == 6


def test_a_sweep_of_another_setting_gives_the_l_curve(viewer, widget, image, settle):
    widget.psf.value, widget.weight.value = "gaussian", 3
    widget.sweep_setting.value, widget.sweep_range.value = "psf_width", (0.5, 2)
    widget.sweep_steps.value = 3
    widget.sweep.native.click()
    settle(widget)
    expected = tv.restore(image, tv.psf.gaussian((1, 1)), weight=3).image
    assert np.std(viewer.layers["input sweep"].data[1] - expected) < 0.5
    assert widget.psf_width.value == 1.5
    assert (np.diff(widget.sweep_plot.curve.getOriginalDataset()[0]) > 0).all()


def test_the_table_of_solvers_and_its_export(viewer, widget, image, truth, settle, tmp_path):
    viewer.layers[0].name = '=HYPERLINK("x"), µ'
    widget.reference.value, widget.weight.value = viewer.add_image(truth), 8
    widget.compare.native.click()
    settle(widget)
    widget._tools[1].export(tmp_path / "a.csv")
    with (tmp_path / "a.csv").open(encoding="utf-8-sig", newline="") as file:
        rows = {row["Solver"]: row for row in csv.DictReader(file)}
    assert list(rows) == ["auto", "tvis", "irn", "ftvd", "bregman", "mfista"]
    assert widget.table["Solver"] == ["Restore", "TVIS", "IRN", "FTVd", "Bregman", "MHOTV"]
    assert rows["auto"]["Image"] == "'" + viewer.layers[0].name
    assert float(rows["irn"]["Objective"]) == pytest.approx(
        float(rows["auto"]["Objective"]), rel=0.01
    )
    assert all(float(row["PSNR"]) > 26 and float(row["Seconds"]) > 0 for row in rows.values())


def test_diagnostics(viewer, widget, image, truth, run):
    widget.reference.value = viewer.add_image(truth)
    widget.residual.value = widget.keep_history.value = True
    widget.psf.value, widget.boundary.value = "gaussian", "reflect"
    unfold(widget.residual)
    result = run(widget).data
    removed = image - ndimage.convolve(result, tv.psf.gaussian((1.5, 1.5)))
    np.testing.assert_allclose(
        viewer.layers["input residual"].data, removed / 10, rtol=0.06, atol=0.01
    )
    history = viewer.layers["input history"].data
    assert len(history) > 10
    np.testing.assert_array_equal(history[-1], result)
    psnr = metrics.peak_signal_noise_ratio(truth, result.astype(float), data_range=100)
    ssim = metrics.structural_similarity(truth, result.astype(float), data_range=100)
    assert f"Result:\nPSNR {psnr:.2f} dB" in widget.quality.value
    assert widget.quality.value.endswith(f"SSIM {ssim:.3f}")

    plot = widget.convergence_plot
    assert plot.curve.getOriginalDataset()[1][-1] <= 0.1
    dark = plot.canvas.backgroundBrush().color().lightness()
    viewer.theme = "light"
    assert dark < 128 < plot.canvas.backgroundBrush().color().lightness()


def test_the_resolution_is_measured_on_request(viewer, widget, settle):
    viewer.layers[0].scale, widget.weight.value = (0.1, 0.1), 8
    widget.measure_resolution.native.click()
    settle(widget)
    before, after = map(float, re.findall(r"([\d.]+) µm", widget.resolution.value))
    assert 0.2 <= after <= before < 3


def test_the_history_of_any_run_stays_within_its_memory():
    history = History(budget=1000)
    for number in range(5000):
        if history.wants_next():
            history.add(np.full(10, number))
    kept = [image[0] for image in history.images]
    assert 6 <= len(kept) <= 12
    assert (kept[0], len(set(np.diff(kept))), kept[-1] > 4000) == (0, 1, True)


@pytest.mark.parametrize(
    ("name", "psf"), [("Restore", None), ("IRN", "gaussian"), ("MHOTV", "layer")]
)
def test_the_snippets_repeat_the_result(viewer, image, dock, run, tmp_path, name, psf):
    path = tmp_path / "it's a $cell.tif"
    tifffile.imwrite(path, np.stack([image[:30, :30], image[30:60, :30]]), photometric="minisblack")
    (source,) = viewer.open(path)
    source.scale = (3, 1, 1)
    widget = dock(name)
    kernel = np.random.default_rng(0).random((25, 25)) * tv.psf.gaussian((1, 1), (25, 25))
    widget.psf.value = viewer.add_image(kernel) if psf == "layer" else psf
    widget.prepare_psf.value, widget.max_iter.value = False, 4
    if name == "IRN":
        widget.max_cg.value = 5
    else:
        widget.lower_bound.value = -3
    expected = run(widget).data

    widget.copy_python.native.click()
    exec(QApplication.clipboard().text(), names := {})
    np.testing.assert_allclose(names["result"].image, expected, atol=1e-3)
    widget.copy_command.native.click()
    words = shlex.split(QApplication.clipboard().text())
    assert cli.main(words[1:]) == 0
    np.testing.assert_allclose(tv.read_image(words[4]), expected, atol=1e-3)


def test_a_snippet_for_a_layer_without_a_file(viewer, widget, run):
    viewer.layers[0].name = "a'b\"c\n"
    expected = run(widget).data
    widget.copy_python.native.click()
    exec(QApplication.clipboard().text(), names := {"viewer": viewer})
    np.testing.assert_array_equal(names["result"].image, expected)


def test_degrade(viewer, truth, dock, settle):
    source = viewer.add_image(truth, name="truth", translate=(3, 4))
    widget = dock("Degrade")
    widget.blur.value, widget.size.value, widget.noise.value = "box", 4, "bsnr"
    widget.run.native.click()
    settle(widget)
    degraded, expected = (
        viewer.layers["truth degraded"],
        ndimage.convolve(truth, viewer.layers["truth PSF"].data),
    )
    assert np.std(degraded.data - expected) == pytest.approx(expected.std() / 10**1.5, rel=0.05)
    np.testing.assert_array_equal(degraded.translate, source.translate)
    widget.noise.value, widget.level.value = "salt-and-pepper", 200
    widget.run.native.click()
    settle(widget)
    assert "percentage is out of range" in widget.status.value


def test_degrade_gives_the_psf_the_units_of_its_source(viewer, truth, dock, settle, tmp_path):
    path = tmp_path / "a.tif"
    tifffile.imwrite(
        path, truth.astype("f4"), imagej=True, resolution=(8, 8), metadata={"unit": "um"}
    )
    (source,) = viewer.open(path)
    widget = dock("Degrade")
    widget.run.native.click()
    settle(widget)
    psf = viewer.layers["a PSF"]
    assert psf.units == source.units
    assert calibration_of(psf).metadata.voxel_size("YX") == (0.125, 0.125)


def test_batch_with_the_current_recipe(viewer, widget, image, dock, run, settle, tmp_path):
    batch = dock("Batch")
    expected = run(widget).data
    (tmp_path / "in").mkdir()
    tifffile.imwrite(tmp_path / "in" / "a.tif", image)
    (tmp_path / "in" / "b.tif").write_text("broken")
    batch.inputs.value, batch.output.value = tmp_path / "in", tmp_path / "out"
    for outcome in ("restored", "done before"):
        batch.run.native.click()
        settle(batch)
        assert batch.table["Outcome"] == [outcome, "failed"]
    np.testing.assert_array_equal(tv.read_image(tmp_path / "out" / "a_restored.ome.tif"), expected)
    assert batch.recipe.value is viewer.layers["input restored"]
