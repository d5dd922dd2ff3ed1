"""The measurement of noise that assumes no sensor, against the noise that was put in."""

from itertools import islice
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

from benchmarks.scenes import SCENES
from napari_tvrestore.noise.network import SIDE, SIZES, describe, judge, trained_weights, transposed
from napari_tvrestore.noise.power import noise_power
from napari_tvrestore.noise.probe import monte_carlo_probe
from napari_tvrestore.noise.profile import noise_profile
from napari_tvrestore.noise.spectrum import WHITE
from napari_tvrestore.sampling.windows import flat_patches

seeds = st.integers(0, 2**32 - 1)


def patches_of(image):
    return flat_patches(image[None, None])


def rough(seed):
    rng = np.random.default_rng(seed)
    return rng.poisson(3, (6, SIDE, SIDE)) + np.cumsum(rng.normal(size=(6, SIDE, SIDE)), 2).round()


@given(seeds)
def test_the_cells_hold_all_of_a_patchs_variance(seed):
    power, _ = describe(patches := rough(seed))
    np.testing.assert_allclose(power @ SIZES / SIDE**2, patches.var(axis=(1, 2)), rtol=1e-4)


@given(seeds)
def test_features_are_transposed_as_the_patches_would_be(seed):
    upright, turned = (describe(p)[1] for p in (rough(seed), rough(seed).swapaxes(1, 2)))
    np.testing.assert_allclose(transposed(upright), turned, atol=0.02)


@given(seeds, st.floats(1e-6, 1e6), st.floats(-1e3, 1e3))
def test_the_noise_power_ignores_units_order_and_orientation(seed, scale, offset):
    plain = noise_power(patches := rough(seed))
    other = noise_power(scale * (patches[::-1].swapaxes(1, 2) + offset))
    np.testing.assert_allclose(other.variances[::-1], scale**2 * plain.variances, rtol=1e-3)


@pytest.mark.parametrize("scene", SCENES)
@pytest.mark.parametrize("sigma", [2, 30])
def test_white_noise_is_white_and_has_its_variance(rng, scene, sigma):
    power = noise_power(patches_of(rng.normal(100 * SCENES[scene]((256, 256), rng), sigma)))
    assert power.spectrum is WHITE
    assert power.variances.mean() == pytest.approx(sigma**2, rel=0.1)


@pytest.mark.parametrize(
    "edit",
    [
        lambda f: f * np.where(np.arange(384) < 192, 1, 2.5),
        lambda f: ndimage.median_filter(f, 3),
        lambda f: 2 * f - ndimage.gaussian_filter(f, 1.5),
        lambda f: ndimage.rotate(ndimage.gaussian_filter1d(f, 1), 30, reshape=False, mode="mirror"),
        lambda f: ndimage.zoom(f[:96, :96], 4),
    ],
    ids=["stitched", "median-filtered", "sharpened", "smeared and rotated", "enlarged"],
)
def test_the_probe_is_as_strong_as_the_noise_at_each_scale_and_side(rng, edit):
    light = 100 * SCENES["nuclei"]((384, 384), rng)
    image, twin = (edit(rng.normal(light, 25)) for _ in range(2))
    probe = monte_carlo_probe(image[None], noise_profile(image[None, None]), "YX").values[0]
    for width in (0, 1.5):
        ours, true = (ndimage.gaussian_filter(n, width) for n in (probe, image - twin))
        for side in (np.s_[:, :192], np.s_[:, 192:]):
            assert ours[side].var() == pytest.approx(true[side].var() / 2, rel=0.3)


def test_too_few_patches_or_constant_ones_give_no_verdict():
    assert noise_power(rough(0)[:3]) is None
    assert noise_power(np.ones((9, SIDE, SIDE))) is None
    assert noise_power(np.full((9, SIDE, SIDE), np.nan)) is None


def test_the_weights_fit_the_examples_that_the_training_makes_today(rng, monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "training")
    from examples import examples

    errors = []
    for features, power, own in islice(examples(rng), 24):
        shares = [judge(f.astype(np.float32), trained_weights()).shares for f in features]
        errors.append(abs(np.log(np.sum(shares * power * SIZES) / np.sum(own * SIZES))))
    assert np.median(errors) < 0.1
