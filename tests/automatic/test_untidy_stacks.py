"""One click on series, stacks, scans and blurred images that were not kept raw."""

import numpy as np
import pytest
import tifffile
from scipy import ndimage

import napari_tvrestore as tv
from benchmarks.scenes import SCENES, in_counts, noisy
from napari_tvrestore.corrections.bad_pixels import recurring, temporal_noise
from napari_tvrestore.noise.checking import flat_area_noise
from napari_tvrestore.noise.profile import noise_profile
from napari_tvrestore.noise.spectrum import WHITE
from napari_tvrestore.sampling.windows import flat_patches


def rms(difference):
    return np.sqrt(np.mean(np.square(difference)))


def profile(image):
    return noise_profile(image.reshape(1, -1, *image.shape[-2:]).astype(float))


def test_fixed_hot_pixels_go_from_a_series_of_photons_and_the_photons_stay(rng):
    light, hot = 0.1 * SCENES["nuclei"]((64, 64), rng) + 0.02, rng.random((64, 64)) < 0.01
    series = rng.poisson(light + 20 * hot, (9, 64, 64)).astype(np.uint16)
    result = tv.restore(series, axes="TYX")
    assert result.image[:, hot].max() < 1
    assert result.image[:, ~hot].sum() == pytest.approx(series[:, ~hot].sum(), rel=0.03)
    assert "in every exposure" in result.summary
    np.testing.assert_array_equal(tv.restore(series, **result.recipe).image, result.image)


def test_recurring_pixels_are_filled_in_alike_in_any_window_and_order_of_axes(rng):
    series, hot = rng.normal(100, 2, (8, 20, 300)), np.s_[:, 3::7, [0, 100, 255, 258, 299]]
    series[hot] += 60
    plain = {"defects": tv.Defects(recurring=2), "noise": "gaussian", "weight": 0}
    mended = tv.restore(series, axes="TYX", **plain).image
    assert mended.max() < 112
    assert np.sum(abs(mended - series) > 1e-3) == series[hot].size
    np.testing.assert_allclose(tv.restore(series.T, axes="XYT", **plain).image.T, mended, rtol=1e-6)


@pytest.mark.parametrize("centre", [0, 0.5])
@pytest.mark.parametrize("peak", [20, 2000])
def test_narrow_spots_that_stand_still_are_not_defects(rng, peak, centre):
    distances = (np.arange(60) % 12 - 6 - centre)[:, None] ** 2 + (np.arange(60) % 12 - 6) ** 2
    series = rng.normal(rng.poisson(peak * np.exp(-2 * distances) + 3, (8, 60, 60)), 1)
    assert not recurring(series, temporal_noise(series)).any()


def test_a_filter_shows_even_where_the_specimen_covers_most_of_its_noise(rng):
    coarse, fine = (ndimage.gaussian_filter(rng.normal(size=(256, 256)), w) for w in (25, 2))
    noise = ndimage.uniform_filter(rng.normal(0, 3, fine.shape), 3)
    truth = ndimage.uniform_filter(4000 * coarse + 40 * fine, 3)
    found = profile(truth + noise)
    assert 0.5 < found.variance(np.array(0.0)) < 2
    np.testing.assert_allclose(found.spectrum.neighbours[1:], 2 / 3, atol=0.12)
    assert np.std(tv.restore(truth + noise).image - truth) < 0.85 * noise.std()


@pytest.mark.parametrize("kind", ["gaussian", "camera"])
def test_sharp_edges_in_every_patch_are_not_noise(rng, kind):
    truth = in_counts(SCENES["patches"]((24, 64, 64), rng), 300)
    found = profile(image := noisy(truth, kind, 300, rng))
    assert found.spectrum is WHITE
    assert found.variance(truth).mean() == pytest.approx(np.var(image - truth), rel=0.15)


def test_the_grain_of_flat_areas_is_noise_only_if_it_is_faint(rng):
    grain = ndimage.gaussian_filter(rng.normal(size=(256, 256)), 1)
    image = grain / grain.std() + 100 * SCENES["nuclei"](grain.shape, rng)
    spectrum, variance = flat_area_noise(flat_patches(image[None, None]))
    assert 0.5 < variance < 1.1
    assert spectrum.width == pytest.approx(1, rel=0.25)
    assert flat_area_noise(flat_patches(grain[None, None])) is None


def test_noise_that_is_clipped_at_both_ends_is_not_impulses(rng):
    image = rng.normal(100 * SCENES["nuclei"]((192, 192), rng) - 2, 10).clip(0, 22)
    assert not profile(image).impulses


def test_dead_lines_are_filled_in_but_a_border_and_a_grid_stay(rng):
    image = np.pad(rng.normal(100, 5, (64, 64)), (1, 0))
    image[[20, 41]] = 0
    restored = tv.restore(image).image
    np.testing.assert_allclose(restored[[20, 41], 1:], 100, atol=5)
    assert not restored[0].any()
    image[:, [20, 41]] = 0
    assert not tv.restore(image).image[image == 0].any()


@pytest.mark.parametrize("edit", ["striped", "smeared", "clipped"])
@pytest.mark.parametrize("shape", [(128, 128), (8, 64, 64)], ids=["2-D", "3-D"])
@pytest.mark.thorough(one_in=3)
def test_a_edit_costs_a_deconvolution_little(rng, shape, edit):
    truth, psf = in_counts(SCENES["nuclei"](shape, rng), 50), tv.psf.gaussian((1.2,) * len(shape))
    raw = image = noisy(ndimage.convolve(truth, psf), "camera", 50, rng)
    top = np.quantile(raw, 0.93) if edit == "clipped" else np.inf
    if edit == "striped":
        image = raw + rng.normal(0, 4, (*shape[:-1], 1))
    elif edit == "smeared":
        image = ndimage.gaussian_filter1d(raw, 0.8)
    ours, best = (tv.restore(f, psf).image.clip(max=top) for f in (image.clip(max=top), raw))
    assert rms(ours - truth.clip(max=top)) < 1.7 * rms(best - truth.clip(max=top))


@pytest.mark.thorough(one_in=2)
def test_a_real_mri_loses_grain_and_keeps_its_mask_and_its_edges(real_data):
    scan = tifffile.imread(real_data / "stacks" / "mri_head.tif")[10:16].astype(float)
    result = tv.restore(scan, spacing=(5, 1, 1))
    outside = ndimage.maximum_filter(scan, 3) == 0
    assert not result.image[outside].any()
    before, after = (abs(np.diff(image))[:, 60:170, 50:130] for image in (scan, result.image))
    assert np.median(after) < 0.85 * np.median(before)
    assert np.quantile(after, 0.99) > 0.85 * np.quantile(before, 0.99)
    assert "could be specimen or noise" in result.summary


@pytest.mark.thorough(one_in=2)
def test_a_real_ct_slice_loses_grain_and_keeps_its_padding_and_its_values():
    pydicom = pytest.importorskip("pydicom")
    path = pydicom.data.get_testdata_file("J2K_pixelrep_mismatch.dcm", download=False)
    scan = pydicom.dcmread(path).pixel_array.astype(float)
    restored, brain = tv.restore(scan).image, np.s_[300:380, 200:300]
    assert (restored[scan == -2000] == -2000).all()
    assert rms(np.diff(restored[brain])) < 0.8 * rms(np.diff(scan[brain]))
    assert restored[brain].mean() == pytest.approx(scan[brain].mean(), abs=0.2)
