"""The automatic solver against CVXPY, at its default tolerance."""

import numpy as np
import pytest
from skimage import data

import napari_tvrestore as tv
from tests.reference import Reference, small_problem

SHAPES = {1: (31,), 2: (9, 10), 3: (4, 6, 5)}
PSF_SHAPES = {"none": None, "odd": (3, 3, 3), "even": (2, 2, 4)}
NOISES = ["gaussian", "poisson", "impulse"]
BOUNDARIES = ["periodic", "reflect", "free"]
SECOND_ORDER = ["isdtv", "mhotv", "hessian-frobenius", "hessian-nuclear", "hessian-spectral"]


def assert_solved(problem):
    result = problem.restore()
    assert result.converged
    assert -1e-5 < problem.excess(result.image) < 1e-3


@pytest.mark.thorough(one_in=5)
@pytest.mark.parametrize("constrained", [False, True])
@pytest.mark.parametrize("boundary", BOUNDARIES)
@pytest.mark.parametrize("psf", PSF_SHAPES)
@pytest.mark.parametrize("regularizer", ["tv", "tv-aniso"])
@pytest.mark.parametrize("noise", NOISES)
@pytest.mark.parametrize("ndim", SHAPES)
def test_every_combination(seed, ndim, noise, regularizer, psf, boundary, constrained):
    extras = {"spacing": (2.5, 1, 1.3)[-ndim:], "bounds": (0.25, 0.7), "mask": True}
    assert_solved(
        small_problem(
            seed,
            SHAPES[ndim],
            PSF_SHAPES[psf] and PSF_SHAPES[psf][-ndim:],
            noise,
            regularizer=regularizer,
            boundary=boundary,
            **extras if constrained else {},
        )
    )


@pytest.mark.parametrize("extra", [{"spacing": (3, 1, 2)}, {"bounds": (0.3, None)}, {"mask": True}])
@pytest.mark.parametrize("psf_shape", [None, (3, 2, 3)])
@pytest.mark.parametrize("boundary", ["periodic", "reflect"])
def test_each_extra_alone(seed, extra, psf_shape, boundary):
    assert_solved(small_problem(seed, SHAPES[3], psf_shape, boundary=boundary, **extra))


@pytest.mark.thorough(one_in=4)
@pytest.mark.parametrize("boundary", BOUNDARIES)
@pytest.mark.parametrize("noise", NOISES)
@pytest.mark.parametrize("regularizer", SECOND_ORDER)
@pytest.mark.parametrize("ndim", [2, 3])
def test_second_order(seed, ndim, regularizer, noise, boundary):
    shape, psf_shape = {2: ((7, 8), (3, 2)), 3: ((3, 4, 5), (2, 1, 3))}[ndim]
    options = {"regularizer": regularizer, "boundary": boundary, "spacing": (2, 1, 1.2)[-ndim:]}
    assert_solved(small_problem(seed, shape, psf_shape, noise, **options))


@pytest.mark.parametrize("boundary", ["periodic", "reflect"])
@pytest.mark.parametrize("regularizer", [*SECOND_ORDER, tv.DirectionalTV(2)], ids=str)
@pytest.mark.parametrize("shape", [(5, 19), (3, 4, 5)])
def test_denoising_with_any_regularizer(seed, shape, regularizer, boundary):
    extras = {"spacing": (2, 1, 1.2)[-len(shape) :], "bounds": (0.25, 0.7)} if seed % 2 else {}
    assert_solved(small_problem(seed, shape, regularizer=regularizer, boundary=boundary, **extras))


@pytest.mark.parametrize("solver", ["auto", "tvis", "irn"])
def test_more_directions_than_one_kernel_takes(seed, solver):
    problem = small_problem(seed, (3, 4, 5), regularizer=tv.DirectionalTV(5))
    result = problem.restore(solver=solver, tol=5e-4)
    assert -1e-5 < problem.excess(result.image) < 1e-3
    assert result.history[-1].objective == pytest.approx(problem.objective(result.image), rel=1e-4)


@pytest.mark.parametrize("boundary", BOUNDARIES)
def test_an_image_large_enough_for_the_compiled_transforms(seed, boundary):
    assert_solved(small_problem(seed, (42, 50), (2, 2), boundary=boundary))


@pytest.mark.parametrize("regularizer", SECOND_ORDER)
def test_second_order_in_one_dimension(seed, regularizer):
    assert_solved(small_problem(seed, SHAPES[1], regularizer=regularizer))


