import numpy as np
import pytest
from scipy import ndimage
from skimage import data

import napari_tvrestore as tv
from napari_tvrestore.noise.level import noise_level
from napari_tvrestore.noise.profile import noise_profile

# None of these took part in fitting the weight's formula.
SCENES = {"moon": data.moon, "brick": data.brick, "clock": data.clock}


def degraded(scene, noise, psf):
    rng = np.random.default_rng(0)
    truth = SCENES[scene]()[100:228, 140:268].astype(float)
    image = truth if psf is None else ndimage.convolve(truth, psf)
    if noise == "impulse":
        return truth, np.where(
            rng.random(image.shape) < 0.2, rng.choice([0, 255], image.shape), image.round()
        )
    return truth, rng.poisson(image) if noise == "poisson" else rng.normal(image, 8)


@pytest.mark.parametrize("shape", [(5000,), (200, 200), (10, 60, 60), (1, 90, 90, 1)])
def test_noise_level_ignores_structure(shape):
    rng = np.random.default_rng(0)
    scene = 50 * (ndimage.gaussian_filter(rng.normal(size=shape), 12) > 0)
    assert noise_level(scene + rng.normal(0, 2, shape)) == pytest.approx(2, rel=0.12)


@pytest.mark.parametrize("scene", SCENES)
def test_tells_salt_from_saturation_and_shot_noise(scene):
    def has_impulses(image):
        return noise_profile(image[None, None].astype(float)).impulses

    assert has_impulses(degraded(scene, "impulse", None)[1])
    _, noisy = degraded(scene, "gaussian", None)
    assert not has_impulses(np.minimum(noisy, np.quantile(noisy, 0.95)))
    assert not has_impulses(np.random.default_rng(0).poisson(noisy.clip(0) / 300))


@pytest.mark.parametrize("psf", [None, tv.psf.gaussian((1.2, 1.2))], ids=["denoise", "deblur"])
@pytest.mark.parametrize("noise", ["gaussian", "poisson", "impulse"])
@pytest.mark.parametrize("scene", SCENES)
def test_automatic_weight_is_near_the_best(scene, noise, psf):
    truth, image = degraded(scene, noise, psf)
    result = tv.restore(image, psf, noise=noise)
    others = [tv.restore(image, psf, noise=noise, weight=f * result.weight) for f in (0.2, 5)]
    error, *other_errors = (np.std(r.image - truth) for r in (result, *others))
    assert error < 0.7 * np.std(image - truth)
    assert error < 1.4 * min(other_errors)


def test_defaults_notice_impulse_noise():
    assert tv.restore(degraded("moon", "impulse", None)[1]).recipe.noise == "impulse"


def test_a_time_series_gets_one_weight_and_each_channel_its_own():
    series = np.random.default_rng(0).normal(data.camera()[100:140, 200:240], 15, (4, 2, 40, 40))
    result = tv.restore(series * [[[1]], [[10]]], axes="TCYX", regularizer="tv")
    assert result.weight[1] / result.weight[0] == pytest.approx(10, rel=0.2)


@pytest.mark.parametrize("psf", [None, tv.psf.gaussian((1, 1))], ids=["denoise", "deblur"])
def test_discrepancy_weight_leaves_a_residual_of_sigma(psf):
    _, image = degraded("brick", "gaussian", psf)
    result = tv.restore(image, psf, weight=tv.Discrepancy(8), boundary="reflect").image
    fitted = result if psf is None else ndimage.convolve(result, psf)
    assert np.sqrt(np.mean((fitted - image) ** 2)) == pytest.approx(8, rel=3e-3)


def test_laplace_weight_is_the_papers_rule():
    _, image = degraded("brick", "gaussian", None)
    lengths = np.hypot(*(np.roll(image, -1, axis) - image for axis in (0, 1)))
    result = tv.restore(image, weight=tv.Laplace(8), boundary="periodic", solver="tvis")
    assert result.weight == pytest.approx(64 / np.sqrt(lengths.var() / 2), rel=1e-4)


def test_named_rules_need_gaussian_noise():
    with pytest.raises(ValueError, match="assumes Gaussian noise"):
        tv.restore(np.eye(8), weight="discrepancy", noise="poisson")


@pytest.mark.parametrize("pair", ["020_1", "035_1", "049_0", "085_1"])
def test_defaults_on_real_fluorescence(real_data, pair):
    tifffile = pytest.importorskip("tifffile")
    noisy, clean = (
        tifffile.imread(real_data / "pairs" / f"{pair}_{kind}.tif") for kind in ("noisy", "clean")
    )

    def unexplained(image):
        return 1 - np.corrcoef(image.ravel(), clean.ravel())[0, 1] ** 2

    assert unexplained(tv.restore(noisy).image) < 0.35 * unexplained(noisy)
