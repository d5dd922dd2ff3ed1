"""What the controls offer and mean, and where the output lies."""

import doctest

import numpy as np
import pytest
from qtpy.QtCore import Qt

import napari_tvrestore as tv
from napari_tvrestore import samples, widgets
from napari_tvrestore.widgets.qt.controls import parse_numbers


def test_output_lies_exactly_on_its_input(viewer, image, dock, run):
    source = viewer.add_image(
        np.stack([image] * 5),
        scale=(3, -1, 1),
        translate=(4, 5, 6),
        rotate=20,
        shear=(0.1, 0, 0.2),
        affine=np.diag([1, 2, 1, 1]),
        units=("um", "um", "um"),
        axis_labels=("z", "y", "x"),
        colormap="magma",
        gamma=0.7,
        contrast_limits=(10, 200),
    )
    widget = dock()
    output = run(widget)
    for name in ("units", "axis_labels", "colormap", "gamma", "contrast_limits"):
        assert getattr(output, name) == getattr(source, name)
    np.testing.assert_allclose(output.data_to_world((1, 2, 3)), source.data_to_world((1, 2, 3)))
    np.testing.assert_array_equal(output.data, tv.restore(source.data, spacing=(3, 1, 1)).image)

    source.scale, source.translate = (2, 1, 1), (0, 0, 9)
    assert widget.spacing.value == (2, 1, 1)
    np.testing.assert_allclose(
        run(widget).data_to_world((1, 2, 3)), source.data_to_world((1, 2, 3))
    )


def test_colour_image_looks_like_its_input(viewer, image, dock, run):
    source = viewer.add_image((image[..., None] * [1, 0.6, 0.3]).clip(0, 255).astype(np.uint8))
    widget = dock()
    before = viewer.screenshot(flash=False).mean(axis=(0, 1))
    output = run(widget)
    assert output.rgb
    assert output.data.shape == source.data.shape
    np.testing.assert_allclose(viewer.screenshot(flash=False).mean(axis=(0, 1)), before, atol=3)


def test_multiscale_layers_are_restored_at_full_resolution(viewer, image, dock, run):
    viewer.add_image([image, image[::2, ::2]], multiscale=True)
    np.testing.assert_array_equal(run(dock()).data, tv.restore(image).image)


def test_gaussian_width(widget, image, run):
    widget.psf.value, widget.psf_width.value = "gaussian", 1.2
    assert widget.psf_width.visible
    np.testing.assert_array_equal(
        run(widget).data, tv.restore(image, tv.psf.gaussian((1.2, 1.2))).image
    )


def test_typing_a_weight(widget, qtbot):
    field = widget.weight.field.native
    for text, expected in (("2,5e3", 2500), ("nonsense", 2500), ("0", 0)):
        field.selectAll()
        qtbot.keyClicks(field, text)
        qtbot.keyClick(field, Qt.Key.Key_Return)
        assert widget.weight.value == expected
        assert not widget.auto_weight.value


@pytest.mark.parametrize(
    ("text", "numbers"),
    [
        ("0,5", (0.5,)),
        ("1, 2", (1, 2)),
        ("0.3,0.1", (0.3, 0.1)),
        ("3,1,1", (3, 1, 1)),
        ("0,3; 0,1", (0.3, 0.1)),
        ("2 × 1", (2, 1)),
        (" ", ()),
    ],
)
def test_numbers_as_people_type_them(text, numbers):
    assert parse_numbers(text) == numbers


def test_choices_survive_changes_to_the_layer_list(viewer, widget, image, settle):
    source = viewer.layers[0]
    widget.psf.value = psf = viewer.add_image(np.ones((3, 3)), name="psf")
    widget.axes.value = "IX"
    viewer.layers.insert(0, type(source)(image, name="other"))
    source.name, psf.name = "renamed", "<b>bold"
    viewer.layers.reverse()
    assert (widget.image.value, widget.psf.value, widget.axes.value) == (source, psf, "IX")


def test_the_examples_run(viewer):
    runner, finder = doctest.DocTestRunner(), doctest.DocTestFinder(recurse=False)
    for name in widgets.__all__:
        runner.run(*finder.find(getattr(widgets, name), globs=vars(widgets).copy()))
    assert runner.tries >= len(widgets.__all__)
    assert (runner.failures, doctest.testmod(samples).failed) == (0, 0)


