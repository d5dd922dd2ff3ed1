import numpy as np
import pytest
from scipy import ndimage

import napari_tvrestore as tv
from benchmarks.instruments import mixed, moved, recorded
from benchmarks.scenes import SCENES

LEAK = np.array([[1, 0.25], [0.08, 1]])
CAMERA = tv.Camera(2, 100, 3)


def dyes_of(rng, shape=(128, 128)):
    return 2 + 150 * np.array([SCENES[name](shape, rng) for name in ("nuclei", "filaments")])


def errors(result, dyes):
    return np.sqrt(np.mean((result.image - 100 - 2 * dyes)[:, 6:-6, 6:-6] ** 2, axis=(1, 2)))


def test_the_matrix_is_that_of_a_cross_channel_blur(rng):
    image = mixed(dyes := dyes_of(rng, (32, 32)), LEAK)
    settings = {"axes": "CYX", "noise": "gaussian", "weight": 1e-4, "tol": 1e-7}
    joint = tv.restore(image, tv.CrossChannelPSF(LEAK[..., None, None]), **settings).image
    np.testing.assert_allclose(
        tv.restore(image, crosstalk=LEAK, **settings).image, joint, atol=0.02
    )
    np.testing.assert_allclose(joint, dyes, atol=0.02)


@pytest.mark.parametrize("noise", ["auto", CAMERA], ids=["estimated", "camera"])
@pytest.mark.parametrize("blurred", [False, True])
def test_it_costs_little_and_leaves_no_ghost(rng, noise, blurred, tmp_path):
    optics, dyes = tv.psf.Optics(1.4, 520, microscope="confocal"), dyes_of(rng)
    kernel = optics.psf((0.05, 0.05))[None] if blurred else np.ones((1, 1, 1))
    settings = {"axes": "CYX", "spacing": (0.05, 0.05), "noise": noise}
    light, psf = ndimage.convolve(dyes, kernel), optics if blurred else None
    plain = tv.restore(recorded(light, rng), psf, **settings)
    result = tv.restore(raw := recorded(mixed(light, LEAK), rng), psf, crosstalk=LEAK, **settings)
    assert (errors(result, dyes) < 1.2 * errors(plain, dyes)).all()
    assert result.verdict == "good"
    assert "holes" not in result.summary
    empty = ndimage.maximum_filter(dyes[0], 9) < 3
    under, beside = (result.image[0][empty & where].mean() for where in (dyes[1] > 50, dyes[1] < 5))
    assert abs(under - beside) < 0.05 * 2 * 0.25 * dyes[1][dyes[1] > 50].mean()
    tv.save_recipe(result.recipe, tmp_path / "recipe.json")
    again = tv.restore(raw, **tv.load_recipe(tmp_path / "recipe.json"))
    np.testing.assert_array_equal(again.image, result.image)
    np.testing.assert_array_equal(again.recipe.crosstalk, LEAK)


def test_photon_noise_that_unmixing_takes_below_zero_is_not_cut_off(rng):
    dyes = np.array([0.5, 200])[:, None, None] * np.ones((96, 96))
    raw = rng.poisson(mixed(dyes, LEAK))
    image = tv.restore(raw, axes="CYX", crosstalk=LEAK, noise="poisson", weight=1).image
    assert image[0].mean() == pytest.approx(0.5, abs=0.3)


def test_channels_are_flattened_and_aligned_before_they_are_unmixed(rng):
    dyes, shifts = dyes_of(rng), [(0, 0), (1.5, -2.2)]
    flats = [np.linspace(0.5, 1.5, 128) * np.ones((128, 1)), np.ones((128, 128))]
    raw = np.array([moved(*pair) for pair in zip(mixed(dyes, LEAK), shifts, strict=True)]) * flats
    settings = {"flat": flats, "channel_shift": shifts, "noise": "gaussian", "weight": 0}
    image = tv.restore(raw, axes="CYX", crosstalk=LEAK, **settings).image
    assert (image - dyes)[:, 8:-8, 8:-8].std() < 0.4


def test_a_recipe_keeps_its_offsets_unless_another_image_contradicts_them(rng):
    images = [recorded(mixed(light * dyes_of(rng), LEAK), rng) for light in (1, 0.5, 2)]
    recipe = tv.common_recipe(images, axes="CYX", crosstalk=LEAK)
    alike, lifted = (tv.restore(images[0] + lift, **recipe) for lift in (0, 400))
    assert alike.recipe.crosstalk.offsets == recipe.crosstalk.offsets
    np.testing.assert_allclose((lifted.image - alike.image).mean(axis=(1, 2)), 400, atol=2)


def test_a_skipped_channel_still_leaks_and_says_that_it_stays(rng):
    raw, settings = (
        mixed(dyes := dyes_of(rng), [[1, 0], [0.3, 1]]),
        {"noise": "gaussian", "weight": 0},
    )
    leak = [[1, 0], [0.3, 1]]
    result = tv.restore(raw, axes="CYX", crosstalk=leak, skip=[True, False], **settings)
    np.testing.assert_allclose(tv.restore(raw, **result.recipe).image, dyes, atol=1e-6)
    with pytest.warns(UserWarning, match="the channel is skipped"):
        tv.restore(raw, axes="CYX", channel_shift=(1, 0), skip=[True, False], **settings)


def test_hot_pixels_are_no_holes(rng):
    raw = recorded(mixed(dyes_of(rng), LEAK), rng)
    raw[1, [9, 50, 90], [70, 30, 100]] = 3e4
    assert "holes" not in tv.restore(raw, axes="CYX", crosstalk=LEAK).summary


def test_a_transposed_matrix_is_pointed_out(rng):
    raw = recorded(mixed(dyes_of(rng), LEAK), rng)
    assert "leaves holes" in tv.restore(raw, axes="CYX", crosstalk=LEAK.T).summary


@pytest.mark.parametrize("photons", [0.1, 1])
def test_it_is_measured_on_controls(rng, photons):
    dyes = photons * dyes_of(rng, (256, 256))
    controls = [recorded(mixed(dyes * only[:, None, None], LEAK), rng) for only in np.eye(2)]
    np.testing.assert_allclose(tv.Crosstalk.from_controls(controls), LEAK, atol=0.02)
    saturated = [np.minimum(own, 100 + 200 * photons) for own in controls]
    np.testing.assert_allclose(tv.Crosstalk.from_controls(saturated), LEAK, atol=0.03)
    assert tv.Crosstalk.from_controls([controls[0], None]).matrix[0] == (1, 0)
    with pytest.raises(ValueError, match="order of the channels"):
        tv.Crosstalk.from_controls(controls[::-1])
    with pytest.raises(ValueError, match="shows nothing"):
        tv.Crosstalk.from_controls([controls[0], recorded(0 * dyes, rng)])


@pytest.mark.parametrize(
    ("matrix", "cause"),
    [
        ([[1, 2], [0.5, 1]], "singular"),
        ([[1, 0], [0, 0]], "singular"),
        ([[1, -0.2], [0, 1]], "negative"),
        ([[1, np.nan], [0, 1]], "missing"),
        ([1, 0.2], "square"),
        (True, "square"),
        (100 * LEAK, "percent"),
        (np.eye(3), "for 3 channels"),
    ],
)
def test_bad_values(matrix, cause):
    with pytest.raises(ValueError, match=cause):
        tv.restore(np.ones((2, 16, 16)), axes="CYX", crosstalk=matrix)
