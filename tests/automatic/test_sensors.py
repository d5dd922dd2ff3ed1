"""Noise that the user names: an sCMOS camera's maps, and the floor of magnitude MRI."""

import numpy as np
import pytest
from scipy import ndimage, stats

import napari_tvrestore as tv
from napari_tvrestore.corrections.rician import mean_magnitude

SHAPE = (96, 112)


@pytest.fixture
def scmos():
    rng = np.random.default_rng(0)
    maps = {
        "gain": rng.normal(2, 0.1, SHAPE),
        "offset": rng.normal(100, 2, SHAPE) + rng.normal(0, 2, SHAPE[1]),
        "variance": np.where(rng.random(SHAPE) < 0.03, 1500, 6),
    }
    photons = 3 + 600 * ndimage.gaussian_filter(1.0 * (rng.random(SHAPE) < 0.002), 2.5)
    counts = maps["offset"] + maps["gain"] * rng.poisson(photons, (3, *SHAPE))
    return maps, rng.normal(counts, np.sqrt(maps["variance"])), photons


@pytest.mark.parametrize("psf", [None, tv.psf.gaussian((0.8, 0.8))], ids=["denoise", "deconvolve"])
def test_maps_beat_the_cameras_typical_values(scmos, psf):
    maps, frames, photons = scmos
    camera = tv.Camera(**maps)
    typical = tv.Camera(camera.gain, camera.offset, camera.read_noise)
    ours, theirs = (tv.restore(frames[0], psf, noise=noise) for noise in (camera, typical))
    truth = camera.offset + camera.gain * photons
    assert np.std(ours.image - truth) < 0.8 * np.std(theirs.image - truth)
    assert ours.verdict == "good"
    assert "by its maps" in ours.summary


def test_gain_and_offset_are_undone_exactly(scmos):
    maps, _, photons = scmos
    camera = tv.Camera(maps["gain"], maps["offset"])
    result = tv.restore(maps["offset"] + maps["gain"] * photons, noise=camera, weight=0)
    np.testing.assert_allclose(result.image, camera.offset + camera.gain * photons, rtol=1e-5)


def test_a_spot_on_a_noisy_pixel_keeps_its_height():
    spot = 1e5 * ndimage.gaussian_filter(np.pad([[1.0]], 10), 1.2)
    camera = tv.Camera(1, variance=np.pad([[400.0]], 10, constant_values=2))
    assert tv.restore(spot, noise=camera, weight=0).image.max() > 0.97 * spot.max()


def test_maps_serve_each_plane_and_tile_and_survive_a_recipe(scmos, tmp_path):
    maps, frames, _ = scmos
    result = tv.restore(frames, noise=tv.Camera(**maps), weight=1)
    tv.save_recipe(result.recipe, path := tmp_path / "recipe.json")
    np.testing.assert_array_equal(tv.restore(frames, **tv.load_recipe(path)).image, result.image)
    evened = tv.restore(frames, noise=tv.Camera(**maps), weight=0).image
    tiled = tv.restore(frames, noise=tv.Camera(**maps), weight=0, memory="1MB").image
    np.testing.assert_allclose(tiled, evened, rtol=1e-5)


@pytest.mark.parametrize(
    ("camera", "options", "cause"),
    [
        ({"gain": np.zeros(SHAPE)}, {}, "gain above 0"),
        ({"gain": np.ones(SHAPE), "offset": np.ones((3, 3))}, {}, "one shape"),
        ({"gain": np.ones((3, 3))}, {}, "must match a plane"),
        ({"gain": 1, "variance": -np.ones(SHAPE)}, {}, "variance must be 0 or more"),
        ({"gain": 1, "read_noise": 1, "variance": 1}, {}, "not both"),
        ({"gain": 1, "offset": np.eye(*SHAPE)}, {"dark": np.ones(SHAPE)}, "twice"),
    ],
)
def test_bad_maps_are_refused(camera, options, cause):
    with pytest.raises(ValueError, match=cause):
        tv.restore(np.ones(SHAPE), noise=tv.Camera(**camera), **options)


def test_the_mean_magnitude_is_that_of_rices_distribution():
    signals = np.array([0, 0.5, 3, 9, 40])
    np.testing.assert_allclose(mean_magnitude(signals, 3), stats.rice.mean(signals / 3, scale=3))


@pytest.mark.parametrize("darkest", [0, 25], ids=["with air", "all tissue"])
def test_the_rician_floor_is_removed_and_the_check_allows_for_that(darkest):
    levels = np.array([[darkest, 25, darkest], [30, 100, 50], [darkest, 100, darkest]])
    truth = np.kron(levels, np.ones((56, 56)))
    real, imaginary = np.random.default_rng(0).normal(0, 10, (2, *truth.shape))
    result = tv.restore(image := np.hypot(truth + real, imaginary), rician=True)
    found = result.image.reshape(3, 56, 3, 56)[:, 8:-8, :, 8:-8].mean(axis=(1, 3))
    assert result.recipe["rician"] == pytest.approx(10, rel=0.07)
    np.testing.assert_allclose(found[levels > 0], levels[levels > 0], rtol=0.035)
    assert found[0, 0] < darkest + 5  # The floor is 12.5.
    assert result.verdict == "good"
    np.testing.assert_array_equal(tv.restore(image, **result.recipe).image, result.image)


def test_an_image_with_negative_values_is_no_magnitude():
    with pytest.raises(ValueError, match="magnitude images"):
        tv.restore(np.random.default_rng(0).normal(size=SHAPE), rician=True)


def test_padding_is_still_found_under_maps(scmos):
    maps, frames, _ = scmos
    frames[0, :, :12] = 0
    result = tv.restore(frames[0], noise=tv.Camera(**maps))
    assert (result.verdict, result.image[:, :12].max()) == ("good", 0)


def magnitude(dimmest, scale=1):
    truth = np.pad(np.full((80, 80), 100.0), 40, constant_values=dimmest)
    real, imaginary = np.random.default_rng(0).normal(0, 10, (2, *truth.shape))
    return scale * np.hypot(truth + real, imaginary)


@pytest.mark.parametrize("dimmest", [15, 20, 25])
def test_dim_tissue_is_not_taken_for_air(dimmest):
    assert tv.restore(magnitude(dimmest), rician=True).image[:30].mean() == pytest.approx(
        dimmest, rel=0.1
    )


def test_a_measured_floor_is_measured_again_on_another_image_and_bounds_hold():
    recipe = tv.restore(magnitude(0), rician=True, bounds=(3, None)).recipe
    other = tv.restore(magnitude(0, 4), **recipe)
    assert other.recipe["rician"] == pytest.approx(4 * recipe["rician"], rel=0.01)
    assert other.image.min() == 3