def test_opens_on_an_empty_viewer(viewer, image, dock, run):
    widget = dock()
    assert not widget.run.enabled
    viewer.add_image(image)
    assert run(widget).data.shape == image.shape


def test_every_control_has_a_tooltip_and_the_dock_fits_a_laptop(any_widget):
    assert [c.name for c in any_widget._form.controls if not c.tooltip] == []
    size = any_widget.native.minimumSizeHint()
    assert size.width() <= 360
    assert size.height() <= 560
    assert not any_widget.boundary.visible


@pytest.mark.thorough(one_in=2)
def test_every_choice_on_offer_works(any_widget, run):
    any_widget.max_iter.value = 1
    any_widget.psf.value = "gaussian"
    any_widget.image.value.data = abs(any_widget.image.value.data[:16, :16])
    any_widget.weight.value = 1
    for control in any_widget._form.controls:
        options = [c for c in getattr(control, "choices", ()) if isinstance(c, str)]
        if (
            options
            and control.enabled
            and control.name not in ("psf", "microscope", "theory", "extent")
        ):
            for option in (*options, control.value):
                control.value = option
                if control.name == "regularizer" and "poisson" in any_widget.noise.choices:
                    any_widget.noise.value = "poisson"  # Good's roughness takes no other.
                assert np.isfinite(run(any_widget).data).all()


def test_only_supported_choices_are_on_offer(viewer, dock):
    assert dock("TVIS").regularizer.choices == ("tv-aniso", "directional")
    assert dock("MHOTV").noise.choices == ("gaussian",)
    assert dock("FTVd").noise.choices == ("auto", "gaussian", "impulse")
    assert not hasattr(dock("IRN"), "lower_bound")


def test_a_methods_own_options_are_live(viewer, image, dock, settle):
    viewer.add_image(image)
    widget = dock("FTVd")
    alpha = viewer.add_image(np.where(np.arange(80) < 40, 0, 1.0) * np.ones((64, 1)))
    widget.weight.value, widget.live.value = 20, True
    widget.alpha.value = alpha
    settle(widget)
    removed = viewer.layers[-1].data - image
    assert removed[:, :38].std() < 0.1 < 5 < removed[:, 42:].std()


def test_bregman_measures_a_quiet_region_and_keeps_every_step(viewer, image, dock, run):
    viewer.add_image(image, scale=(2, 2), translate=(10, 0))
    widget = dock("Bregman")
    corners = np.array([[0, 0], [15, 19]]) * 2 + (10, 0)
    widget.quiet_region.value = viewer.add_shapes([corners], shape_type="rectangle")
    widget.weight.value = 200
    output = run(widget)
    solver = widget._form.method.loader(viewer.layers[0], viewer.dims.point)()
    assert solver.sigma == pytest.approx(image[:16, :20].std(), rel=0.1)
    steps = tv.restore(image, weight=200, solver=solver).iterates
    assert widget.outer_step.visible
    assert widget.outer_step.max == len(steps) > 1
    widget.outer_step.value = 1
    np.testing.assert_array_equal(output.data, steps[0])


@pytest.mark.parametrize("key", ["cell", "stack"])
def test_samples_get_closer_to_their_truth(viewer, dock, run, key):
    truth, psf, image = viewer.open_sample("napari-tvrestore", key)
    for layer in (truth, image) if key == "stack" else ():
        layer.data = layer.data[4:16, 50:90, 50:90]
    widget = dock()
    assert widget.image.value is image
    widget.psf.value = psf
    assert np.std(run(widget).data - truth.data) < 0.75 * np.std(image.data - truth.data)


@pytest.mark.parametrize("name", widgets.__all__)
def test_each_control_is_declared_where_an_editor_finds_it(dock, name):
    widget = dock(name)
    declared = {}
    for kind in type(widget).__mro__:
        declared |= vars(kind).get("__annotations__", {})
    assert widget._controls
    for attribute, control in widget._controls.items():
        assert isinstance(control, declared[attribute]), attribute
