import struct
import time
from contextlib import contextmanager
from fractions import Fraction

import dask.array
import h5py
import numpy as np
import pytest
import tifffile
import zarr

import napari_tvrestore as tv
from napari_tvrestore import cli
from napari_tvrestore.settings import SETTINGS
from napari_tvrestore.stacks import Stack
from tests.files import instruments

ABSURD = [
    ((10**6, 8, 8), "CYX", "500,000 channels"),
    ((10**7, 10**7), "YX", "10,000,000,000,000 pixels in a plane"),
    ((10**6,) * 3, "ZYX", "10,000,000,000,000,000 values"),
]
ARRAYS = {
    "numpy": lambda shape: np.broadcast_to(np.uint8(1), shape),
    "dask": lambda shape: dask.array.ones(shape, dtype="u1", chunks=-1),
    "zarr": lambda shape: zarr.create_array({}, shape=shape, dtype="u1", chunks=(8,) * len(shape)),
}


@contextmanager
def promptly():
    start = time.process_time()
    yield
    assert time.process_time() - start < 2


@pytest.mark.parametrize(("shape", "axes", "limit"), ABSURD)
@pytest.mark.parametrize("kind", ARRAYS)
@pytest.mark.parametrize("function", [tv.restore, tv.iterate, tv.resolution])
def test_an_absurd_image_is_refused_at_once(function, kind, shape, axes, limit):
    image = ARRAYS[kind](shape)
    with promptly(), pytest.raises(ValueError, match=f"over the limit of {limit}"):
        function(image, axes=axes)


def test_a_shape_that_numpy_cannot_hold_is_refused_alike():
    with pytest.raises(ValueError, match="over the limit"):
        tv.restore(ARRAYS["zarr"]((10**12,) * 3))


def test_an_absurd_array_is_not_read_whole():
    huge = ARRAYS["numpy"]((10**7, 10**7))
    for call in (tv.psf.from_beads, tv.psf.prepare, lambda a: tv.restore(np.eye(8), flat=a)):
        with promptly(), pytest.raises(ValueError, match="over the limit"):
            call(huge)


@pytest.mark.parametrize(
    ("shape", "axes"),
    [
        ((200_000, 300, 300), "CYX"),  # Mass spectra.
        ((400_000, 300_000, 3), "YXC"),  # A whole slide.
        ((2000, 4, 2000, 4096, 4096), "TCZYX"),  # 500 TB of light sheet.
        ((5000, 500_000, 500_000), "ZYX"),  # A cubic millimetre of electron microscopy.
    ],
)
def test_the_largest_real_images_pass(shape, axes):
    assert Stack(ARRAYS["zarr"](shape), axes, None).layout.shape == shape


def zarr_store(path, shape, axes):
    names = list(axes.lower())
    zarr.create_array(
        path, shape=shape, dtype="u1", chunks=(8,) * len(shape), dimension_names=names
    )


def hdf5(path, shape, axes):
    with h5py.File(path, "w") as file:
        file.create_dataset("a", shape, "u1", chunks=(8,) * len(shape)).attrs["axes"] = axes


def ome_tiff(path, shape, axes):
    sizes = dict.fromkeys("TCZ", 1) | dict(zip(axes, shape, strict=True))
    text = (
        '<?xml version="1.0"?><OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06">'
        '<Image ID="Image:0"><Pixels ID="Pixels:0" DimensionOrder="XYCZT" Type="uint8" '
        + " ".join(f'Size{letter}="{n}"' for letter, n in sizes.items())
        + "><TiffData/></Pixels></Image></OME>"
    )
    plain_tiff(path, shape[-2:], "YX", description=text)


def plain_tiff(path, shape, axes, **options):
    tifffile.imwrite(path, np.zeros((8, 8), "u1"), metadata=None, **options)
    with tifffile.TiffFile(path, mode="r+") as file:
        tags = file.pages.first.tags
        for name, length in zip(("ImageLength", "ImageWidth"), shape, strict=True):
            tags[name].overwrite(length)
        tags["RowsPerStrip"].overwrite(shape[0])


def imagej(path, shape, axes):
    text = f"ImageJ=1.54f\nimages={shape[0]}\nchannels={shape[0]}\nhyperstack=true\n"
    plain_tiff(path, shape[1:], "YX", description=text)
    with path.open("ab") as file:
        file.truncate(np.prod(shape) + 1000)


def npy(path, shape, axes):
    with path.open("wb") as file:
        fields = {"descr": "|u1", "fortran_order": False, "shape": shape}
        np.lib.format.write_array_header_1_0(file, fields)


def deltavision(path, shape, axes):
    instruments.deltavision(path, np.zeros((1, 1, 1, 8, 8), "u2"))
    path.write_bytes(struct.pack("<2i", *shape) + path.read_bytes()[8:])


@pytest.mark.parametrize(
    ("name", "write", "case"),
    [
        *(("a.zarr", zarr_store, case) for case in ABSURD),
        *(("a.h5", hdf5, case) for case in ABSURD),
        *(("a.ome.tif", ome_tiff, case) for case in ABSURD),
        ("a.tif", plain_tiff, ABSURD[1]),
        ("a.ome.tif", ome_tiff, ((10**9, 8, 8), *ABSURD[0][1:])),
        ("a.tif", imagej, ABSURD[0]),
        ("a.npy", npy, ABSURD[1]),
        ("a.dv", deltavision, ABSURD[1]),
    ],
)
def test_a_header_that_claims_one_is_refused_at_once(name, write, case, tmp_path, capsys):
    (shape, axes, limit), path = case, tmp_path / name
    write(path, shape, axes)
    with promptly(), pytest.raises(ValueError, match=f"over the limit of {limit}"):
        tv.read_image(path)
    with promptly():
        assert cli.main(["run", str(path), "-o", str(tmp_path / "out.tif")]) == 1
    assert limit in capsys.readouterr().err


@pytest.mark.parametrize(
    "huge", [10**400, -(10**400), Fraction(10**400, 3), (1, 10**400)], ids=type
)
@pytest.mark.parametrize("name", [*SETTINGS, "memory", "start", "mask"])
def test_a_number_too_large_for_a_float_is_refused(name, huge):
    with pytest.raises(ValueError, match=name):
        tv.restore(np.eye(8), **{name: huge})


@pytest.mark.parametrize(
    "make", [tv.Camera, tv.Lp, tv.DirectionalTV, tv.psf.disk, lambda n: tv.psf.Optics(1, n)]
)
def test_so_is_such_a_parameter(make):
    with pytest.raises(ValueError, match="the largest float"):
        make(10**400)


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"stripes": "any"},
        {"weight": 0},
        {"axes": "TX", "weight": 1},
        {"psf": tv.psf.gaussian((1, 1)).astype(np.longdouble), "dark": np.longdouble(3)},
        {"psf": tv.psf.Optics(np.longdouble(1), 500), "spacing": (0.1, 0.1)},
    ],
)
@pytest.mark.parametrize("wrap", [np.asarray, dask.array.from_array])
def test_extended_precision_counts_as_float64(wrap, settings, rng):
    image = rng.normal(100, 5, (40, 40))
    wide, usual = (tv.restore(wrap(image.astype(t)), **settings) for t in (np.longdouble, float))
    assert wide.image.dtype == np.float64
    np.testing.assert_array_equal(wide.image, usual.image)


@pytest.mark.skipif(np.finfo(np.longdouble).maxexp <= 1024, reason="longdouble is float64 here")
def test_pixels_too_large_for_float64_are_refused():
    with pytest.raises(ValueError, match="the largest float"):
        tv.restore(np.eye(8) * np.longdouble("1e400"))
