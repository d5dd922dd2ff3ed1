"""One click on images that were padded, clipped, resampled or striped, against their truth."""

import numpy as np
import pytest
import tifffile
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage
from skimage.data import shepp_logan_phantom

import napari_tvrestore as tv
from benchmarks.scenes import SCENES, in_counts, noisy
from napari_tvrestore.corrections.lines import row_stripes
from napari_tvrestore.masks.padding import Padding, find_padding
from napari_tvrestore.noise.profile import noise_profile


def specimen(rng, shape=(160, 160), photons=20, scene="nuclei"):
    truth = in_counts(SCENES[scene](shape, rng), photons)
    return truth, noisy(truth, "camera", photons, rng)


def rms(difference):
    return np.sqrt(np.mean(np.square(difference)))


def best_filter(image, truth, widest=5):
    widths = np.geomspace(widest / 10, widest, 12)
    return min(rms(ndimage.gaussian_filter(image, width) - truth) for width in widths)


def regions(image):
    return image.reshape(1, -1, *image.shape[-2:]).astype(float)


@pytest.mark.parametrize("psf", [None, tv.psf.gaussian((1.2, 1.2))], ids=["denoise", "deconvolve"])
@pytest.mark.parametrize(("width", "fill"), [(1, 0), (6, 0), (20, 4095)])
def test_a_border_spoils_nothing_and_comes_back_unchanged(rng, psf, width, fill):
    truth, _ = specimen(rng, (96, 96))
    image = noisy(truth if psf is None else ndimage.convolve(truth, psf), "camera", 20, rng)
    padded, inner = np.pad(image, (width, 0), constant_values=fill), np.s_[width:, width:]
    result = tv.restore(padded, psf)
    assert (result.image[:width] == fill).all()
    assert (result.image[:, :width] == fill).all()
    assert rms(result.image[inner] - truth) < 1.15 * rms(tv.restore(image, psf).image - truth)
    assert f"padding or marks of value {fill} " in result.summary


def test_a_ct_stack_with_negative_values_a_round_field_and_an_empty_plane(rng):
    truth = 1100 * SCENES["nuclei"]((12, 64, 64), rng) - 1000
    image = rng.normal(truth, 40).round().astype(np.int16)
    outside = np.broadcast_to(np.hypot(*np.ogrid[-32:32, -32:32]) > 31, image.shape).copy()
    outside[5] = True
    image[outside] = -2000
    restored = tv.restore(image).image
    assert (restored[outside] == -2000).all()
    assert rms((restored - truth)[~outside]) < 20


def test_the_rim_that_interpolation_mixes_with_the_fill_counts_as_padding(rng):
    turned = ndimage.rotate(specimen(rng)[1], 20, order=1, mode="grid-constant")
    whole = ndimage.rotate(np.ones((160, 160)), 20, order=1, mode="grid-constant")
    found = find_padding(regions(turned)).find(turned)
    assert found[whole < 0.9].mean() > 0.995
    assert not found[ndimage.minimum_filter(whole, 5) > 0.99].any()


@pytest.mark.parametrize("kind", ["photons", "clipped", "saturated", "noise-free", "quantised"])
def test_a_specimen_that_is_constant_in_places_is_not_padding(rng, kind):
    scene = SCENES["nuclei"]((192, 192), rng)
    image = {
        "photons": lambda: rng.poisson(0.3 * scene + 0.003),
        "clipped": lambda: np.maximum(rng.normal(100 * scene - 8, 6), 0),
        "saturated": lambda: np.minimum(rng.normal(100 * ndimage.gaussian_filter(scene, 2), 2), 40),
        "noise-free": lambda: SCENES["patches"]((192, 192), rng),
        "quantised": lambda: rng.normal(8 * scene, 0.25).round(),
    }[kind]()
    assert find_padding(regions(image)) is None


@given(st.integers(0, 2**32 - 1), st.integers(9, 20))
def test_padding_is_the_runs_and_their_neighbours(seed, run):
    equal = np.random.default_rng(seed).random((24, 40)) < 0.85
    lines = (np.ones((1, run)), np.ones((run, 1)))
    runs = np.any([ndimage.binary_opening(equal, line) for line in lines], axis=0)
    expected = ndimage.binary_dilation(runs, np.ones((3, 3))) & equal
    np.testing.assert_array_equal(Padding((1,), run).find(equal.astype(int)), expected)


