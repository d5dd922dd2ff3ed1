"""Telling from its header that an image was deconvolved before."""

import re

import numpy as np
import pytest
import tifffile

import napari_tvrestore as tv
from napari_tvrestore import cli
from napari_tvrestore.files.reading import reader_for
from tests.files import instruments

PLANE = np.random.default_rng(0).poisson(100, (24, 28)).astype("u2")
DECON3D = "DECON3D:  4    0.1010    5    0.3050"
AIRYSCAN = (
    '<Processing><Airyscan><Channels><Channel Id="Channel:0"><SuperResolutionParameter>6.5'
    "</SuperResolutionParameter></Channel></Channels></Airyscan></Processing>"
)
SWITCHED_OFF = '<ProcessingSteps><ProcessingStep Id="Deconvolution"/></ProcessingSteps>'
KEY = "Information|Processing|Airyscan|Channel|SuperResolutionParameter #1"


def deltavision(folder, title):
    return instruments.deltavision(folder / "a_D3D.dv", PLANE[None, None, None], title)


def czi(folder, information):
    path = folder / "a_Airyscan Processing.czi"
    with pytest.importorskip("pylibCZIrw.czi").create_czi(str(path)) as file:
        file.write(PLANE.copy())
        file.write_metadata(custom_attributes={"room": "x" * 500})
    # The segment keeps its length, so every offset in the file still holds.
    old = re.search(rb"<ImageDocument.*</ImageDocument>", path.read_bytes(), re.DOTALL)[0]
    new = f"<ImageDocument><Metadata><Information>{information}</Information></Metadata>"
    new = new.encode().ljust(len(old) - 16) + b"</ImageDocument>"
    path.write_bytes(path.read_bytes().replace(old, new))
    return path


def fiji(folder, line):
    info = f" BitsPerPixel = 16\n{line}\nZ = 1\n"
    tifffile.imwrite(path := folder / "a.tif", PLANE, imagej=True, metadata={"Info": info})
    return path


def tagged(folder, software):
    tifffile.imwrite(path := folder / "dw_a.tif", PLANE, software=software)
    return path


@pytest.mark.parametrize(
    ("write", "text", "software"),
    [
        (deltavision, DECON3D, "softWoRx"),
        (deltavision, "IMGCORR:  Norm=on  Method=1", None),
        (czi, AIRYSCAN, "ZEN's Airyscan processing"),
        (czi, SWITCHED_OFF, None),
        (fiji, f"Title #4 = {DECON3D}", "softWoRx"),
        (fiji, f"{KEY} = 6.5", "ZEN's Airyscan processing"),
        (fiji, "Experiment|ProcessingStep|Id = Deconvolution", None),
        (fiji, "to be deconvolved with a napari-tvrestore recipe", None),
        (tagged, "deconwolf 0.4.7", "deconwolf"),
        (tagged, "nd2tool source image: for deconwolf 1.nd2", None),
    ],
)
def test_only_a_record_of_work_done_counts(write, text, software, tmp_path):
    (header,) = tv.list_images(write(tmp_path, text))
    assert header.deconvolved_by == software
    assert software in header.deconvolution_note if software else not header.deconvolution_note


def test_of_the_real_files_only_one_is_marked(real_data):
    paths = [path for path in real_data.rglob("*") if path.is_file() and reader_for(path)]
    marked = {(p.name, h.deconvolved_by) for p in paths for h in tv.list_images(p)}
    assert {pair for pair in marked if pair[1]} == {("toxo.dv", "softWoRx")}


@pytest.fixture
def warns(capsys):
    def warns(source, output, *words):
        words = ["run", str(source), "-o", str(output), "--weight", "1", *words]
        assert cli.main(words) == 0
        return capsys.readouterr().err.count("already deconvolved")

    return warns


@pytest.mark.parametrize("ending", ["ome.tif", "tif", "ome.zarr", "nii"])
def test_the_command_warns_before_a_second_deconvolution(ending, warns, tmp_path):
    source, denoised = deltavision(tmp_path, DECON3D), tmp_path / f"denoised.{ending}"
    assert warns(source, tmp_path / "twice.tif", "--psf-sigma", "1") == 1
    assert warns(source, denoised) == 0
    assert tv.list_images(denoised)[0].deconvolved_by == "softWoRx"


def test_our_own_results_count_if_they_had_a_psf(warns, tmp_path):
    raw, sharp, smooth = deltavision(tmp_path, ""), tmp_path / "a.ome.tif", tmp_path / "b.ome.tif"
    assert warns(raw, sharp, "--psf-sigma", "1") == warns(raw, smooth) == 0
    assert warns(sharp, tmp_path / "c.tif", "--recipe", str(sharp)) == 1
    assert warns(smooth, tmp_path / "d.tif", "--recipe", str(sharp)) == 0
