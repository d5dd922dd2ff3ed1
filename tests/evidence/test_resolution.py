import numpy as np
import pytest
from scipy import fft, ndimage, signal

import napari_tvrestore as tv
from napari_tvrestore.evidence import regions, resolution
from napari_tvrestore.evidence.correlation import Rings
from napari_tvrestore.evidence.halves import split
from napari_tvrestore.noise.profile import NoiseProfile
from napari_tvrestore.noise.spectrum import NoiseSpectrum
from napari_tvrestore.planning import check, choose
from napari_tvrestore.tiling import exhaust

QUICK = {"noise": "gaussian", "weight": 0.3, "max_iter": 30}
SMEAR = 1 + 0.8 * np.cos(np.pi * np.arange(32) / 32)  # The spectrum of `smeared`.


def smeared(rng, shape):
    white = rng.normal(size=shape)
    return (2 * white + np.roll(white, 1, axis=1)) / np.sqrt(5)


def band_limited(shape, periods, rng):
    """A texture of variance 1, with nothing finer than these periods in pixels."""
    grids = np.meshgrid(*map(fft.fftfreq, shape), indexing="ij")
    inside = sum((grid * period) ** 2 for grid, period in zip(grids, periods, strict=True)) < 1
    texture = fft.ifftn(fft.fftn(rng.normal(size=shape)) * inside).real
    return texture / texture.std()


@pytest.mark.parametrize("period", [4, 8])
@pytest.mark.parametrize("camera", [False, True])
def test_a_known_band_limit_is_found(period, camera):
    rng = np.random.default_rng(period)
    texture = band_limited((192, 192), (period, period), rng)
    image = 3 * texture + rng.normal(size=texture.shape)
    if camera:
        image = 100 + 2 * rng.poisson(10 * (texture + 4).clip(0)) + rng.normal(0, 2, texture.shape)
    found = resolution(image, spacing=(0.1, 0.1), **QUICK)
    np.testing.assert_allclose(found.lateral, 0.1 * period, rtol=0.1)
    assert found.axial is None


@pytest.mark.parametrize("axes", ["ZYX", "XZY"])
def test_lateral_and_axial_limits_are_told_apart(axes):
    rng, order = np.random.default_rng(0), ["ZYX".index(letter) for letter in axes]
    image = 2 * band_limited((48, 64, 64), (5, 4, 4), rng) + rng.normal(size=(48, 64, 64))
    spacing = tuple(np.take([0.3, 0.1, 0.1], order))
    found = resolution(image.transpose(order), axes=axes, spacing=spacing, **QUICK)
    np.testing.assert_allclose(found.lateral, 0.4, rtol=0.1)
    np.testing.assert_allclose(found.axial, 1.5, rtol=0.15)


def test_amplified_noise_is_no_gain():
    rng = np.random.default_rng(0)
    image = rng.poisson(100 + 15 * band_limited((128, 128), (6, 6), rng))
    options = {"solver": "richardson-lucy", "weight": 0, "tol": 0, "max_iter": 25}
    kernel = tv.psf.gaussian((0.8, 0.8))
    assert tv.restore(image, kernel, **options).image.std() > 2 * image.std()
    before, after = resolution(image, kernel, **options).lateral
    assert after > 0.95 * before


def test_a_gain_is_one_that_the_truth_confirms():
    rng, kernel = np.random.default_rng(0), tv.psf.gaussian((2, 2))
    truth = 3 + 4000.0 * (rng.random((140, 140)) < 0.01)
    image, truth = rng.poisson(signal.fftconvolve(truth, kernel, "valid")), truth[6:-6, 6:-6]
    options = {"noise": "poisson", "weight": 1e-3, "max_iter": 150}
    found = resolution(image, kernel, **options)
    before, after = found.lateral
    assert after < 0.92 * before
    assert "contrast" not in found.describe()
    radius = np.hypot(*np.meshgrid(*map(fft.fftfreq, truth.shape)))
    ring = abs(radius - 1 / after) < 0.02
    raw, restored, real = (
        fft.fft2(a)[ring].real for a in (image, tv.restore(image, kernel, **options).image, truth)
    )
    assert np.corrcoef(raw, real)[0, 1] < 0.5 < np.corrcoef(restored, real)[0, 1]


def test_edges_that_the_model_invents_are_no_gain():
    """Total variation turns smooth blobs into the same plateaus in both halves."""
    rng, kernel = np.random.default_rng(0), tv.psf.gaussian((1, 1))
    truth = band_limited((160, 160), (12, 12), rng)
    image = 100 * ndimage.convolve(truth, kernel, mode="wrap") + rng.normal(size=truth.shape)
    found = resolution(image, kernel, **QUICK | {"regularizer": "tv", "weight": 30})
    before, after = found.lateral
    assert after > 0.97 * before
    assert "contrast" in found.describe()


