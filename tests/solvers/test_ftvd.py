import numpy as np
import pytest
from scipy import ndimage
from skimage import data

import napari_tvrestore as tv
from tests.reference import convolve, differences, matrix_of, small_problem


def test_first_iterates_are_algorithm_1():
    problem = small_problem(0, (6, 7), (3, 3), "impulse", boundary="periodic")
    f = (problem.image - problem.image.min()).ravel() / np.ptp(problem.image)
    problem.image = f.reshape(6, 7)
    blur = matrix_of(lambda u: convolve(u, problem.psf / problem.psf.sum(), "periodic"), (6, 7))
    slopes = differences((6, 7), "periodic", (1, 1))[0]
    u, mu = f, 1 / problem.weight
    solver = tv.FTVd(as_printed=True, epsilon=100)  # One iteration in each stage.
    steps = tv.iterate(
        problem.image,
        problem.psf,
        noise="impulse",
        weight=problem.weight,
        boundary="periodic",
        solver=solver,
        max_iter=6,
    )
    for stage, step in enumerate(steps):
        beta1, beta2 = 2 ** (2 * stage / 3), mu * 2**stage
        gradient, error = np.array([d @ u for d in slopes]), blur @ u - f
        w = gradient * np.maximum(1 - 1 / beta1 / np.maximum(np.hypot(*gradient), 1e-12), 0)
        z = np.sign(error) * np.maximum(abs(error) - mu / beta2, 0)
        matrix = beta1 * sum(d.T @ d for d in slopes) + beta2 * blur.T @ blur
        right = beta1 * sum(d.T @ v for d, v in zip(slopes, w, strict=True)) + beta2 * blur.T @ (
            z + f
        )
        u = np.linalg.solve(matrix.toarray(), right)
        np.testing.assert_allclose(step.image.ravel(), u, atol=1e-4)


@pytest.mark.parametrize("noise", ["gaussian", "impulse"])
def test_as_printed_stops_near_the_minimum(seed, noise):
    problem = small_problem(seed, (12, 12), (3, 3), noise, boundary="periodic")
    result = problem.restore(solver=tv.FTVd(as_printed=True, epsilon=1e-4))
    assert result.converged
    assert problem.excess(result.image) < 1e-2


@pytest.mark.parametrize("boundary", ["periodic", "reflect"])
@pytest.mark.parametrize("noise", ["gaussian", "impulse"])
def test_multichannel_tv_with_blur_across_channels(seed, noise, boundary):
    kernels = np.random.default_rng(seed).random((3, 3, 3, 3)) / 25
    kernels[range(3), range(3)] *= 4
    options = {"psf": tv.CrossChannelPSF(kernels), "couple_channels": True, "boundary": boundary}
    problem = small_problem(seed, (6, 7), (3, 3), noise, channels=3, **options)
    assert problem.excess(problem.restore(solver="ftvd", tol=3e-4).image) < 1e-3


@pytest.mark.parametrize("noise", ["gaussian", "impulse"])
def test_pixel_weights(seed, noise):
    alpha = np.random.default_rng(seed).uniform(0, 3, (8, 9))
    alpha[2, 3] = 0
    problem = small_problem(seed, (8, 9), (3, 2), noise, pixel_weights=alpha)
    result = problem.restore(solver=tv.FTVd(alpha=alpha), tol=3e-4)
    assert problem.excess(result.image) < 1e-3
    assert result.history[-1].objective == pytest.approx(problem.objective(result.image), rel=1e-4)
    assert result.recipe.solver.alpha is not None


def test_pixel_weights_in_any_memory_order():
    image, alpha = np.random.default_rng(0).random((2, 9, 9))
    results = [
        tv.restore(image, np.ones((3, 3)), weight=0.1, solver=tv.FTVd(alpha=a), max_iter=5).image
        for a in (alpha, np.asfortranarray(alpha))
    ]
    np.testing.assert_array_equal(*results)


def test_pixel_weights_of_the_wrong_shape():
    with pytest.raises(ValueError, match="alpha has shape"):
        tv.restore(np.eye(8), solver=tv.FTVd(alpha=np.ones((4, 16))))


@pytest.mark.parametrize("detect", ["auto", "named"])
@pytest.mark.parametrize("kind", ["salt-and-pepper", "random-valued"])
def test_two_phase_beats_plain_tv_l1_at_its_best_weight(kind, detect):
    rng = np.random.default_rng(0)
    truth, psf = data.camera()[100:228:2, 180:308:2] / 255, tv.psf.gaussian((2, 2), (5, 5))
    values = (
        rng.integers(0, 2, truth.shape) if kind == "salt-and-pepper" else rng.random(truth.shape)
    )
    image = np.where(rng.random(truth.shape) < 0.45, values, ndimage.convolve(truth, psf))

    def least_error(solver, weights):
        options = {"noise": "impulse", "boundary": "reflect", "solver": solver}
        return min(
            np.std(tv.restore(image, psf, weight=w, **options).image - truth) for w in weights
        )

    two_phase = tv.FTVd(two_phase=kind if detect == "named" else "auto")
    assert least_error(two_phase, [0.01, 0.04]) < 0.9 * least_error("auto", [0.02, 0.05, 0.1, 0.2])


def test_two_phase_keeps_a_black_background():
    rng = np.random.default_rng(0)
    truth = np.zeros((40, 40))
    truth[12:28, 12:28] = 0.6
    image = np.where(rng.random(truth.shape) < 0.1, rng.integers(0, 2, truth.shape), truth)
    result = tv.restore(image, weight=0.6, solver=tv.FTVd(two_phase="salt-and-pepper"))
    assert abs(result.image[:8]).max() < 0.02
    assert np.mean(abs(result.image - truth)) < 0.01
