"""Flaws of the sensor, repeated borders and lettering among ordinary noise, and lookalikes."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image, ImageDraw
from scipy import ndimage

import napari_tvrestore as tv
from benchmarks.scenes import noisy
from napari_tvrestore.corrections.lines import row_stripes
from napari_tvrestore.masks.padding import Padding, find_padding
from napari_tvrestore.model.blur import MirroredBlur
from napari_tvrestore.noise.profile import noise_profile
from napari_tvrestore.noise.spikes import has_spikes, spike_variances
from napari_tvrestore.selection.risk import mismatch_mask

from .test_untidy_images import best_filter, regions, rms, specimen


@pytest.mark.parametrize(("share", "values"), [(0.01, [255]), (0.01, [4095]), (0.05, [0, 255])])
def test_stuck_pixels_go_and_so_does_the_noise_between_them(rng, share, values):
    truth, image = specimen(rng)
    stuck = np.where(rng.random(image.shape) < share, rng.choice(values, image.shape), image)
    result = tv.restore(stuck)
    assert rms(result.image - truth) < 1.15 * rms(tv.restore(image).image - truth)
    assert f"{np.isin(stuck, values).sum()} hot or dead pixels" in result.summary


def test_clipped_pixels_are_not_taken_for_pepper_beside_salt(rng):
    image = np.maximum(specimen(rng)[1], 100)
    image[rng.random(image.shape) < 0.01] = 255
    found = noise_profile(regions(image)).defects(deblurring=False).find(image)
    np.testing.assert_array_equal(found, image == 255)


def test_filtered_noise_with_lone_pits_is_not_impulses(rng):
    opened = ndimage.grey_opening(rng.gamma(1.5, 8, (256, 256)).round(), 2)
    equalised = np.searchsorted(np.sort(opened, axis=None), opened) / opened.size
    assert not noise_profile(regions(equalised)).impulses


@pytest.mark.parametrize(("offset", "gain"), [(25, 1), (-25, 1), (0, 1.3)])
def test_a_few_faulty_columns_are_corrected(rng, offset, gain):
    truth, image = specimen(rng, (192, 160))
    faulty, columns = image.copy(), [17, 80, 131]
    faulty[:, columns] = gain * image[:, columns] + offset
    result = tv.restore(faulty)
    assert result.recipe.stripes == "camera-columns"
    assert abs((result.image - truth)[:, columns].mean()) < 1
    assert rms(result.image - truth) < best_filter(image, truth)


@pytest.mark.parametrize(("width", "length"), [(0.5, 160), (1, 160), (0, 120)])
def test_a_fibre_along_a_row_is_no_faulty_line(rng, width, length):
    fibre = np.zeros((160, 160))
    fibre[70, :length] = 80
    assert row_stripes(specimen(rng)[1] + ndimage.gaussian_filter(fibre, width)).evidence < 1


@pytest.mark.parametrize("psf", [None, tv.psf.gaussian((1.2, 1.2))], ids=["denoise", "deconvolve"])
def test_a_repeated_border_spoils_nothing_and_comes_back_unchanged(rng, psf, tmp_path):
    truth, image = specimen(rng, (128, 128))
    if psf is not None:
        image += ndimage.convolve(truth, psf) - truth
    padded = np.pad(image, [(20, 0), (0, 12)], "edge")
    result = tv.restore(padded, psf)
    assert "a repeated border" in result.summary
    np.testing.assert_allclose(result.image[:20], padded[:20], rtol=1e-6)
    ours, alone = result.image[20:, :128] - truth, tv.restore(image, psf).image - truth
    assert rms(ours[2:, :-2]) < 1.1 * rms(alone[2:, :-2])
    tv.save_recipe(result.recipe, tmp_path / "recipe.json")
    assert tv.load_recipe(tmp_path / "recipe.json")["padding"] == Padding((), repeats=True)


@given(st.lists(st.integers(0, 1), min_size=1, max_size=40), st.integers(2, 6))
def test_repeats_are_the_runs_of_any_value(line, run):
    lengths = np.diff([-1, *np.flatnonzero(np.diff(line)), len(line) - 1])
    found = Padding((), run, repeats=True).find(np.array([line]))
    np.testing.assert_array_equal(found[0], np.repeat(lengths >= run, lengths))


def test_saturated_pixels_that_were_enlarged_are_not_padding(rng):
    image = specimen(rng, (96, 96))[1]
    image = np.minimum(image, np.quantile(image, 0.98))
    assert find_padding(regions(image.repeat(3, 0).repeat(3, 1))) is None


@pytest.mark.parametrize("scene", ["nuclei", "filaments"])
def test_warm_pixels_are_smoothed_away_with_the_other_noise(rng, scene):
    light = ndimage.gaussian_filter(specimen(rng, (256, 256), 6, scene)[0], 1.5)
    warm = (rng.random(light.shape) < 0.02) * rng.exponential(14, light.shape)
    image = noisy(light, "camera", 6, rng) + warm
    assert np.std(tv.restore(image).image - light) < best_filter(image - warm.mean(), light)


@pytest.mark.parametrize("width", [0, 0.5])
def test_faint_narrow_spots_are_told_from_spikes(rng, width):
    points = 12.0 * (rng.random((1, 128, 128)) < 0.01)
    image = rng.normal(ndimage.gaussian_filter(points, (0, width, width)))
    assert has_spikes(image, np.ones_like) == (width == 0)


def test_among_spikes_a_bright_narrow_spot_is_spared(rng):
    spot, spike = np.zeros((2, 32, 32))
    spot[8, 8] = spike[20, 20] = 80
    charges = spike_variances(rng.normal(ndimage.gaussian_filter(spot, 0.5) + spike), np.ones_like)
    assert (charges[8, 8], charges[20, 20] > 50) == (0, True)


def test_the_corners_of_sharp_objects_are_not_spikes(rng):
    squares = 30.0 * np.outer(*[np.arange(128) % 8 < 2] * 2)
    assert np.count_nonzero(spike_variances(rng.normal(squares), np.ones_like)) < 20


def test_stripes_are_found_after_each_line_was_doubled(rng):
    image = specimen(rng, (96, 96))[1] + rng.normal(0, 5, (96, 1))
    assert row_stripes(image.repeat(2, 0).repeat(2, 1)).evidence > 1


@pytest.mark.parametrize("padding", ["auto", False])
def test_smooth_lettering_does_not_fill_a_deconvolution_with_noise(rng, padding):
    truth, psf = specimen(rng, (160, 160), 50)[0], tv.psf.gaussian((1.5, 1.5))
    image = noisy(ndimage.convolve(truth, psf), "camera", 50, rng)
    ImageDraw.Draw(ink := Image.new("L", (160, 160))).text((8, 4), "WT 0:35", 255, font_size=28)
    lettered = image + (255 - image) * np.divide(ink, 255)
    ours, alone = (tv.restore(f, psf, padding=padding).image - truth for f in (lettered, image))
    assert rms(ours[50:]) < 1.15 * rms(alone[50:])


@pytest.mark.parametrize("photons", [1e3, 1e4, 1e6])
def test_what_came_through_the_psf_is_not_called_unblurred(rng, photons):
    psf, points = tv.psf.gaussian((1.5, 1.5)), np.zeros((1, 64, 64))
    points[0, 16, 16] = photons
    fit = ndimage.convolve(points, psf[None])
    residual = rng.normal(0.1 * fit, np.sqrt(fit + 10))
    residual[0, 44:47, 40:50] += 50
    blur = MirroredBlur((64, 64), psf[None])
    found = mismatch_mask(blur, residual, rng.normal(0, np.sqrt(10), fit.shape), fit)
    assert found[0, 44:47, 40:50].all()
    assert not found[0, 14:19, 14:19].any()


def strokes(rng, shape):
    """Short lines in all directions, one in each square of 40 pixels."""
    drawn = np.zeros(shape, bool)
    for start in np.mgrid[20 : shape[0] : 40, 20 : shape[1] : 40].reshape(2, -1).T:
        angle = rng.uniform(0, np.pi)
        track = start + np.outer(np.arange(7), [np.sin(angle), np.cos(angle)])
        drawn[*track.round().astype(int).T] = True
    return drawn


def test_the_tracks_of_cosmic_rays_go_on_request_and_the_recipe_repeats_that(rng):
    truth, image = specimen(rng)
    rays = strokes(rng, image.shape)
    result = tv.restore(struck := image + 400 * rays, defects=tv.Defects(60, tracks=True))
    assert abs(result.image - truth)[rays].max() < 20
    assert rms(result.image - truth) < 1.1 * rms(tv.restore(image).image - truth)
    np.testing.assert_allclose(tv.restore(struck, **result.recipe).image, result.image, atol=1e-3)


@pytest.mark.parametrize("height", [150, 1000])
def test_the_thinnest_filaments_that_optics_allow_are_kept(rng, height):
    filaments = ndimage.gaussian_filter(height * 1.0 * strokes(rng, (160, 160)), 0.5)
    image = rng.normal(100 + filaments, 5)
    kept = (tv.restore(image).image - 100)[filaments > 0.5 * filaments.max()]
    assert kept.sum() > 0.75 * filaments[filaments > 0.5 * filaments.max()].sum()


def test_dropped_lines_are_filled_in_beside_a_repeated_border(rng):
    truth, image = specimen(rng)
    image[[40, 97]] = 0
    restored = tv.restore(np.pad(image, [(12, 0), (0, 0)], "edge")).image[12:]
    assert rms((restored - truth)[[40, 97]]) < 2 * rms(restored - truth)
