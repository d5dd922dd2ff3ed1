import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from napari_tvrestore.model import problem


@given(st.lists(st.integers(2, 9), min_size=1, max_size=3), st.integers(0, 999), st.floats(0, 0.6))
def test_holes_filled_one_by_one_get_what_a_distance_transform_gives(shape, seed, share):
    rng = np.random.default_rng(seed)
    image, trusted = rng.random(shape), rng.random(shape) > share
    if (filled := problem._filled_from_neighbours(image, trusted)) is not None:
        np.testing.assert_array_equal(filled, problem._filled(image, trusted))