@pytest.mark.parametrize("noise", NOISES)
@pytest.mark.parametrize("regularizer", ["tv", "tv-aniso", *SECOND_ORDER])
def test_coupled_channels(seed, regularizer, noise):
    options = {"regularizer": regularizer, "couple_channels": True, "channels": 2}
    assert_solved(small_problem(seed, (6, 7), (2, 3) if seed % 2 else None, noise, **options))


@pytest.mark.parametrize("coupled", [False, True])
@pytest.mark.parametrize("boundary", BOUNDARIES)
@pytest.mark.parametrize("noise", NOISES)
def test_blur_across_channels(seed, noise, boundary, coupled):
    kernels = np.random.default_rng(seed).random((2, 2, 3, 2)) / 12
    kernels[[0, 1], [0, 1]] *= 3
    options = {"psf": tv.CrossChannelPSF(kernels), "couple_channels": coupled, "channels": 2}
    assert_solved(small_problem(seed, (6, 7), (3, 2), noise, boundary=boundary, **options))


@pytest.mark.parametrize("boundary", BOUNDARIES)
@pytest.mark.parametrize("noise", NOISES)
def test_blur_that_cannot_tell_two_channels_apart(seed, noise, boundary):
    kernels = np.random.default_rng(seed).random((3, 3, 3, 2))
    kernels[:, 2] = kernels[:, 1, ::-1]
    options = {"psf": tv.CrossChannelPSF(kernels / 9), "channels": 3, "boundary": boundary}
    assert_solved(small_problem(seed, (6, 7), (3, 2), noise, **options))


@pytest.mark.parametrize("boundary", BOUNDARIES)
@pytest.mark.parametrize("symmetric", [False, True])
def test_psf_larger_than_the_image(seed, boundary, symmetric):
    psf = tv.psf.gaussian((2, 1.5), (13, 9))
    psf *= 1 if symmetric else np.random.default_rng(seed).uniform(0.5, 1, psf.shape)
    assert_solved(small_problem(seed, (5, 6), (3, 3), psf=psf, boundary=boundary, weight=0.002))


@pytest.mark.parametrize("factor", [0.01, 0.1, 10, 1000])
@pytest.mark.parametrize("psf_shape", [None, (3, 3)])
@pytest.mark.parametrize("noise", NOISES)
def test_weights_far_from_sensible(seed, noise, psf_shape, factor):
    sensible = small_problem(seed, (12, 12), psf_shape, noise).weight
    problem = small_problem(seed, (12, 12), psf_shape, noise, weight=factor * sensible)
    assert problem.excess(problem.restore().image) < 1e-3


def test_wide_flat_regions_converge_after_handing_over_to_admm():
    signal = np.repeat([0.0, 1.0], 2000)
    result = tv.restore(signal, weight=200)
    assert result.converged
    assert result.iterations > 1000
    np.testing.assert_allclose(result.image, np.repeat([0.1, 0.9], 2000), atol=5e-3)


def test_a_heavy_second_order_weight_converges_after_handing_over(seed):
    problem = small_problem(seed, (60,), regularizer="hessian-frobenius", weight=5)
    assert problem.restore().iterations > 250
    assert_solved(problem)


def test_real_image_against_cvxpy():
    image = data.camera()[100:132, 200:232] + np.random.default_rng(0).normal(0, 20, (32, 32))
    assert_solved(Reference(image, weight=20))


@pytest.mark.parametrize("noise", NOISES)
@pytest.mark.parametrize("psf_shape", [None, (3, 3)])
def test_counts_in_thousands_converge_like_values_below_one(seed, noise, psf_shape):
    small = small_problem(seed, (24, 24), psf_shape, noise)
    weight = small.weight * (5000 if noise == "gaussian" else 1)
    expected = small.restore()
    large = tv.restore(5000 * small.image, **{**expected.recipe, "weight": weight})
    assert large.iterations == pytest.approx(expected.iterations, rel=0.2)
    np.testing.assert_allclose(large.image / 5000, expected.image, atol=2e-3)


@pytest.mark.parametrize("psf_shape", [None, (3, 3)])
def test_running_out_of_iterations_is_not_convergence(psf_shape):
    result = small_problem(0, (24, 24), psf_shape).restore(max_iter=4)
    assert (result.iterations, result.converged) == (4, False)
