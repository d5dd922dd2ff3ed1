import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

from napari_tvrestore.kernels.smoothing import TRUNCATION, smooth


@given(st.lists(st.tuples(st.integers(1, 75), st.floats(0, 5)), min_size=1, max_size=3))
def test_it_is_scipys_gaussian_filter(axes):
    shape, sigmas = zip(*axes, strict=True)
    image = np.random.default_rng(0).random((2, *shape), np.float32)
    expected = ndimage.gaussian_filter(image, (0, *sigmas), truncate=TRUNCATION)
    np.testing.assert_allclose(smooth(image, sigmas), expected, atol=1e-5)
