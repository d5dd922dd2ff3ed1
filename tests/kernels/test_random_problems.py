"""Whole restorations with every index checked, against the same by NumPy and SciPy."""

import warnings
from contextlib import suppress
from itertools import product

import numpy as np
import pytest

import napari_tvrestore as tv
from napari_tvrestore.kernels import threads, transforms
from napari_tvrestore.kernels.fft import axes
from napari_tvrestore.kernels.fft.plans import Plan
from napari_tvrestore.model.blur import BOUNDARIES
from napari_tvrestore.model.regularizers import REGULARIZERS
from napari_tvrestore.solvers import SOLVERS
from napari_tvrestore.tracing import Kernel, compiler
from napari_tvrestore.tracing.machine import Machine

CHECKED = Machine.host(checked=True)
ALL_REGULARIZERS = [*REGULARIZERS, tv.DirectionalTV(3), tv.GeneralizedTV(1.5)]
# Each of their iterations is a whole inner solve.
NESTED = {
    "irn": {"max_iter": 2, "solver": tv.IRN(max_cg=5)},
    "bregman": {"max_iter": 2, "tol": 0.1},
    "mfista": {"max_iter": 3, "solver": tv.MFISTA(inner_iterations=2)},
}
LENGTHS = [1, 2, 3, 5, 8, 15, 16, 17, 20, 33]  # Around the vectors' own.


def random_problem(rng, **fixed):
    """Arguments for `restore`, which may refuse their combination."""

    def pick(*choices):
        return choices[rng.integers(len(choices))]

    grid = *(pick(*LENGTHS) for _ in range(pick(0, 1, 1, 2, 2))), pick(*LENGTHS[3:])
    channels = pick(1, 1, 2)
    psf = rng.random([rng.integers(1, min(n, 4) + 1) for n in grid]) + 0.1
    return (
        {
            "image": rng.uniform(1, 9, (channels, *grid)).astype(np.float32),
            "axes": "C" + "ZYX"[-len(grid) :],
            "psf": pick(None, psf, psf + np.flip(psf)),
            "noise": pick("gaussian", "gaussian", "poisson", "impulse", tv.Camera(2, 0.5, 0.3)),
            "regularizer": pick(*ALL_REGULARIZERS),
            "weight": rng.uniform(0.1, 1),
            "boundary": pick(*BOUNDARIES),
            "bounds": pick(None, None, (2, 8)),
            "mask": pick(None, None, rng.random(grid) < 0.9),
            "couple_channels": channels > 1 and pick(False, True),
            "tol": 1e-12,  # So that the objective is measured too.
            "max_iter": 13,
        }
        | fixed
        | NESTED.get(fixed.get("solver"), {})
    )


def restored(problem):
    with warnings.catch_warnings(action="ignore"):
        return tv.restore(**problem)


def misshapen(argument):
    """Every way to take the last entry off one axis of one array."""
    if isinstance(argument, np.ndarray):
        for axis in np.flatnonzero(argument.shape):
            yield np.ascontiguousarray(np.delete(argument, -1, axis))
    elif isinstance(argument, tuple) and not isinstance(argument, Plan):  # A plan is made whole.
        for index, entry in enumerate(argument):
            for changed in misshapen(entry):
                entries = (*argument[:index], changed, *argument[index + 1 :])
                yield getattr(argument, "_make", tuple)(entries)


@pytest.fixture
def check(monkeypatch, seed):
    monkeypatch.setattr(axes, "_FEWEST_LINES", 0)
    monkeypatch.setattr(axes, "_FEWEST_SAMPLES", 0)
    monkeypatch.setattr(transforms, "_CACHED", 100)
    monkeypatch.setattr(threads, "_SAMPLES_PER_THREAD", 500)
    calls, bind = {}, Kernel.bind

    def recording(kernel, *arguments, **options):
        task = bind(kernel, *arguments, **options)

        def run(*block):
            calls[kernel] = arguments, options, block
            task(*block)

        return run

    def check(**fixed):
        rng, expected = np.random.default_rng(seed), None
        monkeypatch.setattr(compiler, "machine", None)
        for _ in range(500):
            try:
                expected = restored(problem := random_problem(rng, **fixed))
                break
            except ValueError as error:
                if "kernel '" in str(error):
                    raise
        assert expected is not None, "every problem was refused"

        monkeypatch.setattr(compiler, "machine", CHECKED)
        monkeypatch.setattr(Kernel, "bind", recording)
        np.testing.assert_allclose(restored(problem).image, expected.image, atol=2e-3)

        # Arrays that do not fit must be refused on entry, before an index goes wrong.
        assert calls
        for kernel, (arguments, options, block) in calls.items():
            for changed in misshapen(arguments):
                with suppress(ValueError):
                    bind(kernel, *changed, **options)(*block)

    return check


@pytest.mark.parametrize(("solver", "boundary"), list(product(SOLVERS, BOUNDARIES)))
def test_every_solver_at_every_boundary(check, solver, boundary):
    check(solver=solver, boundary=boundary)


@pytest.mark.parametrize("regularizer", ALL_REGULARIZERS, ids=str)
def test_every_regularizer(check, regularizer):
    check(regularizer=regularizer)


@pytest.mark.parametrize("boundary", ["periodic", "reflect"])
def test_plain_denoising(check, boundary):
    check(psf=None, noise="gaussian", mask=None, regularizer="mhotv", boundary=boundary)


@pytest.mark.thorough
@pytest.mark.parametrize("number", range(200))
def test_any_problem(check, number):
    check(solver=list(SOLVERS)[number % len(SOLVERS)] if number % 2 else "auto")
