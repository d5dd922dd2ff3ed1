import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

from napari_tvrestore.kernels.smoothing import TRUNCATION, edge_gains, smooth
from napari_tvrestore.kernels.trous import smoothed


@given(st.lists(st.tuples(st.integers(1, 75), st.floats(0, 5)), min_size=1, max_size=3))
def test_it_is_scipys_gaussian_filter(axes):
    shape, sigmas = zip(*axes, strict=True)
    image = np.random.default_rng(0).random((2, *shape), np.float32)
    expected = ndimage.gaussian_filter(image, (0, *sigmas), truncate=TRUNCATION)
    np.testing.assert_allclose(smooth(image, sigmas), expected, atol=1e-5)


@pytest.mark.parametrize("length", [3, 17, 60])
def test_the_gains_at_the_edges_are_those_of_the_filters_matrix(length):
    matrix = ndimage.gaussian_filter1d(np.eye(length), 1.3, axis=0, truncate=TRUNCATION)
    inside = np.linalg.norm(ndimage.gaussian_filter1d(np.eye(21)[10], 1.3, truncate=TRUNCATION))
    np.testing.assert_allclose(
        edge_gains(length, 1.3), np.linalg.norm(matrix, axis=1) / inside, 1e-6
    )


@given(st.integers(1, 50), st.integers(1, 50), st.sampled_from([1, 2, 4, 8]))
def test_the_compiled_wavelet_filter_is_the_plain_one_and_keeps_the_sum(height, width, step):
    image = np.random.default_rng(0).random((2, height, width))
    np.testing.assert_allclose(smoothed(image.astype("f4"), step), smoothed(image, step), atol=1e-6)
    assert smoothed(image, step).sum() == pytest.approx(image.sum())
