from itertools import islice

import cvxpy as cp
import numpy as np
import pytest

from napari_tvrestore.model.depth import DepthBlur
from napari_tvrestore.model.noise import POISSON
from napari_tvrestore.model.problem import Problem
from napari_tvrestore.model.regularizers import TV
from napari_tvrestore.solvers import Automatic, State


def blur_and_kernels(shape, planes):
    kernels = np.random.default_rng(0).random((len(planes), 3, 3, 2)) ** 3
    kernels /= kernels.sum(axis=(1, 2, 3), keepdims=True)
    return DepthBlur(shape, kernels[:1], kernels, planes), kernels


def explicit(blur, kernels, planes):
    """The matrix, written out from the definition."""
    matrix = np.zeros((*blur.shape, *blur.grid))
    for seen in np.ndindex(blur.shape):
        for offset in np.ndindex(kernels.shape[1:]):
            source = (np.array(seen) - offset + np.array(kernels.shape[1:]) // 2) % blur.grid
            matrix[(*seen, *source)] += np.interp(seen[0], planes, kernels[:, *offset])
    return matrix.reshape(np.prod(blur.shape), -1)


@pytest.mark.parametrize("planes", [(0, 2, 4), (-3, 1.5, 9), (-9, -4, 1), (2,)])
def test_it_is_its_definition_and_its_power_bounds_it(planes):
    blur, kernels = blur_and_kernels((5, 4, 3), planes)
    matrix, rng = explicit(blur, kernels, planes), np.random.default_rng(1)
    image, data = (rng.random((1, *shape), np.float32) for shape in (blur.grid, blur.shape))
    np.testing.assert_allclose(blur.forward(image).ravel(), matrix @ image.ravel(), atol=1e-5)
    np.testing.assert_allclose(blur.adjoint(data).ravel(), matrix.T @ data.ravel(), atol=1e-5)
    units = np.eye(image.size, dtype=np.float32).reshape(-1, *blur.grid)
    bound = blur.basis.synthesise(blur.times_power(blur.basis.analyse(units)))
    assert np.linalg.eigvalsh(bound.reshape(image.size, -1) - matrix.T @ matrix).min() > -1e-5


def test_the_adjoint_and_a_constant_hold_on_the_compiled_transforms():
    blur, _ = blur_and_kernels((20, 30, 34), (0, 6, 19))
    rng = np.random.default_rng(1)
    image, data = (rng.standard_normal((2, *s), np.float32) for s in (blur.grid, blur.shape))
    forward, backward = np.vdot(blur.forward(image), data), np.vdot(image, blur.adjoint(data))
    assert forward == pytest.approx(backward, rel=1e-3)
    np.testing.assert_allclose(blur.forward(np.ones_like(image)), 1, atol=1e-5)


def test_the_fast_solver_finds_cvxpys_minimum_with_photons_above_a_background():
    planes, weight = (0, 1, 3), 0.02
    blur, kernels = blur_and_kernels((4, 3, 3), planes)
    data = np.random.default_rng(2).poisson(4, (1, *blur.shape)).astype(np.float32) / 8 + 0.1
    problem = Problem(data, blur, POISSON, TV, weight, (1, 1, 1), (0.4, np.inf))
    state = State(problem.first_guess())
    *_, last = islice(Automatic().iterates(problem, state, 0), 1500)

    index = np.arange(np.prod(blur.grid)).reshape(blur.grid)
    u = cp.Variable(index.size)
    steps = cp.vstack([u[np.roll(index, -1, axis).ravel()] - u for axis in range(3)])
    misfit = cp.sum(cp.kl_div(data.ravel(), explicit(blur, kernels, planes) @ u))
    reference = cp.Problem(
        cp.Minimize(misfit + weight * cp.sum(cp.norm(steps, axis=0))), [u >= 0.4]
    )
    assert problem.objective(last.image()) == pytest.approx(reference.solve("CLARABEL"), rel=1e-3)
