"""Awkward images give a finite, right result; bad arguments give a clear error."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse.linalg import aslinearoperator

import napari_tvrestore as tv
from tests.reference import Reference, convolve, matrix_of, small_problem

PSFS = pytest.mark.parametrize(
    "psf", [None, np.array([[1, 2, 1], [0, 3, 1]])], ids=["denoise", "deblur"]
)
NOISES = pytest.mark.parametrize("noise", ["gaussian", "poisson", "impulse"])
COUNTS = (100 * small_problem(0, (9, 10)).image).clip(0, 127).round()


@PSFS
@pytest.mark.parametrize(
    "dtype", ["u1", "i1", "u2", ">u2", ">i4", "u8", "f2", "f4", ">f4", ">f8", "g"]
)
def test_any_number_type(psf, dtype):
    image = COUNTS.astype(dtype)
    result = tv.restore(image, psf, weight=3).image
    assert result.dtype == (np.float64 if dtype in (">f8", "g") else np.float32)
    np.testing.assert_allclose(result, tv.restore(COUNTS, psf, weight=3).image, atol=0.05)
    np.testing.assert_array_equal(image, COUNTS)


def test_booleans_and_lists():
    expected = tv.restore(np.eye(6), weight=0.1).image
    np.testing.assert_allclose(
        tv.restore(np.eye(6, dtype=bool), weight=0.1).image, expected, atol=1e-6
    )
    np.testing.assert_array_equal(tv.restore(np.eye(6).tolist(), weight=0.1).image, expected)


@PSFS
@pytest.mark.parametrize(
    "view",
    [
        np.asfortranarray,
        lambda a: np.kron(a, np.ones((2, 2)))[::2, ::2],
        lambda a: a[::-1].copy()[::-1],
    ],
)
def test_memory_layout_does_not_matter(psf, view):
    image, mask = view(COUNTS), view((COUNTS % 7 > 0) * 1.0)
    image.flags.writeable = False
    expected = tv.restore(COUNTS, psf, weight=3, mask=COUNTS % 7 > 0).image
    np.testing.assert_array_equal(tv.restore(image, psf, weight=3, mask=mask).image, expected)


@PSFS
@NOISES
@pytest.mark.parametrize("level", [0, 0.1, 60000])
@pytest.mark.parametrize("weight", ["auto", 1.0])
def test_constant_image(psf, noise, level, weight):
    result = tv.restore(np.full((9, 10), level), psf, noise=noise, weight=weight)
    assert result.converged
    np.testing.assert_allclose(result.image, level, rtol=1e-5)


@PSFS
@NOISES
@pytest.mark.parametrize("boundary", ["reflect", "free"])
def test_dark_image_with_exact_zeros(psf, noise, boundary):
    image = np.random.default_rng(0).poisson(0.15, (9, 10))
    problem = Reference(image, psf, noise, weight=0.2, boundary=boundary)
    assert problem.excess(problem.restore().image) < 1e-3


@PSFS
@pytest.mark.parametrize(("scale", "offset"), [(1e-40, 0), (1e40, 0), (1, -1e9), (-1, 0)])
def test_extreme_ranges(psf, scale, offset):
    result = tv.restore(scale * COUNTS + offset, psf, weight=3 * abs(scale)).image
    np.testing.assert_allclose(
        (result - offset) / scale, tv.restore(COUNTS, psf, weight=3).image, atol=0.05
    )


@PSFS
@NOISES
@pytest.mark.parametrize("weight", [1e-30, 1e30])
def test_extreme_weights(psf, noise, weight):
    result = tv.restore(
        COUNTS, psf, noise=noise, weight=weight, boundary="reflect", max_iter=1200
    ).image
    assert np.isfinite(result).all()
    if weight > 1:
        level = np.median(COUNTS) if noise == "impulse" else COUNTS.mean()
        np.testing.assert_allclose(result, level, atol=1)


@PSFS
def test_negative_values_under_poisson_noise_count_as_zero(psf):
    with pytest.warns(UserWarning, match="negative pixel"):
        result = tv.restore(COUNTS - 40, psf, noise="poisson", weight=0.1)
    expected = tv.restore((COUNTS - 40).clip(0), psf, noise="poisson", weight=0.1)
    np.testing.assert_array_equal(result.image, expected.image)


@PSFS
@NOISES
@pytest.mark.parametrize("weight", ["auto", 0.3])
def test_nan_and_infinite_pixels_are_masked(psf, noise, weight):
    image = COUNTS.copy()
    image[2, 3], image[5, 5], image[0, 0] = np.nan, np.inf, -np.inf
    with pytest.warns(UserWarning, match="3 NaN or infinite"):
        result = tv.restore(image, psf, noise=noise, weight=weight).image
    masked = tv.restore(COUNTS, psf, noise=noise, weight=weight, mask=np.isfinite(image)).image
    assert np.isfinite(result).all()
    np.testing.assert_array_equal(result, masked)


def test_masked_arrays_keep_their_mask():
    hidden = COUNTS % 5 == 0
    expected = tv.restore(COUNTS, weight=3, mask=~hidden).image
    np.testing.assert_array_equal(
        tv.restore(np.ma.array(COUNTS, mask=hidden), weight=3).image, expected
    )


@PSFS
@pytest.mark.parametrize("axis", [0, 1, 2])
@pytest.mark.parametrize("regularizer", ["tv", "mhotv"])
def test_axes_of_length_one_drop_out(psf, axis, regularizer):
    deep = None if psf is None else np.expand_dims(psf, axis)
    result = tv.restore(np.expand_dims(COUNTS, axis), deep, regularizer=regularizer)
    expected = tv.restore(COUNTS, psf, regularizer=regularizer)
    np.testing.assert_array_equal(result.image, np.expand_dims(expected.image, axis))


@given(
    st.lists(st.integers(1, 4), min_size=1, max_size=3),
    st.sampled_from(["auto", "gaussian", "poisson", "impulse"]),
    st.sampled_from(["periodic", "reflect", "free"]),
    st.booleans(),
)
def test_tiny_images_with_defaults(shape, noise, boundary, blurred):
    image = np.random.default_rng(0).random(shape)
    psf = np.ones((3,) * len(shape)) if blurred else None
    result = tv.restore(
        image, psf, noise=noise, boundary=boundary, axes="ZYX"[-len(shape) :], max_iter=50
    )
    assert result.image.shape == image.shape
    assert np.isfinite(result.image).all()


def test_zero_weight_returns_the_input_itself():
    image = np.random.default_rng(0).normal(size=(6, 7))
    np.testing.assert_array_equal(tv.restore(image, weight=0).image, image)


def test_zero_weight_inverts_an_invertible_blur():
    blurred = 0.7 * COUNTS + 0.3 * np.roll(COUNTS, 1, 1)
    result = tv.restore(blurred, [[0, 7, 3]], weight=0, boundary="periodic")
    assert result.converged
    np.testing.assert_allclose(result.image, COUNTS, atol=1e-2)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"image": np.zeros((0, 4))}, "image is empty"),
        ({"image": np.ones((4, 4), complex)}, "image is complex"),
        ({"image": 3.0}, "image is a single number"),
        ({"image": [["a"]]}, "image must hold real numbers"),
        ({"image": [[1, 2], [3]]}, "image is not an array"),
        ({"image": np.full((4, 4), np.nan)}, "no pixel to restore"),
        ({"image": np.ones((8, 8, 3))}, 'axes="YXC"'),
        ({"image": np.ones((2, 2, 8, 8))}, "axes is needed"),
        ({"psf": [[1, -1]]}, "psf sums to zero"),
        ({"psf": np.zeros((3, 3))}, "psf sums to zero"),
        ({"psf": np.ones(3)}, "psf has 1 axes"),
        ({"psf": np.ones((3, 3, 3))}, "psf has 3 axes"),
        ({"psf": [[1, np.nan]]}, "psf holds NaN"),
        ({"psf": [np.ones((3, 3))] * 2}, "psf has 2 entries"),
        ({"psf": tv.CrossChannelPSF(np.ones((2, 2, 3, 3)))}, "psf has shape"),
        ({"weight": -1}, "weight is negative"),
        ({"weight": np.nan}, "weight must be a finite number"),
        ({"weight": None}, "weight must be a finite number"),
        ({"weight": "strong"}, "weight cannot be 'strong'"),
        ({"weight": (1, 2)}, "weight has 2 entries"),
        ({"noise": "pink"}, "noise cannot be 'pink'"),
        ({"regularizer": "l2"}, "regularizer cannot be"),
        ({"solver": "adam"}, "solver cannot be"),
        ({"boundary": "zero"}, "boundary cannot be"),
        ({"axes": "ZYX"}, "names 3 axes"),
        ({"axes": "XX"}, "names X twice"),
        ({"axes": "QX"}, "holds 'Q'"),
        ({"axes": "TC"}, "no spatial axis"),
        ({"spacing": (1, 0)}, "spacing is out of range"),
        ({"spacing": (1, 1, 1)}, "one voxel size for each"),
        ({"bounds": (2, 1)}, "lower limit first"),
        ({"bounds": 1}, r"bounds must be \(low, high\)"),
        ({"bounds": (-2, -1), "noise": "poisson"}, "below 0"),
        ({"mask": np.ones((3, 3), bool)}, "mask has shape"),
        ({"mask": np.zeros((9, 10), bool)}, "no pixel to restore"),
        ({"couple_channels": "yes"}, "couple_channels must be"),
        ({"tol": -1}, "tol is negative"),
        ({"max_iter": 0}, "max_iter must be"),
        ({"start": np.ones(3)}, "start must be"),
    ],
)
@pytest.mark.parametrize("function", [tv.restore, tv.iterate])
def test_bad_arguments(function, arguments, message):
    with pytest.raises(ValueError, match=message):
        function(**{"image": COUNTS} | arguments)


@pytest.mark.parametrize(
    ("shape", "settings", "message"),
    [
        ((16, 16), {"psf": np.broadcast_to(1.0, (60000, 60000))}, "over the limit"),
        ((16, 16), {"psf": np.broadcast_to(1.0, (2501, 2501))}, "too large for an image"),
        ((30000,), {"psf": np.ones(40001)}, "too large for an image"),
        ((8, 8, 8), {"regularizer": tv.DirectionalTV(200)}, "80001 directions"),
    ],
)
def test_sizes_past_the_limits_are_refused(shape, settings, message):
    with pytest.raises(ValueError, match=message):
        tv.restore(np.ones(shape), weight=1, **settings)


@pytest.mark.parametrize("solver", ["auto", "ftvd"])
def test_a_warm_start_goes_from_an_operator_to_a_plain_psf(solver):
    """Both solve on a grid of the same shape, but only one has margins."""
    rng, psf = np.random.default_rng(0), np.ones((3, 3)) / 9
    image, warm = rng.random((10, 10)), tv.WarmStart()
    valid = aslinearoperator(matrix_of(lambda x: convolve(x, psf, "free"), (12, 12)))
    tv.restore(image, tv.ForwardModel(valid, (12, 12)), weight=0.1, max_iter=3, start=warm)
    cold, again = (tv.restore(image, psf, weight=0.1, solver=solver, start=s) for s in (None, warm))
    np.testing.assert_array_equal(again.image, cold.image)
