from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest
from npe2 import PluginManifest

import napari_tvrestore as tv
from napari_tvrestore import widgets
from tests.extending.page import classes


@pytest.fixture
def custom(viewer, image, qtbot):
    def custom():
        viewer.add_image(image, name="input")
        viewer.window.add_dock_widget(widget := widgets.Custom(viewer))
        qtbot.waitUntil(widget.native.isVisible)
        return widget

    return custom


def register_halving():
    @tv.register
    @dataclass(frozen=True)
    class Halving(tv.Solver):
        name = "halving"
        default_regularizer = tv.GeneralizedTV(2)
        weight: float = tv.option(0.5, "Share", "Named like one of the widget's own controls.")
        sign: int = 1

        def takes_regularizer(self, regularizer):
            return regularizer == self.default_regularizer

        def estimates(self, terms, start):
            yield self.sign * self.weight * (start - start.mean()) + start.mean()

    return Halving


def test_the_manifest_lists_every_widget():
    manifest = PluginManifest.from_file(Path(__file__).parents[2] / "napari.yaml")
    names = [widget.display_name for widget in manifest.contributions.widgets]
    assert sorted(names) == sorted(widgets.__all__)


def test_a_registered_regularizer_is_offered(viewer, image, dock, run, tmp_path):
    viewer.add_image(image, name="input")
    fibres, _ = classes()
    assert "fibres" not in dock("TVIS").regularizer.choices
    widget = dock()
    widget.regularizer.value, widget.noise.value, widget.weight.value = "fibres", "gaussian", 8
    expected = tv.restore(image, regularizer=fibres(), noise="gaussian", weight=8)
    np.testing.assert_array_equal(run(widget).data, expected.image)
    assert "fibres" in widget.methods_text()

    other = tv.restore(image, regularizer=fibres(90), noise="gaussian", weight=8)
    tv.save_recipe(other.recipe, tmp_path / "a.json")
    widget.load_recipe(tmp_path / "a.json")
    np.testing.assert_allclose(run(widget).data, other.image, atol=1)
    assert abs(other.image - expected.image).max() > 10


def test_a_registered_solver_is_chosen_and_run(custom, image, run, dock, tmp_path):
    _, condat_vu = classes()
    halving = register_halving()
    widget = custom()
    assert widget.method.choices == ("condat-vu", "halving")
    widget.option_balance.value, widget.weight.value = 2, 8
    layer = run(widget._panels["condat-vu"])
    np.testing.assert_array_equal(
        layer.data, tv.restore(image, solver=condat_vu(2), weight=8).image
    )
    widget.save_recipe(tmp_path / "a.json")
    assert tv.load_recipe(tmp_path / "a.json")["solver"] == condat_vu(2)
    with pytest.raises(ValueError, match="Custom widget"):
        dock().load_recipe(tmp_path / "a.json")

    widget.method.value = "halving"
    assert widget.run.native.isVisible()
    assert not widget._panels["condat-vu"].native.isVisible()
    tv.save_recipe({"solver": halving(0.25, sign=-1), "weight": 1}, tmp_path / "b.json")
    widget.load_recipe(tmp_path / "b.json")
    flipped = run(widget._panels["halving"], "The result failed its check")
    np.testing.assert_allclose(flipped.data, 1.25 * image.mean() - 0.25 * image, atol=1e-3)
    assert flipped is not layer


def test_choosing_another_solver_stops_the_run(custom, run_endlessly, qtbot):
    classes(), register_halving()
    widget = custom()
    run_endlessly(first := widget._panels["condat-vu"])
    widget.method.value = "halving"
    qtbot.waitUntil(lambda: not first.running)
    assert not widget.running


def test_without_one_the_widget_says_what_to_do(custom):
    assert "register" in custom().advice.value
