"""What makes a click faster leaves its result as good."""

import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import ndimage, signal

import napari_tvrestore as tv
from benchmarks.instruments import recorded
from benchmarks.scenes import SCENES
from napari_tvrestore.kernels import threads, transforms
from napari_tvrestore.planning import economies
from napari_tvrestore.tracing import compiler
from napari_tvrestore.tracing.machine import Machine

CONFOCAL, VOXEL = tv.psf.Optics(1.4, 520, microscope="confocal"), (0.2, 0.07, 0.07)
ADMM = sys.modules["napari_tvrestore.solvers.admm"]


@pytest.mark.parametrize(("scene", "photons"), [("filaments", 30), ("patches", 1000)])
def test_a_stack_settles_as_well_in_fewer_iterations(rng, scene, photons):
    specimen, inner = photons * SCENES[scene]((32, 88, 88), rng), np.s_[6:-6, 12:-12, 12:-12]
    raw = recorded(2 + signal.fftconvolve(specimen, CONFOCAL.psf(VOXEL), "same")[inner], rng)
    quick = tv.restore(raw, CONFOCAL, spacing=VOXEL)
    steady = tv.restore(raw, **{**quick.recipe, "revisions": "settling@1"})
    assert 1.7 * quick.iterations <= steady.iterations
    errors = [np.std(result.image - 2 * specimen[inner]) for result in (quick, steady)]
    assert errors[0] < 1.03 * errors[1]
    np.testing.assert_array_equal(tv.restore(raw, **quick.recipe).image, quick.image)
    assert tv.restore(raw + 50, **quick.recipe).iterations == quick.iterations


@pytest.mark.parametrize("axis", [0, 2])
def test_a_bright_face_leaves_no_ghost_on_the_opposite_one(rng, axis):
    specimen, psf = np.full((24, 48, 48), 10.0), tv.psf.gaussian((1.2,) * 3)
    np.moveaxis(specimen, axis, 0)[:4, 6:18, 6:18] = 10_000
    raw = rng.poisson(ndimage.gaussian_filter(specimen, 1.2))
    opposite = np.moveaxis(tv.restore(raw, psf, axes="ZYX").image, axis, 0)[-1, 6:18, 6:18]
    assert opposite.mean() == pytest.approx(10, abs=3)  # The noise's standard deviation.


def test_an_old_stack_keeps_its_stop_through_another_file(tmp_path):
    stored = Path(__file__).parents[1] / "files" / "version-2-results" / "confocal-stack"
    with np.load(stored.with_suffix(".npz")) as arrays:
        image, expected = arrays["image"], arrays["result"]
    old = tv.restore(image, **tv.load_recipe(stored.with_suffix(".json")))
    tv.save_recipe(old.recipe, tmp_path / "again.json")
    again = tv.restore(image, **tv.load_recipe(tmp_path / "again.json"))
    np.testing.assert_allclose(again.image, expected, atol=1e-4 * np.ptp(expected))


@pytest.mark.thorough(one_in=2)
@pytest.mark.parametrize("machine", ["compiled", "checked", "numpy"])
@pytest.mark.parametrize("regularizer", ["tv", "mhotv", "hessian-nuclear"])
def test_a_dual_in_16_bits_gives_the_same_result(rng, monkeypatch, regularizer, machine):
    image, psf = (
        rng.poisson(5 + 50 * SCENES["patches"]((6, 20, 35), rng)),
        tv.psf.gaussian((1,) * 3),
    )
    settings = {"noise": "poisson", "regularizer": regularizer, "tol": 0, "max_iter": 40}

    def twice():
        warm = tv.WarmStart()
        return [tv.restore(image, psf, weight=w, start=warm, **settings).image for w in (0.05, 0.1)]

    expected = twice()
    if machine != "compiled":
        checked = Machine.host(checked=True) if machine == "checked" else None
        monkeypatch.setattr(compiler, "machine", checked)
    monkeypatch.setattr(ADMM, "_LARGE", 0)
    assert 0 < abs(np.subtract(twice(), expected)).max() < 1e-3 * np.ptp(image)


@pytest.mark.parametrize("lopsided", [False, True])
@pytest.mark.parametrize("solver", ["auto", "richardson-lucy"])
def test_folded_spectra_give_the_same_result(rng, monkeypatch, lopsided, solver):
    image, psf = rng.poisson(20, (7, 30, 34)), tv.psf.gaussian((1, 1, 1))
    psf[0] *= 1 + lopsided
    settings = {"noise": "poisson", "boundary": "padded", "solver": solver, "tol": 0, "max_iter": 9}
    expected = tv.restore(image, psf, **settings)
    monkeypatch.setattr(transforms, "_CACHED", 0)
    np.testing.assert_allclose(tv.restore(image, **expected.recipe).image, expected.image, 1e-4)


def test_a_tight_tolerance_gets_its_dual_back_in_full(rng, monkeypatch):
    image, psf, warm = rng.normal(size=(24, 24)), tv.psf.gaussian((1, 1)), tv.WarmStart()
    expected = tv.restore(image, psf, weight=0.1, tol=1e-6).history[-1].objective
    monkeypatch.setattr(ADMM, "_LARGE", 0)
    tv.restore(image, psf, weight=0.1, start=warm)
    result = tv.restore(image, psf, weight=0.1, tol=1e-6, start=warm)
    assert result.history[-1].objective == pytest.approx(expected, rel=1e-5)


def test_a_large_band_limited_image_stops_sooner_and_looks_the_same(rng, monkeypatch):
    image = recorded(2 + 50 * SCENES["filaments"]((192, 192), rng), rng)
    strict = tv.restore(image)
    monkeypatch.setattr(economies, "_LARGE", 0)
    quick = tv.restore(image)
    assert quick.iterations < strict.iterations
    assert np.std(quick.image - strict.image) < 0.05 * np.std(image - strict.image)
    assert tv.restore(image, tol=1e-4).recipe.tol == 1e-4


def test_frames_side_by_side_come_out_as_they_do_one_by_one(rng, monkeypatch):
    cells = 2 + 20 * SCENES["nuclei"]((64, 80), rng)
    movie = recorded([np.roll(cells, t // 2, axis=1) for t in range(9)], rng)
    monkeypatch.setattr(threads, "available", lambda: 4)
    together = tv.restore(movie, axes="TYX", couple_time=2)
    with threads.at_most(1):
        alone = tv.restore(movie, axes="TYX", couple_time=2)
    np.testing.assert_array_equal(together.image, alone.image)
    assert together.history == alone.history


def test_the_first_error_ends_work_that_is_side_by_side(monkeypatch):
    monkeypatch.setattr(threads, "available", lambda: 2)
    assert threads.side_by_side(abs, range(-5, 0)) == [5, 4, 3, 2, 1]
    begun = []
    with pytest.raises(ZeroDivisionError):
        threads.side_by_side(lambda n: begun.append(n) or 1 / n, range(10_000))
    assert len(begun) < 10_000
