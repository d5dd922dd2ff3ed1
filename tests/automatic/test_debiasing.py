import numpy as np
import pytest
from scipy import ndimage

import napari_tvrestore as tv
from napari_tvrestore.corrections import debiasing

PEAKS, PITCH, WIDTH = (8, 30, 100), 30, 1.4


def spotted(shape):
    """Spots on a grid, and for each pixel the number of its spot's brightness, or −1."""
    points, kinds = np.zeros(shape), np.full(shape, -1)
    for number, (y, x) in enumerate(np.ndindex(shape[-2] // PITCH, shape[-1] // PITCH)):
        place = (*(n // 2 for n in shape[:-2]), PITCH * y + 15, PITCH * x + 15)
        points[place] = PEAKS[number % 3] * (2 * np.pi * WIDTH**2) ** (len(shape) / 2)
        kinds[tuple(slice(at - 7, at + 8) for at in place)] = number % 3
    return ndimage.gaussian_filter(points, WIDTH), kinds


def kept(image, spots, kinds):
    above = image - image[kinds < 0].mean()
    return np.array([above[kinds == k].sum() / spots[kinds == k].sum() for k in range(3)])


@pytest.mark.parametrize("sign", [1, -1], ids=["bright", "dark"])
@pytest.mark.parametrize("shape", [(450, 450), (24, 180, 180)], ids=["2-D", "3-D"])
def test_dim_spots_keep_their_light_at_no_cost_in_error(shape, sign):
    spots, kinds = spotted(shape)
    truth = 200 + sign * spots
    image = np.random.default_rng(0).normal(truth, 3.5)
    result = tv.restore(image)
    plain = tv.restore(image, **{**result.recipe, "debiasing": False}).image
    # The noise in the boxes is the same for both, and is no fault of the restoration.
    raw, ours = (kept(values, sign * spots, kinds) for values in (image, result.image))
    assert (np.minimum(raw, 1) - 0.1 < ours).all()
    assert (ours < np.maximum(raw, 1) + 0.1).all()
    assert kept(plain, sign * spots, kinds)[0] < 0.9
    assert np.std(result.image - truth) < 1.01 * np.std(plain - truth)
    assert "gave lost light back" in result.summary
    np.testing.assert_array_equal(tv.restore(image, **result.recipe).image, result.image)


@pytest.mark.parametrize("photons", [0.1, 2, 50])
@pytest.mark.parametrize("shape", [(256, 256), (16, 80, 80)], ids=["2-D", "3-D"])
def test_an_empty_field_gets_no_spots(shape, photons):
    restored = tv.restore(np.random.default_rng(1).poisson(photons, shape)).image
    assert abs(restored - photons).max() < 0.6 * np.sqrt(photons)


def test_correlated_noise_is_not_taken_for_objects():
    noise = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(256, 256)), 1)
    truth = 8 * noise.std() * np.kron(np.eye(2), np.ones((128, 128)))
    result = tv.restore(truth + noise)
    plain = tv.restore(truth + noise, **{**result.recipe, "debiasing": False}).image
    inside = np.minimum(np.arange(256) % 128, 127 - np.arange(256) % 128) > 24
    assert abs(result.image - plain)[np.ix_(inside, inside)].max() < 0.1 * noise.std()


def test_bands_agree_with_the_whole(monkeypatch):
    image = np.random.default_rng(0).normal(spotted((330, 110))[0], 3)
    options = {"noise": "gaussian", "weight": 6, "debiasing": 3}
    whole = tv.restore(image, **options).image
    monkeypatch.setattr(debiasing, "_PIXELS_AT_ONCE", 1)
    np.testing.assert_allclose(tv.restore(image, **options).image, whole, atol=0.02)


def test_a_stated_problem_is_solved_as_it_is_and_a_deconvolution_says_why_it_has_none():
    image = np.random.default_rng(0).poisson(10 + spotted((66, 66))[0])
    assert tv.restore(image, noise="poisson").recipe["debiasing"] is None
    with pytest.warns(UserWarning, match="debiasing had no effect, because it is part of denoi"):
        tv.restore(image, tv.psf.gaussian((1, 1)), debiasing=True)
