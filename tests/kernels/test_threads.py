import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import napari_tvrestore as tv
from napari_tvrestore.kernels import denoise, threads
from napari_tvrestore.kernels.norms import Norm
from napari_tvrestore.kernels.operators import Edge
from napari_tvrestore.kernels.stencils import Stencils
from napari_tvrestore.model.regularizers import REGULARIZERS


@pytest.mark.parametrize("shape", [(1100, 1000), (41, 160, 170)])
@pytest.mark.parametrize("boundary", ["periodic", "reflect"])
@pytest.mark.parametrize("regularizer", ["tv", "mhotv"])
def test_results_do_not_depend_on_the_thread_count(monkeypatch, shape, boundary, regularizer):
    image = np.random.default_rng(0).random(shape, np.float32)
    options = {"weight": 0.3, "boundary": boundary, "regularizer": regularizer, "tol": 0}
    results = []
    for count in (1, 3):
        monkeypatch.setattr(threads, "available", count.__int__)
        results.append(
            tv.restore(image, max_iter=14 if regularizer == "tv" else 3, **options).image
        )
    np.testing.assert_allclose(*results, atol=1e-6)


@pytest.mark.parametrize("shape", [(30,), (2, 9), (3, 9), (70, 9), (7, 5, 6), (50, 43, 6)])
@pytest.mark.parametrize("boundary", ["periodic", "reflect"])
@pytest.mark.parametrize("regularizer", ["tv", "mhotv"])
@pytest.mark.parametrize("count", [1, 3])
def test_trailing_iterations_equal_whole_ones(monkeypatch, shape, boundary, regularizer, count):
    monkeypatch.setattr(denoise, "_CACHE", 0)  # The narrowest bands.
    monkeypatch.setattr(threads, "thread_count", lambda _: count)
    weights = REGULARIZERS[regularizer].stencils((1.0,) * len(shape))
    stencils = Stencils(
        weights, Norm.EUCLIDEAN, Edge.WRAP if boundary == "periodic" else Edge.MIRROR
    )
    data = np.random.default_rng(0).random((2, *shape), np.float32)
    image, field = data.copy(), stencils.zero_field(data)
    expected, dual = image.copy(), field.copy()
    sweep = denoise.DenoisingSweep(stencils, data, image, field, 0.3, (0.2, 0.9))
    for step in np.linspace(0.1, 0.2, 17).tolist():
        sweep.advance(step, 0.3)
        stencils.dual_step(expected, dual, force := np.zeros_like(data), step=step, radius=0.3)
        expected = np.clip(expected + 0.3 * (data - expected - force), 0.2, 0.9)
    sweep.flush()
    np.testing.assert_allclose(image, expected, atol=1e-5)


@pytest.mark.parametrize("regularizer", ["tv", "mhotv"])
def test_watching_the_iterates_does_not_change_them(regularizer):
    image = np.random.default_rng(0).random((9, 40, 20))
    options = {"weight": 0.3, "regularizer": regularizer, "tol": 0, "max_iter": 17}
    single = [step.image for step in tv.iterate(image, **options)][-1]
    np.testing.assert_array_equal(tv.restore(image, **options).image, single)


@pytest.mark.parametrize("length", [1, 7, 8, 9, 40, 301])
def test_each_index_is_prepared_once_and_before_a_neighbour_is_worked_on(length):
    prepared = np.zeros(length, int)

    def prepare(indices):
        prepared[indices] += 1

    def task(start, stop):
        assert prepared.take(range(start - 1, stop + 1), mode="wrap").all()

    threads.run_apart(task, length, 1 << 26, prepare)
    assert (prepared == 1).all()


@pytest.mark.parametrize("shape", [(70, 48), (22, 12, 16)])
@pytest.mark.parametrize(
    "model",
    [
        {"boundary": "periodic"},
        {"bounds": (0.3, 0.7), "regularizer": "mhotv"},
        {"noise": "poisson", "psf": None},
    ],
)
def test_a_deconvolution_in_blocks_equals_one_in_a_piece(monkeypatch, shape, model):
    image = np.random.default_rng(0).random(shape, np.float32)
    options = {"psf": np.ones((3,) * len(shape)), "noise": "gaussian", "weight": 0.02} | model
    expected = tv.restore(image, **options, tol=0, max_iter=12).image
    monkeypatch.setattr(threads, "_SAMPLES_PER_THREAD", 300)
    result = tv.restore(image, **options, tol=0, max_iter=12).image
    np.testing.assert_allclose(result, expected, atol=1e-4)


def test_a_phase_waits_for_the_one_before_and_errors_reach_the_caller(monkeypatch):
    monkeypatch.setattr(threads, "thread_count", lambda _: 3)
    done = []

    def slow(start, _):
        time.sleep(0.01 * start)
        done.append(start)

    def failing(*_):
        raise KeyError(len(done))

    with pytest.raises(KeyError, match="4"):
        threads.run([(slow, threads.even_blocks(4, 4)), (failing, [(0, 1)])], 0)


def test_deconvolution_does_not_depend_on_the_thread_count(monkeypatch):
    image = np.random.default_rng(0).random((41, 160, 170), np.float32)
    results = []
    for count in (1, 3):
        monkeypatch.setattr(threads, "available", count.__int__)
        options = {"weight": 0.1, "noise": "poisson", "max_iter": 6}
        results.append(tv.restore(image, np.ones((3, 4, 5)), **options).image)
    np.testing.assert_array_equal(*results)


def test_restorations_can_run_side_by_side():
    images = np.random.default_rng(0).random((4, 600, 600), np.float32)

    def denoise(image):
        return tv.restore(image, weight=0.2).image

    with ThreadPoolExecutor(4) as pool:
        np.testing.assert_array_equal(list(pool.map(denoise, images)), list(map(denoise, images)))


@pytest.mark.parametrize("name", ["TVRESTORE_NUM_THREADS", "NUMBA_NUM_THREADS"])
def test_the_environment_sets_the_thread_count(monkeypatch, name):
    monkeypatch.delenv("TVRESTORE_NUM_THREADS", raising=False)
    monkeypatch.setenv(name, "5")
    assert threads.available.__wrapped__() == 5
    monkeypatch.setenv(name, "many")
    with pytest.raises(ValueError, match=f"{name} is 'many'"):
        threads.available.__wrapped__()
