import numpy as np
import pytest
from scipy import ndimage, signal
from skimage import data, restoration

import napari_tvrestore as tv
from napari_tvrestore.solvers import RichardsonLucy

PLAIN = RichardsonLucy(accelerated=False)
RNG = np.random.default_rng(0)
LOPSIDED = RNG.random((5, 3)) * tv.psf.gaussian((1.5, 1), (5, 3))
LOPSIDED /= LOPSIDED.sum()


def run(image, psf, count, solver="richardson-lucy", **options):
    options = {"noise": "poisson", "weight": 0, "tol": 0, "max_iter": count} | options
    return tv.restore(image, psf, solver=solver, **options)


def scene(peak, kernel):
    """The truth under the data, and counts whose light comes partly from beyond the border."""
    truth = peak * (data.camera()[60:300:2, 150:390:2] / 255 + 0.02)
    counts = np.random.default_rng(1).poisson(signal.fftconvolve(truth, kernel, "valid"))
    return truth[tuple(slice(n // 2, -(n // 2)) for n in kernel.shape)], counts


@pytest.mark.parametrize("psf", [LOPSIDED, tv.psf.gaussian((0.6, 1, 0.8))], ids=["2-D", "3-D"])
def test_plain_iterations_are_scikit_images(psf):
    # A dark frame makes the two treatments of the border agree.
    image = np.pad(RNG.poisson(50, (12,) * psf.ndim), 7).astype(float)
    expected = restoration.richardson_lucy(image, psf, 15, clip=False)
    np.testing.assert_allclose(run(image, psf, 15, PLAIN).image, expected, rtol=2e-3, atol=0.02)


@pytest.mark.parametrize(("boundary", "mode"), [("periodic", "wrap"), ("reflect", "reflect")])
def test_a_mask_and_a_background_follow_the_formula_with_an_explicit_matrix(boundary, mode):
    image, mask = RNG.poisson(40, (8, 9)).astype(float), RNG.random((8, 9)) > 0.15
    columns = [ndimage.convolve(e.reshape(8, 9), LOPSIDED, mode=mode).ravel() for e in np.eye(72)]
    matrix, counts = np.transpose(columns)[mask.ravel()], image[mask]
    light = np.full(72, np.maximum(counts - 10, 0).mean())
    for _ in range(6):
        light *= matrix.T @ (counts / (matrix @ light + 10)) / matrix.sum(axis=0)
    image[~mask] = 1e6
    result = run(image, LOPSIDED, 6, PLAIN, mask=mask, boundary=boundary, bounds=(10, None))
    np.testing.assert_allclose(result.image.ravel(), light + 10, rtol=1e-3)


def test_momentum_does_in_20_iterations_what_takes_the_plain_method_50():
    _, counts = scene(3000, kernel := tv.psf.gaussian((2, 2)))
    fast, slow = run(counts, kernel, 20), run(counts, kernel, 50, PLAIN)
    assert fast.history[-1].objective < slow.history[-1].objective


def test_the_free_boundary_leaves_no_ringing_at_the_border():
    truth, counts = scene(3000, kernel := tv.psf.gaussian((2, 2)))
    free, wrapped = (run(counts, kernel, 15, boundary=b).image for b in ("free", "periodic"))
    errors = [np.std((image - truth)[[0, 1, -2, -1]]) for image in (free, counts, wrapped)]
    assert errors[0] < errors[1] < errors[2] / 3


@pytest.mark.parametrize("peak", [30, 300, 10000])
def test_it_stops_by_itself_near_its_best_iteration(peak):
    truth, counts = scene(peak, kernel := tv.psf.disk(3))
    options = {"solver": "richardson-lucy", "weight": 0}
    steps = tv.iterate(counts, kernel, tol=0, max_iter=60, **options)
    best = min(np.std(step.image - truth) for step in steps)
    result = tv.restore(counts, kernel, **options)
    assert result.converged
    assert 20 * np.log10(np.std(result.image - truth) / best) < 1.5


def test_a_cameras_offset_is_the_floor_and_an_upper_bound_holds():
    _, counts = scene(200, LOPSIDED)
    camera = tv.Camera(gain=2, offset=100, read_noise=3)
    image = run(2 * counts + 100, LOPSIDED, 40, noise=camera, bounds=(None, 400)).image
    assert (image.min(), image.max()) == pytest.approx((100, 400), abs=0.5)


@pytest.mark.parametrize("level", [0, 7])
def test_a_flat_image_stays_flat(level):
    result = tv.restore(np.full((9, 9), level), LOPSIDED, solver="richardson-lucy", weight=0)
    np.testing.assert_allclose(result.image, level, atol=1e-3)


def test_an_earlier_run_does_not_change_the_result():
    _, counts = scene(200, LOPSIDED)
    warm = tv.WarmStart()
    first, second = (run(counts, LOPSIDED, 5, start=warm).image for _ in range(2))
    np.testing.assert_array_equal(first, second)


@pytest.mark.parametrize(
    ("psf", "options", "message"),
    [
        (None, {}, "without a PSF"),
        ([[-1, 5, -1]], {}, "negative values"),
        (LOPSIDED, {"noise": "impulse"}, "noise=impulse"),
    ],
)
def test_what_it_cannot_take(psf, options, message):
    with pytest.raises(ValueError, match=message):
        run(np.ones((8, 8)), psf, 3, **options)


def test_it_gives_up_on_a_residual_that_a_wrong_psf_keeps_from_turning_white():
    _, counts = scene(1e5, tv.psf.gaussian((1.5, 1.5)))
    result = tv.restore(counts, tv.psf.gaussian((2.5, 2.5)), solver="richardson-lucy", weight=0)
    assert result.history[-1].gap > 0.1
    assert result.iterations == 40


def test_noise_that_never_looks_white_is_not_fitted_for_long():
    truth, _ = scene(30, kernel := tv.psf.gaussian((4, 4)))
    blurred = ndimage.convolve(truth, kernel)
    noise = np.random.default_rng(2).poisson(blurred) - blurred
    counts = np.maximum(blurred + noise + 0.1 * (np.roll(noise, 1, 0) + np.roll(noise, 1, 1)), 0)
    ours, late = (
        tv.restore(counts, kernel, solver="richardson-lucy", tol=tol) for tol in (None, 1e-3)
    )
    assert ours.iterations < 20 < late.iterations
    assert np.std(ours.image - truth) < 0.9 * np.std(late.image - truth)
    np.testing.assert_array_equal(tv.restore(counts, **ours.recipe).image, ours.image)
