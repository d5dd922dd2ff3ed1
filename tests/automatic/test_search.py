"""The automatic choices, judged by a truth that they never see."""

import numpy as np
import pytest
from scipy import ndimage

import napari_tvrestore as tv
from benchmarks.scenes import SCENES, in_counts, noisy
from napari_tvrestore.planning import check, choose


def case(scene, noise="camera", photons=30, shape=(96, 96)):
    rng = np.random.default_rng(7)
    truth = in_counts(SCENES[scene](shape, rng), photons)
    return truth, noisy(truth, noise, photons, rng)


@pytest.mark.parametrize("noise", ["gaussian", "camera"])
def test_the_estimated_error_is_the_true_one(noise):
    truth, image = case("nuclei", noise, shape=(256, 256))
    best = min(filter(None, choose(check(image, regularizer="tv"))), key=lambda trial: trial.error)
    recipe = tv.restore(image, regularizer="tv").recipe
    restored = tv.restore(image, **{**recipe, "weight": best.weight}).image
    # The estimate is a difference from the noise's variance, so it shares that one's accuracy.
    error, variance = np.mean((restored - truth) ** 2), np.var(image - truth)
    assert best.error == pytest.approx(error, abs=0.04 * variance)


def test_the_regularizer_follows_the_specimen():
    blocky, smooth = (tv.restore(case(s, photons=300)[1]).recipe for s in ("patches", "spots"))
    assert (blocky.regularizer, blocky.band_limit) == ("tv", None)
    assert smooth.regularizer == "mhotv" or smooth.band_limit


@pytest.mark.parametrize("factor", [1e-4, 257])
@pytest.mark.parametrize("noise", ["gaussian", "camera", "random-valued"])
def test_scaling_the_image_scales_the_result(noise, factor):
    _, image = case("filaments", noise)
    first, scaled = tv.restore(image).image, tv.restore(factor * image).image
    np.testing.assert_allclose(scaled / factor, first, atol=1e-3 * np.ptp(first))


def test_repeatable_and_the_recipe_skips_the_search():
    _, image = case("spots")
    result = tv.restore(image)
    np.testing.assert_array_equal(tv.restore(image).image, result.image)
    np.testing.assert_array_equal(tv.restore(image, **result.recipe).image, result.image)
    assert list(choose(check(image, **result.recipe))) == []


def test_an_almost_clean_image_comes_back_almost_unchanged():
    image = np.random.default_rng(0).normal(
        SCENES["filaments"]((96, 96), np.random.default_rng(0)), 1e-3
    )
    assert np.std(tv.restore(image).image - image) < 1.5e-3


def test_a_band_limit_deconvolves_and_blurs_back():
    _, image = case("spots")
    psf, settings = tv.psf.gaussian((1, 1.5)), {"noise": "gaussian", "weight": 2, "tol": 1e-4}
    sharp = tv.restore(image, psf, boundary="reflect", **settings).image
    limited = tv.restore(image, band_limit=(1, 1.5), **settings).image
    np.testing.assert_allclose(limited, ndimage.convolve(sharp, psf), atol=1e-2)


@pytest.mark.parametrize("explicit", [{"regularizer": "tv"}, {"weight": 3}])
def test_an_explicit_objective_gets_no_band_limit(explicit):
    assert tv.restore(case("spots")[1], **explicit).recipe.band_limit is None


@pytest.mark.parametrize("read_noise", [0, 3])
@pytest.mark.parametrize("photons", [1, 5])
def test_camera_intensities_are_unbiased(photons, read_noise):
    rng = np.random.default_rng(0)
    light = photons * np.repeat([1.0, 2.0], 80)[:, None] * np.ones(160)
    image = rng.normal(100 + 2 * rng.poisson(light), read_noise)
    restored = (tv.restore(image, noise=tv.Camera(2, 100, read_noise)).image - 100) / 2
    assert restored[:70].mean() == pytest.approx(photons, rel=0.05)
    assert restored[90:].mean() == pytest.approx(2 * photons, rel=0.05)


def test_the_summary_says_what_was_done_and_the_details_what_was_fitted():
    result = tv.restore(case("nuclei", photons=200)[1])
    assert result.summary.startswith("Denoised for camera noise with ")
    assert "gain" not in result.summary
    assert f"gain {result.recipe.noise.gain:.3g}" in result.details
