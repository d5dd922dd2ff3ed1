import gc
import tracemalloc

import numpy as np

import napari_tvrestore as tv
from napari_tvrestore.kernels.arrays import aligned_empty, recycling

LARGE = (1100, 1000)


def test_memory_is_lent_on_only_when_its_last_view_is_gone():
    with recycling():
        array = aligned_empty(LARGE)
        address, view = array.ctypes.data, array[3:].view(np.complex64).T
        assert address % 4096 == 0
        del array
        assert not np.may_share_memory(other := aligned_empty(LARGE), view)
        del view
        assert aligned_empty((1000, 1000 + 50)).ctypes.data == address != other.ctypes.data


def test_no_spare_outlives_a_restoration():
    image = np.random.default_rng(0).random(LARGE, np.float32)
    options = {"psf": np.ones((3, 3)), "weight": 0.1, "noise": "gaussian", "max_iter": 2}
    tv.restore(image, **options)
    gc.disable()
    tracemalloc.start()
    try:
        tv.restore(image, **options)
        for _ in tv.iterate(image, **options):
            break
        del _
        left = tracemalloc.get_traced_memory()[0]
    finally:
        tracemalloc.stop()
        gc.enable()
    assert left < image.nbytes / 4
