import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import napari_tvrestore as tv
from napari_tvrestore.kernels.norms import Norm
from napari_tvrestore.kernels.operators import Edge
from napari_tvrestore.kernels.stencils import Stencils
from napari_tvrestore.kernels.transforms import Cosine, Fourier
from napari_tvrestore.model.regularizers import REGULARIZERS

shapes = st.lists(st.integers(1, 7), min_size=1, max_size=3).map(tuple)
seeds = st.integers(0, 2**16)
regularizers = st.sampled_from([*REGULARIZERS.values(), *map(tv.DirectionalTV, (2, 3, 4))])


@given(shapes, st.sampled_from(Edge), st.booleans(), seeds)
def test_adjoint_of_any_stencil(shape, edge, coupled, seed):
    rng = np.random.default_rng(seed)
    weights = rng.normal(size=(3,) * (len(shape) + 1))
    weights *= rng.random(weights.shape) < 0.4
    stencils = Stencils(weights, Norm.EUCLIDEAN, edge, coupled)
    image = rng.standard_normal((2, *shape), np.float32)
    field = rng.standard_normal((2, *shape[:-1], 3, shape[-1]), np.float32)
    assert np.vdot(stencils.forward(image), field) == pytest.approx(
        np.vdot(image, stencils.adjoint(field)), abs=1e-3
    )


@given(st.integers(1, 6), st.sampled_from(Edge), seeds)
def test_stencils_in_the_first_planes_alone(slabs, edge, seed):
    rng, weights = np.random.default_rng(seed), REGULARIZERS["mhotv"].stencils((1.0,) * 3)
    whole = Stencils(weights, Norm.EUCLIDEAN, edge)
    part = Stencils(weights, Norm.EUCLIDEAN, edge, slabs=slabs)
    image = rng.standard_normal((2, 6, 3, 5), np.float32)
    field, lengths = whole.forward(image), whole.lengths(image)
    field[:, slabs:] = lengths[:, slabs:] = 0
    np.testing.assert_array_equal(part.forward(image), field[:, :slabs])
    np.testing.assert_array_equal(part.lengths(image), lengths)
    back = part.adjoint(part.forward(image), image.shape[1:])
    np.testing.assert_allclose(back, whole.adjoint(field), atol=1e-5)


@given(shapes, st.sampled_from(Edge), st.booleans(), seeds)
def test_weighted_product_equals_its_steps(shape, edge, each, seed):
    rng = np.random.default_rng(seed)
    stencils = Stencils(REGULARIZERS["mhotv"].stencils((1.0,) * len(shape)), Norm.EUCLIDEAN, edge)
    image = rng.standard_normal((2, *shape), np.float32)
    field, total = stencils.forward(image), image.copy()
    weights = rng.random(field.shape if each else image.shape, np.float32)
    stencils.add_weighted(total, image, weights)
    expected = image + stencils.adjoint(field * (weights if each else weights[..., None, :]))
    np.testing.assert_allclose(total, expected, atol=1e-4)


@given(shapes, regularizers, st.booleans(), seeds)
def test_power_diagonalises_the_stencils(shape, regularizer, periodic, seed):
    rng = np.random.default_rng(seed)
    weights = regularizer.stencils(tuple(rng.uniform(0.3, 1, len(shape))))
    stencils = Stencils(weights, regularizer.norm, Edge.WRAP if periodic else Edge.MIRROR)
    basis = Fourier(shape, shape) if periodic else Cosine(shape)
    image = rng.standard_normal((1, *shape), np.float32)
    power = stencils.power(basis.frequencies)
    np.testing.assert_allclose(
        basis.synthesise(power * basis.analyse(image)),
        stencils.adjoint(stencils.forward(image)),
        atol=1e-3,
    )
    assert power.max() <= stencils.largest_power * (1 + 1e-5)


@pytest.mark.parametrize("norm", Norm)
@pytest.mark.parametrize("size", [2, 3])
@pytest.mark.parametrize("channels", [1, 2])
def test_projection_against_a_convex_solver(seed, norm, size, channels):
    rng = np.random.default_rng(seed)
    matrices = rng.normal(size=(6, channels, size, size)) * rng.uniform(0.1, 1.5, (6, 1, 1, 1))
    matrices[0], matrices[1], matrices[2] = 0, 2 * np.eye(size), 1  # Repeated singular values.
    dual = np.moveaxis(matrices.reshape(6, channels, -1), 0, -1).astype(np.float32, order="C")
    stencils = Stencils(np.ones((size * size, 3)), norm, Edge.WRAP, coupled=True)
    image = np.zeros((channels, 6), np.float32)
    stencils.dual_step(image, dual, image.copy(), step=0, radius=1)
    for pixel, matrix in enumerate(matrices.reshape(6, -1, size)):
        nearest = cp.Variable(matrix.shape)
        dual_norm = {
            Norm.EUCLIDEAN: cp.norm(nearest, "fro"),
            Norm.SEPARATE: cp.norm(cp.reshape(nearest, (channels, -1), order="C"), 2, axis=0),
            Norm.NUCLEAR: cp.sigma_max(nearest),
            Norm.SPECTRAL: cp.normNuc(nearest),
        }[norm]
        cp.Problem(cp.Minimize(cp.norm(nearest - matrix, "fro")), [dual_norm <= 1]).solve(
            cp.CLARABEL
        )
        np.testing.assert_allclose(dual[..., pixel].ravel(), nearest.value.ravel(), atol=2e-3)
