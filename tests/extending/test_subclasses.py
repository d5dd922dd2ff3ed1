"""Classes that are not registered."""

from dataclasses import dataclass, field

import numpy as np
import pytest

import napari_tvrestore as tv
from benchmarks.scenes import SCENES
from napari_tvrestore.kernels.operators import Edge, diagonal_bound
from napari_tvrestore.kernels.stencils import Stencils
from napari_tvrestore.model.regularizers import REGULARIZERS
from tests.reference import matrix_of, small_problem

# Each makes components from the gradient and the Hessian, be they stencils or matrices.
MIXES = {
    "diagonal": lambda d, h: [d[0] + d[-1]],
    "central": lambda d, h: [d[i] - h[i][i] / 2 for i in range(len(d))],
    "laplacian": lambda d, h: [sum(h[i][i] for i in range(len(d)))],
    "lopsided": lambda d, h: [d[0] - 2 * d[-1] + h[0][-1], 0 * d[0], d[-1] + 0.3 * h[0][0]],
}


@dataclass(frozen=True)
class Mixed(tv.Regularizer):
    mix: str

    def stencils(self, scales):
        return np.array(MIXES[self.mix](self.gradient(scales), self.hessian(scales)))


class Squared(Mixed):
    degree = 2


class Apart(Mixed):
    norm = tv.Norm.SEPARATE


class PrimalDual(tv.Solver):
    """In float64, and in place, as a user might write it."""

    default_max_iter = 50_000

    def estimates(self, terms, start):
        sigma = 2 * terms.blur_power / terms.stencil_power
        u, p = start.astype(float), 0
        while True:
            step = terms.blur_adjoint(terms.residual(u))
            p = p + 0 * terms.stencils(u).astype(float)
            step = (step + terms.stencils_adjoint(p)) / (2.6 * terms.blur_power)
            p = terms.project(p + sigma * terms.stencils(u - 2 * step))
            u -= step
            yield u


@pytest.mark.parametrize("mix", MIXES)
@pytest.mark.parametrize(
    ("shape", "psf", "options"),
    [
        ((9, 10), None, {}),
        ((9, 10), (3, 3), {"boundary": "periodic"}),
        ((9, 10), (3, 2), {"noise": "poisson"}),
        ((4, 5, 6), None, {"spacing": (2, 1, 1), "mask": True}),
    ],
)
def test_any_stencils_reach_the_minimum(mix, shape, psf, options, seed):
    problem = small_problem(seed, shape, psf, regularizer=MIXES[mix], **options)
    assert problem.excess(problem.restore(regularizer=Mixed(mix), tol=1e-4).image) < 1e-3


@pytest.mark.parametrize("solver", ["irn", "ftvd", "mfista", "tvis"])
@pytest.mark.parametrize("mix", ["diagonal", "laplacian"])
def test_the_published_solvers_take_them_too(solver, mix, seed):
    problem = small_problem(seed, (9, 10), (3, 3), regularizer=MIXES[mix], boundary="periodic")
    result = problem.restore(regularizer=Apart(mix), solver=solver, tol=1e-4)
    assert problem.excess(result.image) < 0.02


def test_degree_two_is_a_linear_filter(rng):
    image = rng.normal(50, 5, (12, 14))
    y, x = np.exp(2j * np.pi * np.stack(np.meshgrid(*map(np.fft.fftfreq, (12, 14)), indexing="ij")))
    expected = np.fft.ifft2(np.fft.fft2(image) / (1 + 3 * abs(y + x - 2) ** 2)).real
    result = tv.restore(
        image, regularizer=Squared("diagonal"), weight=3, boundary="periodic", tol=1e-7
    )
    np.testing.assert_allclose(result.image, expected, atol=0.02)


@pytest.mark.parametrize("edge", Edge)
@pytest.mark.parametrize("shape", [(7,), (6, 7), (3, 4, 5)])
def test_the_power_bounds_the_norm_of_random_stencils(edge, shape, rng):
    weights = rng.normal(size=(2, 3 ** len(shape)))
    weights = (weights - weights.mean(axis=1, keepdims=True)).reshape(2, *[3] * len(shape))
    stencils = Stencils(weights, tv.Norm.EUCLIDEAN, edge)
    matrix = matrix_of(lambda u: stencils.forward(u[None].astype("f4")), shape).toarray()
    assert np.linalg.norm(matrix, 2) ** 2 <= stencils.largest_power


@pytest.mark.parametrize(
    "regularizer", [*REGULARIZERS.values(), *map(tv.DirectionalTV, (2, 3, 15))]
)
@pytest.mark.parametrize("scales", [(1.0,), (0.7, 1.0), (0.01, 1.0, 0.9)])
def test_built_in_stencils_need_no_bound(regularizer, scales):
    weights = regularizer.stencils(scales)
    assert diagonal_bound(weights) is weights
    assert (Stencils(weights, regularizer.norm, Edge.WRAP)._power_polynomial >= 0).all()


