"""Slices read from disk, against the same slices in memory."""

import tracemalloc

import numpy as np
import pytest
import tifffile
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import basic_indices

from napari_tvrestore.files import lazy
from napari_tvrestore.files.formats import tiff_pages
from napari_tvrestore.files.metadata import Metadata
from napari_tvrestore.files.reading import open_image
from napari_tvrestore.files.writing import write_image
from tests.files import samples

IMAGE = np.random.default_rng(0).integers(0, 999, (2, 5, 33, 18), np.uint16)
GREY = {"photometric": "minisblack"}
WRITERS = {
    "plain.tif": lambda path: tifffile.imwrite(path, IMAGE, byteorder=">", **GREY),
    "packed.tif": lambda path: tifffile.imwrite(path, IMAGE, compression="zlib", **GREY),
    "tiled.tif": lambda path: tifffile.imwrite(
        path, IMAGE, tile=(16, 16), compression="lzw", **GREY
    ),
    "fortran.npy": lambda path: np.save(path, np.asfortranarray(IMAGE)),
    "a.ome.zarr": lambda path: write_image(path, IMAGE, Metadata(IMAGE.shape, "TZYX")),
    "a.ome.tif": lambda path: write_image(path, IMAGE, Metadata(IMAGE.shape, "TZYX")),
}


@pytest.mark.parametrize("block", [20, 500, 2000])
@pytest.mark.parametrize("name", WRITERS)
def test_any_slice_of_any_file(tmp_path, monkeypatch, name, block):
    monkeypatch.setattr(lazy, "_BLOCK", block)
    monkeypatch.setattr(tiff_pages, "_SMALL", block)
    WRITERS[name](tmp_path / name)
    image = open_image(tmp_path / name).lazy()
    for index in np.s_[...], np.s_[1, 1:4, 7:30, 3:17], np.s_[:, -1, ::-3, 5]:
        np.testing.assert_array_equal(image[index], IMAGE[index])


@given(basic_indices(IMAGE.shape), st.permutations(range(4)))
def test_indexing_is_numpys(index, order):
    shuffled = lazy.rearranged(IMAGE.transpose(order), np.argsort(order).tolist())
    np.testing.assert_array_equal(shuffled[index], IMAGE[index], strict=True)


@pytest.mark.parametrize("sample", samples.SCALABLE, ids=lambda sample: sample.__name__)
@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_a_plane_costs_the_memory_of_a_plane(tmp_path, sample):
    """benchmarks/files.py measures the whole process, at ten times the size."""
    stack = np.zeros((2, 1, 24, 2, 256, 256), np.uint16)
    image = open_image(sample(tmp_path, stack).path, -1).lazy()
    image[(0,) * (image.ndim - 2)]
    tracemalloc.start()
    try:
        plane = image[(-1,) * (image.ndim - 2)]
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 10 * plane.nbytes
