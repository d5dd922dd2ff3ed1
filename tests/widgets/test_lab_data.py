"""Hyperstacks, calibration, PSFs, recipes and saving, in the real viewer."""

import dask.array as da
import numpy as np
import pytest
import tifffile
import zarr
from napari.layers import Image
from npe2 import PluginManager

import napari_tvrestore as tv
from napari_tvrestore.files.reading import open_image
from napari_tvrestore.widgets.layers.calibration import calibration_of
from tests.files.test_images import OME_WITH_OPTICS, STACK


@pytest.fixture
def series(tmp_path, image):
    path = tmp_path / "series.tif"
    fields = {"axes": "TYX", "unit": "um"}
    tifffile.imwrite(
        path, np.stack([image, 2 * image]), imagej=True, resolution=(8, 8), metadata=fields
    )
    return path


def test_axes_and_voxel_size_come_from_the_header_and_survive_saving(
    viewer, series, dock, run, tmp_path
):
    (layer,) = viewer.open(series)
    widget = dock()
    assert (widget.axes.value, widget.spacing.value) == ("TYX", (0.125, 0.125))
    widget.spacing.value = (0.2, 0.1)
    output = run(widget)
    np.testing.assert_array_equal(
        output.data, tv.restore(layer.data, axes="TYX", spacing=(0.2, 0.1)).image
    )
    for name in ("a.ome.tif", "a.tif", "a.ome.zarr"):
        output.save(str(tmp_path / name), plugin="napari-tvrestore")
        saved = open_image(tmp_path / name).metadata
        assert (saved.axes, saved.voxel_size("YX")) == ("TYX", (0.2, 0.1))
        np.testing.assert_array_equal(
            tv.restore(layer.data, **tv.load_recipe(tmp_path / name)).image, output.data
        )


@pytest.mark.parametrize(
    ("shape", "settings", "axes", "guessed", "sizes"),
    [
        ((5, 6, 7), {}, "ZYX", "Z", (None, False)),
        ((5, 6, 7), {"scale": (3, 1, 1)}, "ZYX", "Z", ((3, 1, 1), False)),
        (
            (5, 6, 7),
            {"axis_labels": ("time", "y", "x"), "scale": (9, 0.5, 0.5)},
            "TYX",
            "",
            ((0.5, 0.5), True),
        ),
        ((2, 5, 6, 7), {}, "TZYX", "TZ", (None, False)),
        (
            (5, 2, 6, 7),
            {
                "axis_labels": "zcyx",
                "scale": (300, 1, 90, 90),
                "units": ("nm", "pixel", "nm", "nm"),
            },
            "ZCYX",
            "",
            ((0.3, 0.09, 0.09), True),
        ),
        ((2, 2, 2, 6, 7), {}, "TCZYX", "TCZ", (None, False)),
        ((5, 40, 40, 3), {"rgb": True}, "ZYXC", "Z", (None, False)),
    ],
)
def test_what_a_layer_says_of_itself(shape, settings, axes, guessed, sizes):
    calibration = calibration_of(Image(np.zeros(shape), **settings))
    assert (calibration.metadata.axes, calibration.guessed, calibration.sizes(axes)) == (
        axes,
        guessed,
        sizes,
    )


def test_a_guess_at_depth_is_shown_and_can_be_corrected(viewer, image, dock, run):
    stack = np.stack([image, image[::-1]])
    viewer.add_image(stack)
    widget = dock()
    assert widget.assumption.visible
    assert "depth" in widget.assumption.value
    widget.planes.value = True
    np.testing.assert_array_equal(run(widget).data, tv.restore(stack, axes="TYX").image)
    widget.axes.value, widget.weight.value = "cyx", (2, 20)
    assert not widget.assumption.visible
    np.testing.assert_array_equal(
        run(widget).data, tv.restore(stack, axes="CYX", weight=(2, 20)).image
    )


@pytest.mark.parametrize("lazy", [da.from_array, zarr.array])
def test_lazy_layers(viewer, image, dock, run, lazy):
    viewer.add_image(lazy(image))
    np.testing.assert_array_equal(run(dock()).data, tv.restore(image).image)


def test_transparency_is_left_alone(viewer, dock, run):
    colours = np.random.default_rng(0).integers(0, 255, (40, 40, 4), np.uint8)
    viewer.add_image(colours)
    output = run(dock())
    np.testing.assert_array_equal(output.data[..., 3], colours[..., 3])
    assert output.data[..., 0].std() < 0.8 * colours[..., 0].std()


