import gc
import subprocess
import sys
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import napari_tvrestore as tv
from tests.reference import small_problem

PSF_SHAPES = pytest.mark.parametrize("psf_shape", [None, (3, 3)], ids=["denoise", "deblur"])


def test_imports_neither_qt_nor_napari_nor_the_slow_parts_of_scipy():
    script = (
        "import sys, napari_tvrestore as tv; tv.restore([1.0, 2.0], weight=1);"
        "slow = 'napari', 'qtpy', 'magicgui', 'scipy.signal', 'scipy.sparse', 'scipy.stats';"
        "print([m for m in slow if m in sys.modules])"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "[]"


@PSF_SHAPES
def test_steps_stay_valid_after_the_solver_moves_on(psf_shape):
    problem = small_problem(0, (10, 11), psf_shape)
    options = {"weight": problem.weight, "boundary": "reflect", "tol": 0}
    steps = list(tv.iterate(problem.image, problem.psf, max_iter=15, **options))
    assert [step.iteration for step in steps] == list(range(1, 16))
    for step in steps[::7]:
        result = tv.restore(problem.image, problem.psf, max_iter=step.iteration, **options)
        assert (result.iterations, result.converged) == (step.iteration, False)
        np.testing.assert_array_equal(step.image, result.image)


@pytest.mark.parametrize("noise", ["gaussian", "poisson", "impulse"])
def test_objective_is_in_the_images_own_units(noise):
    problem = small_problem(0, (9, 10), (3, 3), noise, spacing=(1, 2))
    problem = replace(problem, image=300 * problem.image + 100)
    result = problem.restore()
    *_, last = tv.iterate(problem.image, **result.recipe)
    assert last.objective == pytest.approx(problem.objective(result.image), rel=1e-4)
    assert result.history[-1].objective == pytest.approx(last.objective, rel=1e-6)


@PSF_SHAPES
def test_leaving_the_loop_frees_the_solver(psf_shape):
    image = np.random.default_rng(0).random((300, 300), np.float32)
    psf = psf_shape and np.ones(psf_shape)
    tv.restore(image, psf, weight=0.1, max_iter=5)  # Compiles.
    gc.disable()
    tracemalloc.start()
    try:
        for step in tv.iterate(image, psf, weight=0.1):
            if step.iteration == 5:
                break
        del step
        assert tracemalloc.get_traced_memory()[0] < image.nbytes / 4
    finally:
        tracemalloc.stop()
        gc.enable()


@PSF_SHAPES
def test_recipe_repeats_the_result(psf_shape):
    problem = small_problem(0, (20, 20), psf_shape)
    result = tv.restore(problem.image, problem.psf)
    assert "auto" not in [
        result.recipe[key] for key in ("noise", "regularizer", "weight", "boundary")
    ]
    again = tv.restore(problem.image, **result.recipe)
    np.testing.assert_allclose(again.image, result.image, atol=1e-6)


@given(st.permutations("TCZYX"), st.booleans())
def test_any_order_of_axes(order, lower_case):
    stack = np.random.default_rng(0).random((2, 3, 4, 5, 6))
    moved = ["TCZYX".index(letter) for letter in order]
    space = [index - 2 for index in moved if index >= 2]
    axes = "".join(order).lower() if lower_case else "".join(order)
    weights, spacing, stop = (0.1, 0.2, 0.3), np.array([2, 1, 1.5]), {"tol": 0, "max_iter": 9}
    result = tv.restore(
        stack.transpose(moved), axes=axes, weight=weights, spacing=spacing[space], **stop
    )
    expected = [
        [
            tv.restore(v, weight=w, spacing=spacing, **stop).image
            for v, w in zip(frame, weights, strict=True)
        ]
        for frame in stack
    ]
    np.testing.assert_allclose(result.image, np.transpose(expected, moved), atol=1e-5)
    assert result.weight == weights


def test_a_psf_for_each_channel():
    rng = np.random.default_rng(0)
    image, psfs = rng.random((3, 10, 10)), [rng.random((3, 3)), None, rng.random((2, 5))]
    result = tv.restore(image, psfs, axes="CYX", weight=0.05)
    expected = [tv.restore(c, p, weight=0.05).image for c, p in zip(image, psfs, strict=True)]
    np.testing.assert_array_equal(result.image, expected)


def test_steps_of_a_series_show_finished_frames_and_untouched_ones():
    series = np.random.default_rng(0).random((3, 8, 8))
    options = {"axes": "TYX", "weight": 0.2, "tol": 0, "max_iter": 2}
    steps = list(tv.iterate(series, **options))
    assert [(s.part, s.iteration) for s in steps] == [(p, i) for p in range(3) for i in (1, 2)]
    np.testing.assert_array_equal(steps[2].image[0], tv.restore(series, **options).image[0])
    np.testing.assert_array_equal(steps[2].image[2], series[2])


def test_a_frame_without_trusted_pixels_does_not_spoil_the_others():
    series = np.random.default_rng(0).random((3, 8, 8))
    series[1] = np.nan
    with pytest.warns(UserWarning, match="NaN"):
        result = tv.restore(series, axes="TYX")
    assert np.isfinite(result.image).all()
    np.testing.assert_array_equal(
        result.image[2], tv.restore(series[2], weight=result.weight).image
    )


@PSF_SHAPES
def test_a_first_guess_is_used_and_left_alone(psf_shape):
    problem = small_problem(0, (24, 24), psf_shape, weight=0.3)
    guess = problem.restore().image
    guess.flags.writeable = False
    cold, warm = (problem.restore(start=start, max_iter=3).image for start in (None, guess))
    assert np.std(warm - guess) < np.std(cold - guess)


def test_warm_start_survives_any_change_of_settings():
    warm = tv.WarmStart()
    changes = [
        {"boundary": "periodic"},
        {},
        {"weight": 0},
        {"weight": 0.2, "regularizer": "mhotv"},
        {"psf_shape": (3, 4), "boundary": "free"},
        {"psf_shape": (5, 5), "boundary": "free", "noise": "poisson"},
        {"bounds": (0.3, 0.6)},
        {"shape": (5, 6)},
    ]
    for change in changes:
        problem = small_problem(0, **{"shape": (9, 10)} | change)
        assert (
            problem.objective(problem.restore(start=warm).image) <= problem.minimum() * 1.001 + 1e-6
        )
