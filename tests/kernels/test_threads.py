from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import napari_tvrestore as tv
from napari_tvrestore.kernels import threads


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


@pytest.mark.parametrize("shape", [(30,), (2, 9), (3, 9), (25, 9), (7, 5, 6)])
@pytest.mark.parametrize("boundary", ["periodic", "reflect"])
def test_several_iterations_per_sweep_equal_one_at_a_time(shape, boundary):
    image = np.random.default_rng(0).random(shape)
    options = {"weight": 0.3, "boundary": boundary, "tol": 0, "max_iter": 17}
    single = [step.image for step in tv.iterate(image, **options)][-1]
    np.testing.assert_array_equal(tv.restore(image, **options).image, single)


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
