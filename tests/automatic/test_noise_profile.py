"""What one image reveals about its noise, against the noise that was put in."""

import numpy as np
import pytest
from scipy import ndimage

import napari_tvrestore as tv
from benchmarks.scenes import GAIN, OFFSET, READ_NOISE, SCENES, in_counts, noisy
from napari_tvrestore.noise.profile import noise_profile


def profile(image):
    return noise_profile(image[None, None].astype(float))


@pytest.mark.parametrize("photons", [20, 400])
@pytest.mark.parametrize("scene", ["filaments", "nuclei", "patches"])
def test_the_variance_of_a_camera(rng, scene, photons):
    expected = in_counts(SCENES[scene]((384, 384), rng), photons)
    found = profile(noisy(expected, "camera", photons, rng))
    levels = np.quantile(expected, [0.3, 0.95])
    variances = GAIN * (levels - OFFSET) + READ_NOISE**2
    np.testing.assert_allclose(found.variance(levels), variances, rtol=0.15)
    assert found.camera.gain == pytest.approx(GAIN, rel=0.2)


def test_offset_and_read_noise_from_a_dark_background(rng):
    expected = in_counts(SCENES["nuclei"]((512, 512), rng), 15)
    camera = profile(noisy(expected, "camera", 15, rng)).camera
    assert camera.offset == pytest.approx(OFFSET, abs=1.5)
    assert camera.read_noise == pytest.approx(READ_NOISE, rel=0.25)


def test_gain_survives_clipping_to_8_bits(rng):
    image = noisy(in_counts(SCENES["nuclei"]((384, 384), rng), 200), "camera", 200, rng)
    low, high = np.quantile(image, [0.02, 0.97])
    squeezed = (255 * (image - low) / (high - low)).clip(0, 255).round()
    assert profile(squeezed).gain == pytest.approx(GAIN * 255 / (high - low), rel=0.2)


@pytest.mark.parametrize("scene", SCENES)
@pytest.mark.parametrize(
    ("noise", "name"),
    [
        ("gaussian",) * 2,
        ("camera",) * 2,
        ("salt-and-pepper", "impulse"),
        ("random-valued", "impulse"),
    ],
)
def test_tells_the_kinds_apart(rng, scene, noise, name):
    image = noisy(in_counts(SCENES[scene]((192, 192), rng), 100), noise, 100, rng)
    assert profile(image).model.name == name


@pytest.mark.parametrize("photons", [8, 300])
def test_finds_hot_and_dead_pixels_and_hardly_any_others(rng, photons):
    expected = in_counts(SCENES["spots"]((256, 256), rng), photons)
    image, broken = noisy(expected, "camera", photons, rng), rng.random(expected.shape) < 1e-3
    image[broken] = rng.choice([0, 4000], broken.sum())
    found = profile(image).defects(deblurring=False).find(image)
    assert found[image == 4000].all()
    assert found[image == 0].mean() > 0.8  # On a steep, bright slope a dead one is in doubt.
    assert found[~broken].sum() <= 3


def test_defects_leave_no_trace_and_are_reported(rng):
    expected = in_counts(SCENES["nuclei"]((128, 128), rng), 100)
    image = noisy(expected, "camera", 100, rng)
    image[20, 30], image[90, 70] = 5000, 0
    result = tv.restore(image)
    assert abs(result.image - expected)[[20, 90], [30, 70]].max() < 25
    assert "2 hot or dead pixels" in result.summary


def test_deconvolution_sees_past_saturation(rng):
    truth, psf = in_counts(SCENES["spots"]((128, 128), rng), 3000), tv.psf.gaussian((1.5, 1.5))
    image = noisy(ndimage.convolve(truth, psf), "camera", 3000, rng)
    image = np.minimum(image, np.quantile(image, 0.99))
    result = tv.restore(image, psf)
    fooled = tv.restore(image, **{**result.recipe, "defects": None})
    assert np.std(result.image - truth) < 0.8 * np.std(fooled.image - truth)


def test_correlated_noise_is_measured_and_removed(rng):
    truth = 100 * SCENES["nuclei"]((256, 256), rng)
    noise = ndimage.gaussian_filter(rng.normal(size=truth.shape), 0.8)
    result = tv.restore(truth + 10 * noise / noise.std())
    assert "correlated" in result.details
    assert np.std(result.image - truth) < 6


def test_a_smooth_texture_is_not_taken_for_correlated_noise(rng):
    found = profile(ndimage.gaussian_filter(rng.normal(size=(256, 256)), 1.2))
    assert (found.spectrum.plateau, found.ambiguous) == (1, True)
