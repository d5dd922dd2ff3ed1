"""What all five published solvers have in common."""

import numpy as np
import pytest
from scipy import ndimage
from skimage import data, metrics

import napari_tvrestore as tv
from tests.reference import small_problem

SECOND_ORDER = ["isdtv", "mhotv", "hessian-frobenius", "hessian-nuclear", "hessian-spectral"]
MODELS = [
    *[("tvis", "gaussian", r) for r in ("tv-aniso", tv.DirectionalTV(2), tv.DirectionalTV(3))],
    *[("irn", n, r) for n in ("gaussian", "impulse") for r in ("tv", "tv-aniso", "mhotv")],
    ("irn", tv.Lp(1.5), tv.GeneralizedTV(1.3)),
    ("irn", tv.Lp(2), tv.GeneralizedTV(2)),
    *[("ftvd", n, r) for n in ("gaussian", "impulse") for r in ("tv", "tv-aniso", "isdtv")],
    *[("mfista", "gaussian", r) for r in ("tv", *SECOND_ORDER)],
]
SETTINGS = {
    "denoise": {"shape": (9, 10)},
    "periodic": {"shape": (9, 10), "psf_shape": (3, 4), "boundary": "periodic"},
    "reflect": {"shape": (8, 9), "psf_shape": (2, 3), "mask": True},
    "free": {"shape": (8, 7), "psf_shape": (3, 3), "boundary": "free"},
    "3-D": {"shape": (3, 4, 5), "psf_shape": (2, 3, 2), "spacing": (2, 1, 1)},
}
SOLVERS = ["tvis", "irn", "ftvd", "bregman", "mfista"]


@pytest.mark.thorough(one_in=4)  # Five would keep one setting alone.
@pytest.mark.parametrize("setting", SETTINGS)
@pytest.mark.parametrize(("solver", "noise", "regularizer"), MODELS, ids=str)
def test_reaches_the_cvxpy_minimum(seed, solver, noise, regularizer, setting):
    problem = small_problem(seed, noise=noise, regularizer=regularizer, **SETTINGS[setting])
    minimum = problem.minimum()
    default = problem.restore(solver=solver)
    assert default.converged
    assert -1e-5 < problem.objective(default.image) / minimum - 1 < 1e-2
    tight = problem.restore(solver=solver, tol=2e-4, max_iter=80 if solver == "irn" else 1200)
    assert -1e-5 < problem.objective(tight.image) / minimum - 1 < 1e-3


@pytest.fixture(scope="module")
def blurred_crop():
    """Bright sky on one side and a dark coat on the other: wrapping around would show."""
    psf = tv.psf.gaussian((1.5, 1.5))
    window = np.s_[40:136, 150:246]
    blurred = ndimage.convolve(data.camera().astype(float), psf)[window]
    noise = np.random.default_rng(0).normal(0, 2, blurred.shape)
    return data.camera()[window].astype(float), blurred + noise, psf


@pytest.mark.parametrize("solver", SOLVERS)
def test_defaults_restore_a_real_image_up_to_its_border(blurred_crop, solver):
    truth, image, psf = blurred_crop
    result = tv.restore(image, psf, solver=solver)
    assert result.converged
    assert metrics.mean_squared_error(truth, result.image) < 0.6 * metrics.mean_squared_error(
        truth, image
    )
    rim = np.pad(np.zeros((90, 90), bool), 3, constant_values=True)
    assert np.std((result.image - truth)[rim]) < np.std((image - truth)[rim])


@pytest.mark.parametrize("scale", [1e-6, 4e4])
@pytest.mark.parametrize("solver", SOLVERS)
def test_intensity_range_does_not_matter(blurred_crop, solver, scale):
    _, image, psf = blurred_crop
    expected = tv.restore(image[:40, :40], psf, solver=solver).image
    scaled = tv.restore(scale * (image[:40, :40] + 500), psf, solver=solver).image
    assert np.std(scaled / scale - 500 - expected) < 0.2


