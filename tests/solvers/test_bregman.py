import cvxpy as cp
import numpy as np
import pytest
from scipy import ndimage
from skimage import data

import napari_tvrestore as tv
from tests.reference import Reference, convolve, differences, small_problem


def rms(array):
    return np.sqrt(np.mean(array**2))


@pytest.fixture(scope="module")
def noisy():
    truth = data.camera()[80:208, 160:288].astype(float)
    return truth, truth + np.random.default_rng(0).normal(0, 15, truth.shape)


@pytest.mark.parametrize("psf_shape", [None, (3, 2)])
@pytest.mark.parametrize("regularizer", ["tv", "mhotv", tv.GeneralizedTV(1.5)], ids=str)
def test_each_step_minimises_with_the_residuals_added_back(seed, regularizer, psf_shape):
    problem = small_problem(seed, (8, 9), psf_shape, regularizer=regularizer, weight=0.2)
    psf = np.ones((1, 1)) if psf_shape is None else problem.psf / problem.psf.sum()
    target = problem.image
    for step in problem.restore(solver="bregman", tol=0, max_iter=3).iterates:
        assert (
            Reference(target, problem.psf, regularizer=regularizer, weight=0.2).excess(step) < 1e-3
        )
        target = target + problem.image - convolve(step, psf, "reflect")


def test_second_step_gives_a_disk_its_contrast_back():
    radius, weight = 24, 2.0
    distance = np.hypot(*np.mgrid[-96:96, -96:96] + 0.5)
    disk = np.clip(radius + 0.5 - distance, 0, 1)
    first, second = tv.restore(disk, weight=weight, solver="bregman", tol=0, max_iter=2).iterates
    core = distance < radius - 4
    assert 1 - first[core].mean() == pytest.approx(2 * weight / radius, rel=0.05)
    assert second[core].mean() == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize("sigma", [15, None])
def test_stops_at_the_first_step_under_the_noise(noisy, sigma):
    _, image = noisy
    result = tv.restore(image, weight=150, solver=tv.Bregman(sigma=sigma))
    residuals = [rms(step - image) for step in result.iterates]
    assert result.converged
    assert len(residuals) == result.iterations > 2
    assert np.all(np.diff(residuals) < 0)
    assert residuals[-1] <= 15 * (1 if sigma else 1.08)
    assert residuals[-2] > 15 * (1 if sigma else 0.95)
    np.testing.assert_array_equal(result.iterates[-1], result.image)


def test_doubling_the_weight_about_doubles_the_steps(noisy):
    counts = [
        tv.restore(noisy[1], weight=w, solver=tv.Bregman(sigma=15)).iterations for w in (200, 400)
    ]
    assert counts[1] / counts[0] == pytest.approx(2, abs=0.35)


def test_h_minus_one_fit_against_cvxpy():
    image = small_problem(0, (7, 8)).image
    slopes = differences(image.shape, "reflect", (1, 1))[0]
    values, vectors = np.linalg.eigh(sum(d.T @ d for d in slopes).toarray())
    u = cp.Variable(image.size)
    fit = cp.sum_squares((vectors[:, 1:] / np.sqrt(values[1:])).T @ (u - image.ravel())) / 2
    energy = fit + 0.05 * cp.sum(cp.norm(cp.vstack([d @ u for d in slopes]), 2, axis=0))
    cp.Problem(cp.Minimize(energy), [cp.sum(u) == image.sum()]).solve(cp.CLARABEL)
    ours = tv.restore(image, weight=0.05, solver=tv.Bregman(fit="h-1"), tol=1e-5, max_iter=1)
    np.testing.assert_allclose(ours.image.ravel(), u.value, atol=2e-3)


@pytest.mark.parametrize("blurred", [False, True])
def test_h_minus_one_fit_restores_with_its_defaults(noisy, blurred):
    truth, image = noisy
    psf = tv.psf.gaussian((1, 1)) if blurred else None
    if blurred:
        image = image - truth + ndimage.convolve(truth, psf)
    result = tv.restore(image, psf, solver=tv.Bregman(fit="h-1"))
    assert result.converged
    assert rms(result.image - truth) < 0.7 * rms(image - truth)


def test_constrained_rof_is_one_step_at_the_discrepancy_weight(noisy):
    _, image = noisy
    result = tv.restore(image, weight=tv.Discrepancy(15), solver=tv.Bregman(sigma=15))
    assert result.iterations == 1
    assert rms(result.image - image) == pytest.approx(15, rel=3e-3)


def test_channels_that_stop_early_repeat_their_last_step(noisy):
    image = noisy[1][:48, :48]
    pair = tv.restore([image, image], axes="CYX", weight=(40, 200), solver=tv.Bregman(sigma=15))
    alone = [tv.restore(image, weight=w, solver=tv.Bregman(sigma=15)).iterates for w in (40, 200)]
    assert len(alone[0]) < len(alone[1])
    np.testing.assert_array_equal(pair.iterates[:, 1], alone[1])
    np.testing.assert_array_equal(pair.iterates[: len(alone[0]), 0], alone[0])
    np.testing.assert_array_equal(pair.iterates[-1, 0], alone[0][-1])
