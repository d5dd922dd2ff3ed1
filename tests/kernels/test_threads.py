import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np
import pytest

import napari_tvrestore as tv


@pytest.mark.parametrize("shape", [(1100, 1000), (41, 160, 170)])
@pytest.mark.parametrize("boundary", ["periodic", "reflect"])
@pytest.mark.parametrize("regularizer", ["tv", "mhotv"])
def test_results_do_not_depend_on_the_thread_count(monkeypatch, shape, boundary, regularizer):
    image = np.random.default_rng(0).random(shape, np.float32)
    options = {"weight": 0.3, "boundary": boundary, "regularizer": regularizer, "tol": 0}
    results = []
    for threads in (1, 3):
        monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", threads)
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


def test_works_without_a_writable_cache():
    script = """
import numba.core.caching as caching
caching.CacheImpl._locator_classes = []
import numpy as np
from napari_tvrestore.kernels.pointwise import dot
print(dot(np.ones(3, "f4"), np.ones(3, "f4")))
"""
    output = subprocess.check_output([sys.executable, "-c", script], env=os.environ, text=True)
    assert output.strip() == "3.0"
