import sys

import numpy as np
import pytest

import napari_tvrestore as tv
from benchmarks.instruments import scanned_both_ways
from benchmarks.scenes import SCENES

AS_IT_IS = {"noise": "gaussian", "weight": 0}


def specimen(rng, scene="filaments", shape=(128, 160)):
    return 2 + 100 * SCENES[scene](shape, rng)


@pytest.mark.parametrize("phase", [3, -4, 1.5, -0.6, 11.3])
def test_it_is_measured_to_a_tenth_and_costs_little(rng, phase):
    light = specimen(rng)
    result = tv.restore(rng.poisson(scanned_both_ways(light, phase)), scan_phase=True)
    assert result.recipe.scan_phase == pytest.approx(phase, abs=0.1)
    errors = [(r.image - light)[:, 8:-8].std() for r in (result, tv.restore(rng.poisson(light)))]
    assert errors[0] < 1.2 * errors[1]
    assert result.verdict == "good"


def test_odd_rows_further_along_x_are_positive_and_both_sets_move_by_half():
    """Suite2p's `bidiphase` is the correction, and so has the other sign."""
    image = np.zeros((8, 32))
    image[::2, 10] = image[1::2, 14] = 1
    aligned = tv.restore(image, scan_phase=4, **AS_IT_IS).image
    np.testing.assert_array_equal(aligned, np.tile(np.arange(32) == 12, (8, 1)))


def test_a_large_offset_is_measured_or_else_left(rng):
    image = rng.poisson(specimen(rng, shape=(128, 96)))
    image[1::2] = np.roll(image[1::2], 24, axis=1)
    found = tv.restore(image, scan_phase=True, **AS_IT_IS).recipe.scan_phase
    assert found == pytest.approx(24, abs=0.1)
    image[1::2] = np.roll(image[1::2], 24, axis=1)
    with pytest.warns(UserWarning, match="no offset between alternate rows could be measured"):
        tv.restore(image, scan_phase=True, **AS_IT_IS)


def test_it_is_suggested_and_never_done_unasked(rng):
    result = tv.restore(rng.poisson(scanned_both_ways(specimen(rng), 2)))
    (finding,) = [f for f in result.findings if f.setting == "scan_phase"]
    assert (finding.status, finding.value, result.recipe.scan_phase) == ("suggested", True, None)


@pytest.mark.parametrize("scene", [*SCENES, "slanting", "rows", "empty"])
def test_no_specimen_passes_for_it(rng, scene):
    y, x = np.ogrid[:96, :128]
    made = {"slanting": np.sin(0.5 * x + 1.4 * y), "rows": y % 2 + 0 * x, "empty": 0 * x * y}
    light = 100 + 80 * made[scene] if scene in made else specimen(rng, scene, (96, 128))
    assert "scan_phase" not in tv.restore(rng.poisson(light)).summary


def test_no_chance_peak_of_heavy_noise_is_suggested(monkeypatch):
    monkeypatch.setattr(sys.modules["napari_tvrestore.corrections.scan_phase"], "_PLAIN", 0)
    images = (np.random.default_rng(seed).poisson(2, (48, 96)) for seed in range(6))
    assert not any("scan_phase" in tv.restore(image).summary for image in images)


def test_a_recipe_measures_it_again_on_another_image(rng):
    first, second = (rng.poisson(scanned_both_ways(specimen(rng), phase)) for phase in (2, -1))
    recipe = tv.restore(first, scan_phase=True).recipe
    assert tv.restore(second, **recipe).recipe.scan_phase == pytest.approx(-1, abs=0.1)
    given = tv.restore(first, scan_phase=2).recipe
    assert tv.restore(second, **given).recipe.scan_phase == 2


def test_masked_pixels_stay_out_wherever_they_move(rng):
    image, mask = np.full((16, 32), 5.0), np.ones((16, 32), bool)
    image[3, 10], mask[3, 10] = 1e6, False
    with pytest.warns(UserWarning, match="left out"):
        result = tv.restore(image, mask=mask, scan_phase=2.6, noise="gaussian", weight=1)
    np.testing.assert_allclose(result.image, 5, atol=0.01)


@pytest.mark.parametrize("value", [20, "auto", np.nan])
def test_bad_values(value):
    with pytest.raises(ValueError, match="scan_phase"):
        tv.restore(np.ones((16, 32)), scan_phase=value)
