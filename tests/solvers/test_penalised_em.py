import cvxpy as cp
import numpy as np
import pytest
from scipy import ndimage, signal

import napari_tvrestore as tv
from tests.reference import convolve, matrix_of

GOOD = "goods-roughness"


@pytest.mark.parametrize(("shape", "floor"), [((14,), 0), ((6, 7), 0), ((6, 7), 4), ((3, 4, 4), 0)])
def test_it_finds_the_minimum_that_a_convex_solver_does(shape, floor, rng):
    psf = rng.random((3,) * len(shape)) + 0.1
    counts = rng.poisson(floor + 3 + 60 * rng.random(shape) ** 4) + 1.0
    mask, weight = rng.random(shape) > 0.15, 0.4
    blur = matrix_of(lambda x: convolve(x, psf / psf.sum(), "reflect"), shape)
    u, index = cp.Variable(counts.size), np.arange(counts.size).reshape(shape)
    pairs = [
        pair
        for axis in range(len(shape))
        for pair in zip(*(np.delete(index, end, axis).flat for end in (0, -1)), strict=True)
    ]
    # ½(√a − √b)² is the arithmetic mean less the geometric one.
    rough = sum(cp.sum(u[[*p]] - floor) / 2 - cp.geo_mean(u[[*p]] - floor) for p in pairs)
    fit = (blur @ u)[np.flatnonzero(mask)]
    energy = cp.sum(fit) - counts[mask] @ cp.log(fit) + weight * rough
    cp.Problem(cp.Minimize(energy), [u >= floor]).solve(cp.CLARABEL)
    options = {
        "mask": mask,
        "bounds": (floor, None),
        "axes": "ZYX"[-len(shape) :],
        "tol": 0,
        "max_iter": 1500,
    }
    result = tv.restore(
        counts, psf, noise="poisson", regularizer=GOOD, weight=weight, boundary="reflect", **options
    )
    np.testing.assert_allclose(result.image.ravel(), u.value, rtol=0.01, atol=0.05)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"noise": "gaussian"}, "needs Poisson or camera noise"),
        ({"noise": "poisson", "solver": "irn"}, "irn"),
        ({"psf": [[-0.1, 1.2, -0.1]] * np.ones((1, 3))}, "negative values"),
        ({"axes": "CX", "couple_channels": True}, "couple_channels"),
    ],
)
def test_what_it_cannot_take_is_named(options, cause, rng):
    with pytest.raises(ValueError, match=cause):
        tv.restore(rng.poisson(9, (3, 20)), regularizer=GOOD, weight=1, **options)


def photographed(specimen, sigma, rng):
    psf = tv.psf.gaussian((sigma, sigma))
    inner = (slice(len(psf) // 2, -(len(psf) // 2)),) * 2
    return rng.poisson(signal.fftconvolve(specimen, psf, "valid")), psf, specimen[inner]


def test_one_click_takes_it_for_spots_and_beats_mhotv(rng):
    points = rng.uniform(500, 2000, (150, 150)) * (rng.random((150, 150)) < 0.004)
    counts, psf, truth = photographed(3 + ndimage.gaussian_filter(points, 1.2), 2, rng)
    ours, edged = tv.restore(counts, psf), tv.restore(counts, psf, regularizer="mhotv")
    assert ours.recipe["regularizer"] == GOOD
    assert np.std(ours.image - truth) < 0.9 * np.std(edged.image - truth)
    assert ours.image.sum() == pytest.approx(counts.sum(), rel=0.02)
    np.testing.assert_array_equal(tv.restore(counts, **ours.recipe).image, ours.image)


@pytest.mark.parametrize("sigma", [1.5, 4])
def test_one_click_leaves_real_edges_to_tv(sigma, rng):
    patches = np.kron(rng.uniform(20, 300, (5, 5)), np.ones((36, 36)))
    counts, psf, _ = photographed(patches, sigma, rng)
    assert tv.restore(counts, psf).recipe["regularizer"] == "tv"


def test_it_denoises_when_named(rng):
    truth = 5 + 4000 * ndimage.gaussian_filter(1.0 * (rng.random((96, 96)) < 0.003), 2)
    image = 100 + 2.0 * rng.poisson(truth)
    restored = tv.restore(image, regularizer=GOOD).image
    assert np.std(restored - 2 * truth) < 0.8 * np.std(image - 2 * truth)