def test_smoothing_along_one_direction_gains_nothing_along_the_other():
    rng = np.random.default_rng(0)
    specimen = ndimage.gaussian_filter(rng.normal(size=(32, 64, 64)), (2, 2, 2), mode="wrap")
    a, b = 20 * specimen + rng.normal(size=(2, *specimen.shape))
    rings = Rings(a - b, (1, 1, 1))
    raw = rings.correlations(a, b)
    for name, widths in {"lateral": (1, 0, 0), "axial": (0, 1.5, 1.5)}.items():
        smooth = rings.correlations(*(ndimage.gaussian_filter(half, widths) for half in (a, b)))
        curve = rings.directions(raw)[name].curve
        assert curve(smooth).period == pytest.approx(curve(raw).period, rel=0.03)


@pytest.mark.parametrize("shape", [(64, 64), (16, 48, 48)])
def test_noise_alone_has_no_resolution(shape):
    noise, kernel = np.random.default_rng(3).normal(size=shape), tv.psf.gaussian([1.5] * len(shape))
    found = resolution(noise, kernel, **QUICK | {"weight": 0.02, "bounds": (0, None)})
    assert np.isinf([found.lateral, found.axial or found.lateral]).all()


@pytest.mark.parametrize(
    ("draw", "profile"),
    [
        (lambda rng, n: rng.poisson(0.3, n), NoiseProfile(gain=1)),
        (lambda rng, n: rng.normal(0, 2, n), NoiseProfile(intercept=3)),  # A quarter too low.
        (smeared, NoiseProfile(intercept=1, spectrum=NoiseSpectrum(np.tile(SMEAR, (32, 1))))),
    ],
    ids=["photons", "misjudged", "smeared"],
)
def test_the_halves_share_no_noise(draw, profile):
    rng = np.random.default_rng(0)
    image = draw(rng, (256, 256))
    first, second = split(image, profile, rng)
    np.testing.assert_allclose((first + second) / 2, image, atol=1e-9)
    assert abs(np.corrcoef(first.ravel(), second.ravel())[0, 1]) < 0.03
    assert abs(np.corrcoef(np.diff(first).ravel(), np.diff(second).ravel())[0, 1]) < 0.03


def test_texture_that_may_be_noise_is_doubted():
    rng = np.random.default_rng(0)
    grain = ndimage.gaussian_filter(rng.normal(size=(160, 160)), 0.5)
    found = resolution(band_limited(grain.shape, (10, 10), rng) + grain, **QUICK)
    assert found.lateral[0] > 8 or "too fine" in found.describe()


def test_hot_pixels_and_holes_do_not_pass_for_detail():
    rng = np.random.default_rng(0)
    image = 3 * band_limited((160, 160), (6, 6), rng) + rng.normal(size=(160, 160))
    image[rng.random(image.shape) < 0.001] = 300
    image[rng.random(image.shape) < 0.001] = np.nan
    found = resolution(image, defects=True, **QUICK)
    np.testing.assert_allclose(found.lateral, 6, rtol=0.12)


@pytest.mark.parametrize("coupled", [False, True])
def test_a_channel_of_a_series_is_measured_by_itself(coupled):
    rng = np.random.default_rng(0)
    frame = [3 * band_limited((96, 96), (period, period), rng) for period in (3, 6)]
    image = np.array([frame] * 2) + rng.normal(size=(2, 2, 96, 96))
    options = QUICK | {"axes": "TCYX", "couple_channels": coupled}
    found = [resolution(image, channel=c, **options).lateral[0] for c in range(2)]
    np.testing.assert_allclose(found, (3, 6), rtol=0.15)


def test_coupling_in_time_gains_what_a_longer_exposure_would():
    rng = np.random.default_rng(0)
    specimen = 10 * ndimage.gaussian_filter(rng.normal(size=(160, 160)), 2)
    movie = specimen + rng.normal(size=(9, 160, 160))
    before, after = resolution(movie, axes="TYX", couple_time=4, **QUICK).lateral
    assert before == pytest.approx(resolution(movie[0], **QUICK).lateral[0], rel=0.1)
    assert after == pytest.approx(resolution(movie.mean(0), **QUICK).lateral[0], rel=0.1)
    assert after < 0.9 * before


def test_a_large_image_is_measured_where_its_specimen_is():
    image = np.zeros((1200, 1200), np.float32)
    image[900:950, 100:150] = 1
    index = regions.busiest_region(exhaust(choose(check(image, **QUICK))), 0)
    assert image[index].shape == (512, 512)
    assert image[index].sum() == image.sum()


@pytest.mark.parametrize(
    ("image", "options", "message"),
    [
        (np.random.default_rng(0).normal(size=(10, 90)), {}, "at least 24 pixels"),
        (np.random.default_rng(0).normal(size=(24, 24)), {"spacing": (1, 0.1)}, "oblong"),
        (np.ones((40, 40)), {}, "no noise"),
        (np.ones((40, 40)), {"channel": 1}, "1 channel"),
    ],
)
def test_what_cannot_be_measured(image, options, message):
    with pytest.raises(ValueError, match=message):
        resolution(image, **QUICK, **options)