def test_naparis_own_writer_stays_the_default(viewer):
    plugins = PluginManager.instance()
    assert plugins.get_writer("a.tif", ["image"])[0].plugin_name == "napari"
    assert plugins.get_writer("a.tif", ["labels"])[0].plugin_name == "napari"
    assert plugins.get_writer("a.ome.tif", ["image"])[0].plugin_name == "napari-tvrestore"


def test_channels_as_several_layers(viewer, image, dock, run, tmp_path):
    stack = np.stack([image, 3 * image[::-1]])
    sources = viewer.add_image(stack, channel_axis=0, name=["<i>a", "b & c"], scale=(0.1, 0.1))
    widget = dock()
    assert widget.all_channels.visible
    widget.all_channels.value = True
    widget.psf.value, widget.na.value, widget.wavelength.value = "optics", 0.8, (450, 650)
    widget.weight.value = (2, 6)
    run(widget)
    run(widget)
    psfs = [tv.psf.Optics(0.8, w) for w in (450, 650)]
    expected = tv.restore(stack, psfs, axes="CYX", spacing=(0.1, 0.1), weight=(2, 6)).image
    outputs = viewer.layers[2:]
    np.testing.assert_array_equal([layer.data for layer in outputs], expected)
    assert [layer.colormap for layer in outputs] == [layer.colormap for layer in sources]

    viewer.layers.selection = set(outputs)
    viewer.layers.save(str(tmp_path / "a.ome.tif"), selected=True, plugin="napari-tvrestore")
    assert open_image(tmp_path / "a.ome.tif").metadata.channel_names == ("<i>a", "b & c")
    assert tv.load_recipe(tmp_path / "a.ome.tif")["weight"] == (2, 6)


@pytest.mark.parametrize("name", ["Restore", "PSF"])
def test_optics_are_prefilled_from_ome_metadata(viewer, dock, tmp_path, name):
    tifffile.imwrite(
        tmp_path / "a.ome.tif", STACK[:2], description=OME_WITH_OPTICS.encode(), metadata=None
    )
    viewer.open(tmp_path / "a.ome.tif")
    widget = dock(name)
    assert (widget.na.value, widget.wavelength.value, widget.immersion.value) == (
        1.2,
        (520, 600),
        1.333,
    )


def test_optics_without_a_voxel_size_ask_for_it(widget):
    widget.psf.value, widget.na.value, widget.wavelength.value = "optics", 1.4, 520
    widget.run.native.click()
    assert "voxel size" in widget.status.value
    assert not widget.running


def test_a_psf_layer_is_prepared_unless_told_otherwise(viewer, widget, run):
    viewer.layers[0].scale = (0.1, 0.1)
    bead = 100 + 1e5 * np.roll(tv.psf.gaussian((2, 2), (41, 41)), 6, 1)
    widget.psf.value, widget.max_iter.value = viewer.add_image(bead, scale=(0.05, 0.05)), 2
    run(widget)
    assert all(
        word in widget.details.value for word in ("background of 100", "centred", "resampled")
    )
    widget.prepare_psf.value = False
    run(widget, "The result failed its check")  # Most of this PSF is background.
    assert "centred" not in widget.details.value


@pytest.mark.parametrize("psf", ["gaussian", "optics", "layer"])
def test_a_recipe_moves_between_widgets(viewer, image, dock, run, tmp_path, psf):
    viewer.add_image(np.stack([image[:20, :20]] * 2), scale=(0.4, 0.1, 0.1))
    first = dock("IRN")
    first.psf.value = viewer.add_image(tv.psf.disk(2)) if psf == "layer" else psf
    first.na.value, first.wavelength.value, first.planes.value = 0.7, 500, True
    first.noise.value, first.p.value, first.max_cg.value, first.max_iter.value = "lp", 1.5, 7, 3
    expected = run(first).data
    first.save_recipe(tmp_path / "r.json")
    with pytest.raises(ValueError, match="for the solver 'irn'"):
        dock("TVIS").load_recipe(tmp_path / "r.json")

    viewer.window.remove_dock_widget(first.native)
    viewer.layers.clear()
    viewer.add_image(np.stack([image[:20, :20]] * 2))
    second = dock("IRN")
    second.load_recipe(tmp_path / "r.json")
    np.testing.assert_allclose(run(second).data, expected, atol=1e-3)