@pytest.mark.parametrize("quantiles", [(0.3, 1), (0.2, 0.95), (0, 0.85)])
def test_clipped_noise_is_removed_and_the_range_and_the_light_are_kept(rng, quantiles):
    truth = 100 * SCENES["nuclei"]((160, 160), rng)
    image = rng.normal(truth, 40)
    low, high = np.quantile(image, quantiles)
    image, expected = image.clip(low, high), rng.normal(truth, 40, (60, 160, 160)).clip(low, high)
    result = tv.restore(image)
    assert rms(result.image - expected.mean(0)) < 1.035 * best_filter(image, expected.mean(0))
    assert low <= result.image.min() <= result.image.max() <= high
    assert np.sum(result.image - low) == pytest.approx(np.sum(image - low), rel=0.02)
    assert "allowed no value" in result.summary
    assert ("are saturated" in result.summary) == (quantiles[1] < 1)


def test_a_recipe_does_not_clip_an_image_of_a_wider_range(rng):
    _, image = specimen(rng, (48, 48))
    restored = tv.restore(10 * image, noise="gaussian", weight=1, clipping=(0, 255)).image
    assert restored.mean() == pytest.approx(10 * image.mean(), rel=1e-3)


@pytest.mark.parametrize("widths", [(0, 0, 1.1), (0, 0.8, 0), (0, 0.8, 0.8), (0.8, 0, 0)])
def test_the_correlation_is_measured_along_each_axis(rng, widths):
    noise = ndimage.gaussian_filter(rng.normal(size=(16, 96, 96)), widths, mode="wrap")
    noise *= 10 / noise.std()
    profile = noise_profile(regions(100 * SCENES["nuclei"](noise.shape, rng) + noise))
    true = [np.mean(noise * np.roll(noise, 1, axis)) / 100 for axis in range(3)]
    np.testing.assert_allclose(profile.spectrum.neighbours, true, atol=0.08)
    assert profile.variance(np.array(0.0)) == pytest.approx(100, rel=0.2)


@pytest.mark.parametrize(
    "edit",
    [
        lambda f: ndimage.gaussian_filter1d(f, 1.2, axis=1),
        lambda f: ndimage.zoom(f[:96, :96], 2, order=1),
        lambda f: ndimage.shift(f, (0.5, 0.4), order=1, mode="mirror"),
        lambda f: ndimage.zoom(f[:64, :64], 4, order=1),
        lambda f: ndimage.median_filter(ndimage.gaussian_filter(f, 0.8), 3),
    ],
    ids=["smeared", "enlarged", "registered", "enlarged fourfold", "smoothed and median-filtered"],
)
def test_correlated_noise_is_removed(rng, edit):
    truth, image = map(edit, specimen(rng, (192, 192)))
    result = tv.restore(image)
    assert rms(result.image - truth) < best_filter(image, truth)
    assert "along X" in result.details
    assert result.verdict != "failed"


def test_smooth_noise_between_sharp_edges_is_not_underrated(rng):
    truth = ndimage.gaussian_filter(1000 * shepp_logan_phantom(), 1)
    noise = ndimage.gaussian_filter(rng.normal(size=truth.shape), 0.95)
    image = truth + 15 * noise / noise.std()
    assert rms(tv.restore(image).image - truth) < 0.42 * rms(image - truth)


def test_a_texture_that_could_be_noise_is_kept_and_the_summary_says_so(rng):
    texture = ndimage.gaussian_filter(rng.normal(size=(160, 160)), 1.2)
    result = tv.restore(texture)
    assert rms(result.image - texture) < 0.05 * texture.std()
    assert "could be specimen or noise" in result.summary


@pytest.mark.parametrize(
    ("stripes", "shapes"),
    [("rows", [(160, 1)]), ("columns", [(160,)]), ("both", [(160, 1), (160,)])],
)
def test_stripes_are_removed_unless_switched_off(rng, stripes, shapes):
    truth, image = specimen(rng)
    striped = image + sum(rng.normal(0, 4, shape) for shape in shapes)
    result = tv.restore(striped)
    assert result.recipe.stripes == f"camera-{stripes}"
    assert "Also removed" in result.summary
    kept = tv.restore(striped, **{**result.recipe, "stripes": False}).image
    assert np.std(result.image - truth) < min(
        0.9 * np.std(kept - truth), best_filter(striped, truth)
    )


def test_the_gain_of_each_line_is_measured(rng):
    _, image = specimen(rng, (192, 384), photons=300)
    gains = rng.normal(1, 0.05, (192, 1))
    striped = (image - 100) * gains + 100
    assert rms(row_stripes(striped).removed(striped) - image) < 0.6 * rms(striped - image)


