"""Tiles against the same image in one piece."""

import tracemalloc

import dask.array as da
import numpy as np
import pytest
import zarr
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

import napari_tvrestore as tv
from benchmarks.scenes import SCENES
from napari_tvrestore.files.lazy import LazyArray
from napari_tvrestore.planning import check, choose
from napari_tvrestore.tiling import exhaust
from napari_tvrestore.tiling.cost import memory_needed
from napari_tvrestore.tiling.grid import Tiling, tiling_for
from napari_tvrestore.tiling.memory import in_bytes

RNG = np.random.default_rng(0)
PSF = tv.psf.gaussian((1, 1))
IMAGE = RNG.normal(ndimage.convolve(100 * SCENES["nuclei"]((150, 170), RNG), PSF), 4).astype("f4")


def assert_matches(image, memory, **settings):
    whole = tv.restore(image, **settings)
    tiling = tiling_for(exhaust(choose(check(image, **whole.recipe))), in_bytes(memory))
    assert max(tiling.counts) > 1
    tiled = tv.restore(image, **settings, memory=memory)
    assert tiled.recipe == whole.recipe
    assert abs(tiled.image - whole.image).max() < 0.005 * np.ptp(whole.image)


@pytest.mark.parametrize("boundary", ["reflect", "periodic"])
@pytest.mark.parametrize("regularizer", ["tv", "mhotv"])
def test_denoising(regularizer, boundary):
    assert_matches(IMAGE, "1.3MB", regularizer=regularizer, boundary=boundary)


@pytest.mark.filterwarnings("ignore:The tiles may differ from an untiled run. at this tolerance")
@pytest.mark.parametrize("boundary", ["free", "periodic"])
def test_deconvolution_at_a_tight_tolerance(boundary):
    assert_matches(IMAGE, "1.3MB", psf=PSF, weight=2, boundary=boundary, tol=2e-5)


def test_a_hyperstack_with_a_mask_and_a_weight_for_each_channel():
    image = np.stack([IMAGE, 2 * IMAGE], axis=1)[np.newaxis].repeat(2, 0)
    mask = RNG.random(IMAGE.shape) > 0.05
    assert_matches(
        image, "1.2MB", axes="TYCX", weight=(3, 8), mask=mask, noise="gaussian", regularizer="mhotv"
    )


def test_a_volume():
    volume = RNG.normal(100 * SCENES["nuclei"]((20, 70, 70), RNG), 4)
    assert_matches(volume, "5MB", spacing=(2, 1, 1), weight=2, noise="gaussian")


@pytest.mark.parametrize("lazy", [lambda a: da.from_array(a, 50), zarr.array])
def test_lazy_in_and_lazy_out(lazy):
    result = tv.restore(lazy(IMAGE), regularizer="tv", memory="1.3MB")
    assert isinstance(result.image, da.Array)
    assert (result.image.npartitions > 1, result.converged) == (True, None)
    np.testing.assert_array_equal(
        result.image, tv.restore(IMAGE, regularizer="tv", memory="1.3MB").image
    )


def test_a_corner_of_a_huge_volume_reads_only_a_little():
    sizes = []

    def read(index):
        shape = [span.stop - span.start for span in index]
        sizes.append(np.prod(shape))
        return RNG.random(shape, np.float32)

    image = LazyArray((200, 2048, 2048), np.float32, read)
    image.chunks = (1, 256, 256)
    result = tv.restore(image, weight=0.02, noise="gaussian", memory="20MB")
    assert result.image[:2, :9, :9].compute().std() < 0.29
    assert sum(sizes) < image.size / 100


def test_says_so_when_the_overlap_does_not_fit():
    with pytest.warns(UserWarning, match=r"seams may show.*limit of 1.2 MB"):
        tv.restore(IMAGE, tv.psf.gaussian((8, 8)), weight=1, memory="1.2MB", max_iter=1)


def test_what_cannot_fit_is_refused_with_the_limit():
    with pytest.raises(ValueError, match=r"smallest tile.*limit of 300 kB"):
        tv.restore(IMAGE, tv.psf.gaussian((8, 8)), memory="300kB")


def test_a_tile_without_any_pixel_is_no_error():
    image = IMAGE.copy()
    image[:120, :130] = np.nan
    with pytest.warns(UserWarning, match="15600 NaN"):
        assert np.isfinite(tv.restore(image, weight=2, memory="0.7MB", max_iter=5).image).all()


@pytest.mark.parametrize(
    "settings",
    [
        {"regularizer": "mhotv"},
        {"psf": RNG.random((3, 4, 5)), "noise": "poisson"},
        {"psf": RNG.random((3, 4, 5)), "noise": "poisson", "boundary": "reflect"},
        {"psf": RNG.random((3, 4, 5)), "regularizer": "hessian-nuclear", "bounds": (0, 1)},
        *({"psf": RNG.random((3, 3, 3)), "solver": s} for s in ("tvis", "irn", "ftvd", "mfista")),
        {"solver": "ftvd", "noise": "impulse", "regularizer": "mhotv"},
    ],
    ids=lambda settings: "-".join(v for v in settings.values() if isinstance(v, str)),
)
def test_the_forecast_covers_the_peak_of_memory(settings):
    image = RNG.random((30, 50, 60), np.float32)
    settings = {"weight": 0.05, "noise": "gaussian", "max_iter": 7} | settings
    tv.restore(image[:5, :5, :5], **settings)
    tracemalloc.start()
    tv.restore(image, **settings)
    peak = tracemalloc.get_traced_memory()[1] + image.nbytes
    tracemalloc.stop()
    assert peak < memory_needed(exhaust(choose(check(image, **settings))), image.shape) < 2.5 * peak


@given(st.lists(st.tuples(st.integers(1, 9), st.integers(1, 9)), min_size=2, max_size=2))
def test_tiles_cover_every_pixel_once(sides):
    (height, rows), (width, columns) = [sorted(s)[::-1] for s in sides]
    tiling = Tiling("YCTX", (height, 2, 3, width), 1, (rows, columns), (0, 0))
    covered = np.zeros(tiling.shape, int)
    for place in tiling:
        covered[tiling.index(place)] += 1
        assert list(tiling.touching(tiling.index(place))) == [place]
    assert (covered == 1).all()


@pytest.mark.parametrize(
    ("text", "size"), [("2GB", 2e9), ("1.5 mib", 1.5 * 2**20), ("4g", 4e9), (99, 99)]
)
def test_amounts_of_memory(text, size):
    assert in_bytes(text) == size