@pytest.mark.parametrize("solver", SOLVERS)
def test_streams_the_iterates_that_lead_to_the_result(solver):
    problem = small_problem(0, (4, 12, 12), (3, 3, 3))
    options = {"weight": 0.05, "solver": solver, "tol": 0, "max_iter": 4}
    steps = list(tv.iterate(problem.image, problem.psf, **options))
    assert [step.iteration for step in steps] == [1, 2, 3, 4]
    assert not np.array_equal(steps[0].image, steps[-1].image)
    np.testing.assert_array_equal(
        steps[-1].image, tv.restore(problem.image, problem.psf, **options).image
    )


@pytest.mark.parametrize("solver", ["auto", "tvis", "irn", "ftvd", "mfista"])
def test_warm_start_is_ahead_of_a_cold_one(blurred_crop, solver):
    _, image, psf = blurred_crop
    warm = tv.WarmStart()
    tv.restore(image, psf, weight=0.3, solver=solver, start=warm)
    short = {"weight": 0.33, "solver": solver, "tol": 0, "max_iter": 2}
    best = tv.restore(image, psf, weight=0.33, solver=solver).history[-1].objective
    cold, resumed = (
        tv.restore(image, psf, start=s, **short).history[-1].objective for s in (None, warm)
    )
    assert resumed - best < 0.3 * (cold - best)


def test_no_solver_is_an_alias_of_another():
    problem = small_problem(0, (12, 12), (3, 3), regularizer="tv-aniso")
    firsts = [problem.restore(solver=s, tol=0, max_iter=2).image for s in ["auto", *SOLVERS]]
    assert len({image.round(4).tobytes() for image in firsts}) == len(firsts)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("psf", [None, np.ones((3, 3))])
@pytest.mark.parametrize("level", [0, 7])
def test_constant_image(solver, psf, level):
    result = tv.restore(np.full((8, 9), level), psf, solver=solver)
    assert result.converged
    np.testing.assert_allclose(result.image, level, atol=1e-5)


@pytest.mark.parametrize(
    ("solver", "options", "message"),
    [
        ("tvis", {"noise": "poisson"}, "noise=poisson. Use solver='auto'"),
        ("tvis", {"regularizer": "tv"}, "regularizer=tv. Use solver='auto' or solver='irn'"),
        (
            "irn",
            {"bounds": (0, 1)},
            "bounds. Use solver='auto' or solver='bregman' or solver='mfista'",
        ),
        ("ftvd", {"noise": tv.Lp(1.5)}, r"noise=Lp\(p=1.5\). Use solver='auto' or solver='irn'"),
        ("mfista", {"noise": "impulse"}, "noise=impulse"),
        ("bregman", {"regularizer": tv.GeneralizedTV(0.5)}, "regularizer=GeneralizedTV"),
        ("auto", {"noise": "poisson", "regularizer": tv.GeneralizedTV(1.5)}, "No solver"),
        (tv.TVIS(prefilter=0.2), {"mask": np.eye(8) > 0}, "prefilter with a mask"),
    ],
)
def test_a_solver_that_cannot_take_a_problem_says_which_can(solver, options, message):
    with pytest.raises(ValueError, match=message):
        tv.restore(np.eye(8), solver=solver, weight=0.1, **options)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: tv.TVIS(step="fast"), "step cannot be 'fast'"),
        (lambda: tv.TVIS(c=0), "c is out of range"),
        (lambda: tv.IRN(max_cg=1.5), "max_cg must be a whole number"),
        (lambda: tv.FTVd(alpha=-np.ones((2, 2))), "alpha must be"),
        (lambda: tv.Bregman(sigma=-1), "sigma is negative"),
        (lambda: tv.DirectionalTV(0), "L must be"),
        (lambda: tv.Lp(3), "p is out of range"),
        (lambda: tv.GeneralizedTV(0), "q is out of range"),
    ],
)
def test_bad_options(make, message):
    with pytest.raises(ValueError, match=message):
        make()