@pytest.mark.parametrize(
    ("shape", "psf", "options"),
    [
        ((20,), None, {}),
        ((8, 9), (3, 2), {"boundary": "free", "regularizer": "hessian-nuclear"}),
        ((8, 9), (3, 3), {"mask": True, "regularizer": "tv-aniso"}),
        ((8, 9), None, {"channels": 2, "couple_channels": True}),
        ((4, 5, 6), (3, 3, 3), {"boundary": "periodic", "spacing": (2, 1, 1)}),
    ],
)
def test_a_solver_reaches_the_minimum(shape, psf, options, seed):
    problem = small_problem(seed, shape, psf, **options)
    result = problem.restore(solver=PrimalDual(), tol=1e-4)
    assert result.converged
    assert problem.excess(result.image) < 1e-3


def test_a_solver_agrees_with_ours_under_the_padded_boundary(rng):
    image, psf = rng.normal(100, 10, (6, 12, 12)), tv.psf.gaussian((2, 2, 2))
    call = {"weight": 1, "noise": "gaussian", "boundary": "padded", "tol": 1e-4}
    theirs, ours = (tv.restore(image, psf, solver=s, **call) for s in (PrimalDual(), "auto"))
    assert theirs.history[-1].objective == pytest.approx(ours.history[-1].objective, rel=2e-3)


def test_a_direct_method_yields_once(rng):
    class Mean(tv.Solver):
        def estimates(self, terms, start):
            yield np.full(start.shape, terms.data.mean())

    image = rng.normal(100, 5, (2, 8, 9))
    result = tv.restore(image, axes="TYX", weight=1, solver=Mean())
    assert result.converged
    np.testing.assert_allclose(result.image[:, 3, 4], image.mean(axis=(1, 2)), rtol=1e-6)


@pytest.mark.parametrize("psf", [None, tv.psf.gaussian((1, 1))])
@pytest.mark.parametrize("own", [{"regularizer": Mixed("central")}, {"solver": PrimalDual()}])
@pytest.mark.filterwarnings("ignore:The tiles may differ")
def test_automatic_weight_replay_iterate_and_tiles(own, psf, rng):
    truth = 100 * SCENES["nuclei"]((128, 128), rng)
    image = rng.normal(truth, 8)
    result = tv.restore(image, psf, **own)
    assert np.std(result.image - truth) < 0.7 * 8
    assert all(result.recipe[name] == value for name, value in own.items())
    np.testing.assert_array_equal(tv.restore(image, **result.recipe).image, result.image)
    *_, last = tv.iterate(image, **result.recipe)
    np.testing.assert_array_equal(last.image, result.image)
    tiled = tv.restore(image, **result.recipe, memory="1.2MB")
    assert not tiled.history  # Only a run in one piece has one.
    assert np.std(tiled.image - result.image) < 0.1 * 8


def regularizer(weights, **attributes):
    attributes["stencils"] = lambda self, scales: weights
    return type("Mine", (tv.Regularizer,), attributes)()


def solver(estimate):
    return type("Mine", (tv.Solver,), {"estimates": lambda s, terms, u: [estimate(terms, u)]})()


SLOPE = tv.Regularizer.gradient((1, 1))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"regularizer": tv.Regularizer()}, "must define stencils"),
        ({"regularizer": regularizer(SLOPE[0])}, r"must be \(components, 3, 3\)"),
        ({"regularizer": regularizer(abs(SLOPE))}, "must sum to 0"),
        ({"regularizer": regularizer(0 * SLOPE)}, "not all zero"),
        ({"regularizer": regularizer(np.nan * SLOPE)}, "must be finite"),
        ({"regularizer": regularizer(SLOPE, degree=3)}, "Mine.degree is out of range"),
        ({"regularizer": regularizer(SLOPE, norm="l1")}, "member of Norm"),
        ({"regularizer": regularizer(SLOPE, norm=tv.Norm.NUCLEAR)}, "symmetric 2×2"),
        ({"regularizer": regularizer(SLOPE, norm=tv.Norm.SEPARATE, degree=2)}, "needs Norm.EUC"),
        ({"regularizer": Mixed}, r"pass an instance: Mixed\(\)"),
        ({"solver": tv.Solver()}, "must define estimates"),
        ({"solver": solver(lambda terms, u: u[0])}, r"'Mine' has shape \(8, 8\)"),
        ({"solver": solver(lambda terms, u: u * np.nan)}, "NaN or infinite values in iteration 1"),
        ({"solver": solver(lambda terms, u: terms.project(u))}, "field has shape"),
        ({"solver": PrimalDual(), "bounds": (0, 1)}, "'PrimalDual' cannot take bounds"),
        ({"solver": PrimalDual(), "noise": "poisson"}, "cannot take noise=poisson"),
    ],
)
def test_a_broken_contract_is_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        tv.restore(np.eye(8), weight=0.1, **arguments)


def test_state_that_a_cache_could_not_see_is_refused():
    with pytest.raises(ValueError, match="cannot have an __init__"):
        type("Mine", (tv.Regularizer,), {"__init__": lambda self, strength: None})
    with pytest.raises(ValueError, match="has options but is no dataclass"):
        type("Mine", (tv.Solver,), {"step": tv.option(1.0, "Step", "Its length.")})()

    @dataclass(frozen=True, slots=True)
    class Listed(tv.Regularizer):
        factors: list = field(default_factory=list)

    with pytest.raises(ValueError, match="hashable"):
        Listed()
