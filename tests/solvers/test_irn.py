import numpy as np
import pytest
from scipy.sparse.linalg import LinearOperator, aslinearoperator

import napari_tvrestore as tv
from tests.reference import convolve, differences, matrix_of, scene, small_problem


def cg_steps(result):
    return sum(record.inner for record in result.history)


@pytest.mark.parametrize(
    "solver",
    [
        tv.IRN(substitution=False),
        tv.IRN(precondition=False),
        tv.IRN(cg_policy="fixed"),
        tv.IRN(cg_policy="scheduled"),
        tv.IRN(thresholds="fixed"),
        tv.IRN.lagged_diffusivity(),
    ],
)
@pytest.mark.parametrize("noise", ["gaussian", "impulse"])
def test_every_variant_reaches_the_minimum(seed, solver, noise):
    problem = small_problem(seed, (10, 10), noise=noise)
    assert problem.excess(problem.restore(solver=solver).image) < 3e-3


def test_zero_weight_on_flat_pixels_misses_the_minimum():
    problem = small_problem(0, (12, 12), weight=0.2)
    assert problem.excess(problem.restore(solver=tv.IRN(flat="zero"), max_iter=60).image) > 3e-3


def test_first_two_iterates_are_algorithm_1():
    problem = small_problem(0, (6, 7), (3, 2), noise=tv.Lp(1.2), regularizer=tv.GeneralizedTV(0.8))
    problem.image = (problem.image - problem.image.min()) / np.ptp(problem.image)
    blur = matrix_of(lambda u: convolve(u, problem.psf / problem.psf.sum(), "reflect"), (6, 7))
    blur, f = blur.toarray(), problem.image.ravel()
    slopes = [d.toarray() for d in differences((6, 7), "reflect", (1, 1))[0]]

    def solve(fit, smooth):
        matrix = blur.T * fit @ blur + problem.weight * sum(d.T * smooth @ d for d in slopes)
        return np.linalg.solve(matrix, blur.T @ (fit * f))

    u = solve(1, 1)
    errors, lengths = abs(blur @ u - f), np.hypot(*(d @ u for d in slopes))
    u = solve(np.maximum(errors, 0.01) ** -0.8, np.maximum(lengths, 0.01) ** -1.2)
    solver = tv.IRN(
        cg_policy="fixed",
        cg_tol=1e-7,
        thresholds="fixed",
        data_threshold=0.01,
        gradient_threshold=0.01,
    )
    np.testing.assert_allclose(
        problem.restore(solver=solver, max_iter=2).image.ravel(), u, atol=1e-4
    )


def test_substitution_saves_cg_steps():
    problem = small_problem(0, (32, 32), noise="impulse", weight=0.6)
    general, substituted = (
        problem.restore(
            solver=tv.IRN(substitution=on, precondition=False, cg_policy="fixed"), max_iter=8
        )
        for on in (False, True)
    )
    assert cg_steps(substituted) < 0.7 * cg_steps(general)


def test_non_convex_terms_remove_impulses_and_keep_contrast():
    rng = np.random.default_rng(0)
    truth = np.kron(rng.random((3, 3)), np.ones((10, 10)))
    image = np.where(rng.random(truth.shape) < 0.1, 1, truth)
    result = tv.restore(image, noise=tv.Lp(0.8), regularizer=tv.GeneralizedTV(0.8), weight=0.9)
    assert np.mean(abs(result.image - truth)) < 0.1 * np.mean(abs(image - truth))


@pytest.mark.parametrize("solver", ["irn", "auto"])
def test_linear_operator_as_the_forward_model(solver):
    problem = small_problem(0, (8, 9), (3, 3))
    matrix = matrix_of(lambda u: convolve(u, problem.psf / problem.psf.sum(), "reflect"), (8, 9))
    result = problem.restore(psf=aslinearoperator(matrix), solver=solver)
    assert problem.excess(result.image) < 3e-3


def test_operator_with_fewer_measurements_than_pixels():
    rng = np.random.default_rng(0)
    truth = np.kron(rng.random((2, 2)), np.ones((6, 6)))
    matrix = 40 * rng.normal(size=(70, truth.size))
    model = tv.ForwardModel(aslinearoperator(matrix), truth.shape)
    result = tv.restore(matrix @ truth.ravel(), model, weight=20, solver="irn")
    np.testing.assert_allclose(result.image, truth, atol=0.01)


@pytest.mark.parametrize(
    ("operator", "message"),
    [
        (aslinearoperator(np.ones((36, 30))), "ForwardModel"),
        (aslinearoperator(np.ones((30, 36))), "gives 30 values"),
        (LinearOperator((36, 36), matvec=np.copy), "rmatvec"),
    ],
)
def test_unusable_operator(operator, message):
    with pytest.raises(ValueError, match=message):
        tv.restore(scene((6, 6), np.random.default_rng(0)), operator, solver="irn")
