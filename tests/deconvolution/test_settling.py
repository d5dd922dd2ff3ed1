"""The stop of an automatic deconvolution under a compact PSF."""

import numpy as np
import pytest
from scipy import ndimage

import napari_tvrestore as tv
from benchmarks.scenes import patches, spots
from tests.deconvolution.scenes import recorded

PSF = tv.psf.gaussian((2, 2))


def blurred(scene, side=160):
    truth = 2000 * scene((side, side), np.random.default_rng(2)) + 5
    return recorded(ndimage.gaussian_filter(truth, 2)), 100 + 2 * truth


@pytest.fixture(scope="module", params=[patches, spots])
def clicked(request):
    image, truth = blurred(request.param)
    return image, truth, tv.restore(image, PSF)


def test_it_is_as_near_the_truth_as_the_minimum_is(clicked):
    image, truth, result = clicked
    assert result.converged
    assert (result.recipe.tol, result.recipe.settling) == (None, (image.min(), image.max()))
    minimum = tv.restore(image, **{**result.recipe, "tol": 1e-4})
    assert minimum.history[-1].gap <= 1e-4
    assert np.std(result.image - truth) < 1.02 * np.std(minimum.image - truth)


def test_tiles_agree_with_the_whole(clicked):
    image, _, result = clicked
    with pytest.warns(UserWarning, match="a percent or two"):
        tiled = tv.restore(image, **result.recipe, memory="1.5MB").image
    assert 0 < abs(tiled - result.image).max() < 0.02 * np.ptp(result.image)


def test_its_stored_recipe_replays(clicked, tmp_path):
    image, _, result = clicked
    tv.save_recipe(result.recipe, tmp_path / "r.json")
    again = tv.restore(image, **tv.load_recipe(tmp_path / "r.json"))
    np.testing.assert_allclose(again.image, result.image, rtol=1e-5)


@pytest.mark.parametrize(
    ("given", "tol"),
    [
        ({"noise": "gaussian"}, 1e-3),
        ({"weight": 1.0}, 1e-3),
        ({"tol": 0.01}, 0.01),
        ({"settling": False}, 1e-3),
        ({"boundary": "reflect", "settling": True}, 1e-3),
    ],
)
def test_any_other_call_stops_by_the_objective(given, tol):
    recipe = tv.restore(blurred(patches, 48)[0], PSF, max_iter=2, **given).recipe
    assert (recipe.tol, recipe.settling) == (tol, None)


@pytest.mark.parametrize("interval", [(3, 3), (0, None)])
def test_a_range_that_is_none_is_refused(interval):
    with pytest.raises(ValueError, match="two different, finite"):
        tv.restore(np.eye(16), PSF, noise="gaussian", weight=0.1, settling=interval)
