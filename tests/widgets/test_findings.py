"""The verdict in the status, and the list of corrections with its switches and views."""

import numpy as np

import napari_tvrestore as tv
from benchmarks.lookalikes import kymograph
from benchmarks.scenes import SCENES

from .conftest import result_of


def row(widget, name, nth=0):
    """Its switch, its label and its button."""
    return tuple([row for row in widget.findings if row.name == name][nth])


def striped(rng):
    truth, offsets = 100 * SCENES["nuclei"]((96, 96), rng), rng.normal(0, 8, (96, 1))
    return truth, offsets, rng.normal(truth + offsets, 5)


def test_a_correction_shows_what_it_removed_and_can_be_switched(viewer, dock, run, settle, rng):
    truth, offsets, image = striped(rng)
    viewer.layers.clear()
    viewer.add_image(image, name="cells")
    first = run(widget := dock()).data.copy()
    assert widget.status.value.endswith("Check: good.")
    switch, label, button = row(widget, "stripes")
    assert (switch.value, label.value) == (True, "Removed row stripes.")

    button.native.click()
    settle(widget)
    removed = viewer.layers["cells residual"].data
    assert np.corrcoef(removed.mean(axis=1), offsets[:, 0])[0, 1] > 0.7

    switch.value = False
    settle(widget)
    assert np.std(result_of(widget).data - truth) > 1.3 * np.std(first - truth)
    assert "stripes" not in widget.methods_text()
    row(widget, "stripes")[0].value = True
    settle(widget)
    np.testing.assert_allclose(result_of(widget).data, first, atol=1)


def test_a_switch_belongs_to_its_channel_and_survives_the_slider(viewer, dock, run, settle, rng):
    viewer.layers.clear()
    viewer.add_image(np.array([striped(rng)[2], striped(rng)[2]]), axis_labels=("C", "Y", "X"))
    run(widget := dock())
    widget.auto_weight.value = False
    row(widget, "stripes", 1)[0].value = False
    settle(widget)
    run(widget)
    assert widget.methods_text().count("removed row stripes") == 1
    row(widget, "stripes", 1)[0].value = True
    settle(widget)
    assert widget.methods_text().count("removed row stripes") == 2


def test_a_suggestion_is_previewed_before_it_is_taken(viewer, dock, run, settle, rng):
    viewer.layers.clear()
    viewer.add_image(image := rng.normal(100 * kymograph(rng), 5), name="kymograph")
    kept = run(widget := dock()).data.copy()
    np.testing.assert_allclose(kept, tv.restore(image).image, atol=0.1)
    switch, label, button = row(widget, "stripes")
    assert (switch.value, button.text) == (False, "Preview")
    assert label.native.isVisible()

    button.native.click()
    settle(widget)
    assert viewer.layers["kymograph preview"].data.std() < 0.8 * kept.std()
    np.testing.assert_array_equal(result_of(widget).data, kept)

    switch.value = True
    settle(widget)
    assert "failed its check" in widget.status.value
    assert "turn stripes off" in widget.details.value
    assert widget.details.native.isVisible()


def test_a_run_that_fails_falls_back_and_says_so(viewer, dock, run, rng, search_goes_astray):
    truth = 100 * SCENES["nuclei"]((96, 96), rng)
    viewer.layers.clear()
    viewer.add_image(rng.normal(truth, 10))
    widget = dock()
    assert np.std(run(widget).data - truth) < 5
    assert "doubtful" in widget.status.value
    assert "second attempt" in widget.details.value
    widget.weight.value = 12
    run(widget)
    assert widget.status.value.endswith("Check: good.")
