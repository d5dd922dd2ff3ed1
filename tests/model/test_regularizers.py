import numpy as np
import pytest

import napari_tvrestore as tv
from napari_tvrestore.model.regularizers import REGULARIZERS


def components(regularizer, gradient, hessian):
    """The stencils applied to a quadratic whose differences at the centre are those given."""
    offsets = np.moveaxis(np.indices((3,) * len(gradient)) - 1, 0, -1)
    slope = gradient - np.diag(hessian) / 2
    patch = offsets @ slope + np.einsum("...i,ij,...j", offsets, hessian, offsets) / 2
    return np.tensordot(regularizer.stencils((1.0,) * len(gradient)), patch, len(gradient))


def sphere(ndim, count=200_000):
    points = np.random.default_rng(0).normal(size=(count, ndim))
    return points / np.linalg.norm(points, axis=1, keepdims=True)


@pytest.mark.parametrize("ndim", [1, 2, 3])
def test_higher_degree_tv_is_the_mean_square_over_directions(seed, ndim):
    rng = np.random.default_rng(seed)
    gradient, hessian = rng.normal(size=ndim), rng.normal(size=(ndim, ndim))
    hessian += hessian.T
    directions = sphere(ndim)
    first, second = directions @ gradient, np.einsum("ni,ij,nj->n", directions, hessian, directions)
    for name, derivative in (("isdtv", second), ("mhotv", first + second)):
        ours = np.sum(components(REGULARIZERS[name], gradient, hessian) ** 2)
        assert ours == pytest.approx(np.mean(derivative**2), rel=0.01)


@pytest.mark.parametrize("ndim", [2, 3])
def test_directional_tv_goes_from_anisotropic_to_isotropic(ndim):
    def costs(count, gradients):
        flat = np.zeros((ndim, ndim))
        return np.array(
            [abs(components(tv.DirectionalTV(count), g, flat)).sum() for g in gradients]
        )

    gradients = sphere(ndim, 30)
    np.testing.assert_allclose(costs(1, gradients), abs(gradients).sum(axis=1))
    np.testing.assert_allclose(costs(3, np.eye(ndim)), 1)
    np.testing.assert_allclose(costs(3, gradients), 1, atol=0.08)
    np.testing.assert_allclose(costs(12, gradients), 1, atol=0.01)
