import numpy as np
import pytest
from scipy import fft, ndimage
from skimage import data

import napari_tvrestore as tv
from tests.reference import small_problem


def algorithm_2(image, psf, weight, count, c, iterations):
    """The paper's iteration on the gradient field itself, with forward differences."""
    angles = np.pi * np.arange(2 * count) / (2 * count)
    cos, sin = (f(angles)[:, None, None] for f in (np.cos, np.sin))
    impulse = np.zeros(image.shape)
    impulse[0, 0] = 1
    transfer = fft.fft2(ndimage.convolve(impulse, psf / psf.sum(), mode="wrap"))

    def gradient(u):
        return cos * (np.roll(u, -1, 1) - u) + sin * (np.roll(u, -1, 0) - u)

    def divergence(v):
        x, y = (cos * v).sum(axis=0), (sin * v).sum(axis=0)
        return x - np.roll(x, 1, 1) + y - np.roll(y, 1, 0)

    laplacian = fft.fft2(divergence(gradient(impulse))).real
    laplacian[0, 0] = np.inf

    def filtered(u, response):
        return fft.ifft2(fft.fft2(u) * response).real

    v = gradient(image)
    for _ in range(iterations):
        residual = image - filtered(divergence(v), transfer / laplacian)
        v = v - gradient(filtered(residual, transfer.conj() / laplacian)) / c
        v = np.sign(v) * np.maximum(abs(v) - weight / abs(cos).sum() / c, 0)
        v = gradient(filtered(divergence(v), 1 / laplacian))
    return filtered(divergence(v), 1 / laplacian) + image.mean()


@pytest.mark.parametrize("count", [1, 3])
def test_printed_iteration_is_the_papers(count):
    problem = small_problem(
        0, (12, 10), (3, 3), boundary="periodic", regularizer=tv.DirectionalTV(count)
    )
    solver = tv.TVIS(step="printed", acceleration="none", c=5.0)
    ours = problem.restore(solver=solver, tol=0, max_iter=7).image
    expected = algorithm_2(problem.image, problem.psf, problem.weight, count, 5.0, 7)
    np.testing.assert_allclose(ours, expected, atol=1e-5)


def test_printed_step_refuses_a_c_under_the_papers_bound():
    bound = 1 / (3 * (2 - 2 * np.cos(2 * np.pi / 256)))  # (83): 553.4 for L = 3.
    image = np.random.default_rng(0).random((256, 16))
    options = {"weight": 0.1, "boundary": "periodic", "max_iter": 1}
    with pytest.raises(ValueError, match="would diverge"):
        tv.restore(image, solver=tv.TVIS(step="printed", c=0.99 * bound), **options)
    assert (
        tv.restore(image, solver=tv.TVIS(step="printed", c=1.01 * bound), **options).iterations == 1
    )


@pytest.mark.thorough(one_in=5)
@pytest.mark.parametrize("acceleration", ["momentum", "two-step", "line-search", "none"])
@pytest.mark.parametrize("step", ["implicit", "backtracking", "printed"])
@pytest.mark.parametrize("boundary", ["periodic", "reflect", "free"])
def test_every_variant_comes_close(seed, step, acceleration, boundary):
    problem = small_problem(seed, (8, 8), (3, 2), boundary=boundary, regularizer="tv-aniso")
    result = problem.restore(solver=tv.TVIS(step=step, acceleration=acceleration), max_iter=800)
    assert problem.excess(result.image) < 1e-2


@pytest.mark.parametrize(
    "speed_up",
    [
        {"step": "backtracking"},
        {"acceleration": "two-step"},
        {"acceleration": "line-search"},
        {"prefilter": 0.3},
    ],
    ids=str,
)
def test_speed_ups_beat_the_printed_iteration(speed_up):
    problem = small_problem(0, (10, 10), (3, 3), regularizer="tv-aniso", boundary="periodic")
    problem.image = np.kron(problem.image, np.ones((8, 8))) + np.random.default_rng(0).normal(
        0, 0.05, (80, 80)
    )
    printed = {"step": "printed", "acceleration": "none"}
    slow, fast = (
        problem.restore(solver=tv.TVIS(**options), tol=0, max_iter=60).image
        for options in (printed, printed | speed_up)
    )
    best = problem.restore().image
    assert np.std(fast - best) < 0.95 * np.std(slow - best)


def test_a_small_fixed_c_is_biased_and_says_so():
    problem = small_problem(0, (10, 10), (3, 3), regularizer="tv-aniso")
    result = problem.restore(solver=tv.TVIS(c=0.3), max_iter=300)
    assert problem.excess(result.image) > 1e-2
    assert not result.converged


def test_iterations_do_not_grow_with_the_image():
    psf = tv.psf.gaussian((0.8, 0.8))
    counts = []
    for tiles in (1, 4):
        truth = np.tile(data.camera()[::4, ::4] / 255, (tiles, tiles))
        image = ndimage.convolve(truth, psf) + np.random.default_rng(0).normal(0, 0.06, truth.shape)
        counts.append(tv.restore(image, psf, weight=0.024, solver="tvis").iterations)
    assert counts[1] <= 1.25 * counts[0]