def test_corrections_and_settings_without_a_control_survive_a_recipe(
    viewer, widget, image, run, tmp_path
):
    flat = np.linspace(0.7, 1.3, image.size, dtype=np.float32).reshape(image.shape)
    widget.flat.value, widget.stripes.value = viewer.add_image(flat), "rows"
    widget.background.value, widget.background_level.value = "level", 20
    widget.weight.value = 4
    settings = {"flat": flat, "stripes": "rows", "background": 20, "weight": 4}
    np.testing.assert_array_equal(run(widget).data, tv.restore(image, **settings).image)

    expected = tv.restore(image, **settings | {"stripes": "columns"}, refinement=1.5)
    tv.save_recipe(expected.recipe, tmp_path / "r.json")
    viewer.layers.remove(widget.flat.value)
    widget.load_recipe(tmp_path / "r.json")
    np.testing.assert_array_equal(run(widget).data, expected.image)
    widget.keep_recipe_settings.value = False
    assert np.std(run(widget).data - expected.image) > 0.1

    expected = tv.restore(abs(image), tv.psf.disk(2), solver="richardson-lucy", max_iter=3)
    tv.save_recipe(expected.recipe, tmp_path / "lucy.json")
    widget.image.value.data = abs(image)
    widget.load_recipe(tmp_path / "lucy.json")
    np.testing.assert_allclose(run(widget).data, expected.image, atol=1e-3)
    assert "Richardson WH (1972)" in widget.methods_text()


@pytest.mark.parametrize("choice", ["deeper", "on"])
def test_a_psf_that_varies_with_depth(viewer, image, dock, run, choice):
    stack, voxel = np.stack([abs(image[:16, :16])] * 8), (1.0, 0.2, 0.2)
    viewer.add_image(stack, scale=voxel)
    widget, optics = dock(), {"na": 1.3, "wavelength": 520, "sample_index": 1.33, "depth": 10}
    settings = {"vary_psf": choice, "weight": 1, "max_iter": 2}
    for name, value in ({"psf": "optics"} | optics | settings).items():
        getattr(widget, name).value = value
    settings["vary_psf"] = choice == "on" or choice
    expected = tv.restore(stack, tv.psf.Optics(**optics), spacing=voxel, **settings)
    np.testing.assert_array_equal(run(widget).data, expected.image)


def test_frames_can_share_their_light(viewer, image, dock, run):
    frames = np.random.default_rng(0).normal(image[:32, :32], 20, (6, 32, 32))
    viewer.add_image(frames, axis_labels="tyx")
    widget = dock()
    widget.couple_time.value, widget.weight.value = "on", 2
    expected = tv.restore(frames, axes="TYX", weight=2, couple_time=True).image
    np.testing.assert_array_equal(run(widget).data, expected)


def test_fit_finds_an_aberration(viewer, dock, settle):
    voxel = (1.0, 0.3, 0.3)
    bead = 1e6 * tv.psf.Optics(0.6, 520, spherical=-2).sample("ZYX", voxel, (13, 25, 25))
    viewer.add_image(bead, scale=voxel)
    widget = dock()
    widget.psf.value, widget.na.value, widget.wavelength.value = "optics", 0.6, 520
    widget.fit.native.click()
    settle(widget)
    assert widget.spherical.value == pytest.approx(-2, abs=0.5)
    assert widget.spherical.visible
    assert widget.status.value.startswith("Fitted")


@pytest.mark.parametrize("method", ["optics", "beads", "gaussian", "disk", "box", "motion"])
def test_psf_widget_makes_a_calibrated_layer(viewer, dock, settle, method):
    viewer.add_image(
        1000 * np.kron(np.ones((2, 2)), tv.psf.gaussian((2, 2), (41, 41))), scale=(0.05, 0.05)
    )
    widget = dock("PSF")
    widget.method.value, widget.na.value, widget.wavelength.value = method, 1.4, 520
    widget.run.native.click()
    settle(widget)
    layer = viewer.layers["PSF"]
    assert layer.data.sum() == pytest.approx(1)
    assert calibration_of(layer).metadata.voxel_size("YX") == (0.05, 0.05)
    expected = {"optics": "0.21", "beads": "µm. Averaged 4 bead(s)"}
    assert expected.get(method, "FWHM") in widget.status.value