@pytest.mark.parametrize("scene", [*SCENES, "layers", "bars", "grid"])
def test_a_specimen_is_not_taken_for_stripes(rng, scene):
    rows = np.arange(192)[:, None] * np.ones(192)
    made = {"layers": np.digitize(rows, [30, 70, 75, 140]) % 2, "bars": rows // 12 % 2}
    made["grid"] = 12 * ndimage.gaussian_filter(1.0 * ((rows % 24 == 10) & (rows.T % 24 == 10)), 1)
    image = rng.normal(100 * (made[scene] if scene in made else SCENES[scene]((192, 192), rng)), 5)
    assert row_stripes(image).evidence < 1


@pytest.mark.parametrize("mean", [0.01, 0.1, 1])
@pytest.mark.parametrize("detector", ["counting", "analogue"])
@pytest.mark.thorough(one_in=2)
def test_sparse_photons_keep_their_light(rng, detector, mean):
    light = SCENES["nuclei"]((160, 160), rng) + 0.02
    image = rng.poisson(light := mean * light / light.mean())
    if detector == "analogue":  # Each photon gives a pulse of random height.
        image = rng.normal(rng.gamma(2 * image + 1e-9, 0.5), 0.02)
    restored = tv.restore(image).image
    assert restored.sum() == pytest.approx(image.sum(), rel=0.03)
    assert rms(restored - light) < 1.15 * best_filter(image.astype(float), light)


@pytest.mark.parametrize("width", [0.5, 0.7])
def test_narrow_spots_stay_and_hot_pixels_go(rng, width):
    points, hot = np.zeros((120, 120)), np.s_[22::48, 22::48]
    points[10::24, 10::24] = 600
    light = ndimage.gaussian_filter(points, width)
    image = rng.normal(100 + 2 * rng.poisson(light + 10), 3).round()
    image[hot] += 600
    restored = tv.restore(image).image - 120
    assert np.mean(restored[points > 0] / (2 * light[points > 0])) > 0.8
    assert restored[hot].max() < 20


@pytest.mark.parametrize("peak", ["hot pixel", "spot"])
def test_after_interpolation_hot_pixels_still_go_and_spots_still_stay(rng, peak):
    points = 900.0 * (rng.random((192, 192)) < 1e-3)
    truth, _ = specimen(rng, points.shape, photons=50)
    if peak == "spot":
        truth += ndimage.gaussian_filter(2 * points, 0.6)
    image = noisy(truth, "camera", 50, rng) + points * (peak == "hot pixel")
    truth, image = (ndimage.shift(a, (0.3, 0.4), order=1, mode="mirror") for a in (truth, image))
    assert abs(tv.restore(image).image - truth)[points > 0].mean() < 35


def test_hot_pixels_beside_a_bright_noisy_object_are_not_photons(rng):
    light = np.ones((256, 256))
    light[60:160, 60:160] = 40
    image = rng.normal(rng.poisson(light), 0.5) + 300 * (hot := rng.random(light.shape) < 1e-3)
    assert noise_profile(regions(image)).defects(deblurring=False).find(image)[hot].mean() > 0.95


def test_the_refinement_brings_a_fine_texture_closer(rng):
    waves = np.sin(np.add.outer(0.5 * np.arange(128), 0.3 * np.arange(128)))
    truth = 100 * SCENES["nuclei"]((128, 128), rng) + 12 * waves
    image, settings = rng.normal(truth, 20), {"noise": "gaussian", "weight": 14}
    plain, refined = (tv.restore(image, **settings, refinement=s).image for s in (False, 1.35))
    assert rms(refined - truth) < 0.85 * rms(plain - truth)
    assert refined.mean() == pytest.approx(image.mean(), abs=0.1)


def test_a_recipe_replays_all_of_it_whole_and_in_tiles(rng, tmp_path):
    _, image = specimen(rng, (250, 330), scene="filaments")
    image = np.pad(np.maximum(image + rng.normal(0, 3, (250, 1)), 94), ((9, 0), (0, 30)))
    result = tv.restore(image)
    recipe = result.recipe
    assert all([recipe.padding, recipe.stripes, recipe.clipping, recipe.refinement])
    tv.save_recipe(recipe, tmp_path / "recipe.json")
    replayed = tv.restore(image, **tv.load_recipe(tmp_path / "recipe.json"))
    np.testing.assert_array_equal(replayed.image, result.image)
    tiled = tv.restore(image, **recipe, memory="5MB").image
    assert 0 < abs(tiled - result.image).max() < 0.005 * np.ptp(result.image)


def test_a_stated_problem_is_solved_as_stated(rng):
    image = np.pad(specimen(rng, (64, 64))[1] + rng.normal(0, 9, (64, 1)), 9)
    recipe = tv.restore(image, noise="gaussian", weight=5).recipe
    assert not any([recipe.padding, recipe.stripes, recipe.clipping, recipe.refinement])


@pytest.mark.parametrize(
    "bad", [{"stripes": "diagonal"}, {"padding": 0.5}, {"clipping": (3, 1)}, {"refinement": -1}]
)
def test_a_bad_setting_is_named(bad):
    with pytest.raises(ValueError, match=next(iter(bad))):
        tv.restore(np.eye(8), **bad)


@pytest.mark.parametrize(
    ("name", "least"), [("bacteria", 28.5), ("actin", 22.2), ("lysosome", 28.2)]
)
@pytest.mark.thorough(one_in=3)
def test_real_clipped_images(real_data, name, least):
    image, clean = (
        tifffile.imread(real_data / f"clipped/{name}_{k}.tif") for k in ("noisy", "clean")
    )
    restored, clean = (
        a[8:-8, 8:-8].ravel().astype(float) for a in (tv.restore(image).image, clean)
    )
    fitted = np.polyval(np.polyfit(restored, clean, 1), restored)
    assert 20 * np.log10(255 / rms(fitted - clean)) > least


@pytest.mark.parametrize("width", [0.5, 0.6])
def test_spots_on_a_flat_resampled_ground_stay_and_the_ground_is_smoothed(rng, width):
    points = 600.0 * (rng.random((192, 192)) < 1.5e-3)
    light = ndimage.gaussian_filter(points, width)
    truth, image = (
        ndimage.shift(a, (0.3, 0.4), order=1, mode="mirror") - 10
        for a in (light + 10, 1.0 * rng.poisson(light + 10))
    )
    restored, ground = tv.restore(image).image, ndimage.maximum_filter(points, 9) == 0
    assert np.mean(restored[points > 0] / truth[points > 0]) > 0.8
    assert rms(restored[ground]) < 0.6 * rms(image[ground])


@pytest.mark.parametrize("zoom", [4, 8])
def test_much_enlarged_noise_is_removed(rng, zoom):
    truth, image = (ndimage.zoom(a, zoom) for a in specimen(rng, (384 // zoom,) * 2, photons=8))
    assert rms(tv.restore(image).image - truth) < 1.035 * best_filter(image, truth, 4 * zoom)


def test_a_saturated_patch_with_a_sharp_frayed_edge_is_not_padding(rng):
    band = abs(np.add.outer(np.arange(192), 0.6 * np.arange(192)) - 150) < 25
    image = np.minimum(rng.normal(50 + 120 * ndimage.gaussian_filter(1.0 * band, 5), 12), 85)
    assert find_padding(regions(image)) is None


@pytest.mark.parametrize("scale", [2.0**-60, 2.0**14, 2.0**90])
def test_correlated_noise_goes_alike_in_any_units(rng, scale):
    image = ndimage.gaussian_filter(specimen(rng, (96, 96))[1], 0.8)
    plain, scaled = (tv.restore(f).image for f in (image, scale * image))
    np.testing.assert_allclose(scaled / scale, plain, rtol=1e-3)


def test_a_band_passed_specimen_is_no_mere_texture(rng):
    truth, image = (
        ndimage.gaussian_filter(a, 0.6) - ndimage.gaussian_filter(a, 6)
        for a in specimen(rng, (256, 256), photons=8, scene="filaments")
    )
    assert rms(tv.restore(image).image - truth) < best_filter(image, truth)


@pytest.mark.thorough
def test_sparse_photons_that_were_stretched_along_one_axis_are_mostly_noise(rng):
    """The estimate of the error is unsteady under so long a tail: some draws keep too much."""
    ratios = []
    for _ in range(7):
        light = 0.3 + 3 * SCENES["nuclei"]((80, 256), rng) ** 4
        truth, image = (
            ndimage.zoom(a, (3.3, 1), order=1)
            for a in (light, rng.normal(rng.gamma(rng.poisson(light)), 0.2))
        )
        error = rms(tv.restore(image).image - truth)
        assert error < 0.5 * rms(image - truth)
        ratios.append(error / best_filter(image, truth, 10))
    assert np.median(ratios) < 1.035


def test_the_refinement_leaves_no_patch_of_noise_around_a_bright_spot(rng):
    spot = np.pad([[4e4]], 64)
    image = rng.normal(truth := ndimage.gaussian_filter(spot, 1.5), 4)
    error = tv.restore(image, noise="gaussian", weight=12, refinement=1.3).image - truth
    distance = ndimage.distance_transform_edt(spot == 0)
    assert error[(distance > 14) & (distance < 22)].std() < 0.5
