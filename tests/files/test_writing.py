"""What a result carries besides its pixels, as other libraries see it."""

from dataclasses import replace
from pathlib import Path

import nibabel
import numpy as np
import ome_types
import psutil
import pytest
import tifffile
import zarr
from hypothesis import given
from hypothesis import strategies as st

from napari_tvrestore.files import atomic
from napari_tvrestore.files.formats import tiff_pages
from napari_tvrestore.files.metadata import Metadata
from napari_tvrestore.files.reading import open_image
from napari_tvrestore.files.writing import write_image
from tests.files.samples import TCZYX, VOXEL, ZYX

ENDINGS = ["ome.tif", "tif", "ome.zarr", "nii"]
HEADER = Metadata(
    TCZYX.shape,
    "TCZYX",
    VOXEL,
    2.5,
    ("GFP", "lamp"),
    optics=(
        {"na": 1.4, "immersion": 1.518, "wavelength": 520, "microscope": "confocal", "pinhole": 1},
        {"microscope": "transmitted"},
    ),
    name="well B2",
    acquired="2024-05-06T07:08:09",
    position={"Z": 5.0, "Y": -20.0, "X": 300.0},
    time_stamps=(0.5, 3.1, 5.5),
    channel_colours=("#00ff00", "#ffffff"),
    objective="Plan Apo λ 60x",
    magnification=60,
)


def test_ome_tiff_has_it_all_in_the_schemas_own_fields(tmp_path):
    write_image(tmp_path / "a.ome.tif", TCZYX, HEADER)
    ome = ome_types.from_tiff(tmp_path / "a.ome.tif", validate=True)
    (image,), (lens,) = ome.images, ome.instruments[0].objectives
    green, lamp = image.pixels.channels
    assert (image.name, image.acquisition_date.isoformat()) == (HEADER.name, HEADER.acquired)
    assert (lens.model, lens.lens_na, lens.nominal_magnification) == (HEADER.objective, 1.4, 60)
    assert (green.color.as_rgb_tuple(), green.emission_wavelength) == ((0, 255, 0), 520)
    assert lamp.illumination_type.value == "Transmitted"
    starts = [plane for plane in image.pixels.planes if not (plane.the_z or plane.the_c)]
    assert [plane.delta_t for plane in starts] == [0.5, 3.1, 5.5]
    assert (starts[0].position_x, starts[0].position_y, starts[0].position_z) == (300, -20, 5)

    ome.structured_annotations.map_annotations.clear()
    image.annotation_refs.clear()
    tifffile.tiffcomment(tmp_path / "a.ome.tif", ome.to_xml().encode())
    header = open_image(tmp_path / "a.ome.tif").metadata
    assert header.optics[0] == HEADER.optics[0]
    assert replace(header, optics=HEADER.optics) == HEADER


def test_ome_zarr_has_a_pyramid_a_translation_and_a_range_for_each_channel(tmp_path):
    image = np.random.default_rng(0).random((2, 301, 520), np.float32) * np.float32([[[1]], [[9]]])
    image[0, 0, 0] = np.nan
    write_image(tmp_path / "a.zarr", image, replace(HEADER, axes="CYX"))
    group = zarr.open_group(tmp_path / "a.zarr", mode="r")
    levels = group.attrs["multiscales"][0]["datasets"]
    assert [group[level["path"]].shape[-1] for level in levels] == [520, 260, 130, 65]
    means = image[:, :300].reshape(2, 150, 2, 260, 2).mean((2, 4))
    np.testing.assert_allclose(group["1"][...], means, rtol=1e-5)
    scale, shift = levels[1]["coordinateTransformations"]
    assert scale["scale"] + shift["translation"] == pytest.approx([1, 0.2, 0.2, 0, -19.95, 300.05])
    channels = group.attrs["omero"]["channels"]
    assert [c["window"]["end"] for c in channels] == pytest.approx([1, 9], abs=1e-3)
    assert [c["color"] for c in channels] == ["00FF00", "FFFFFF"]


def test_a_pyramid_of_labels_invents_none(tmp_path):
    labels = np.random.default_rng(0).choice([0, 10], (200, 200))
    write_image(tmp_path / "a.zarr", labels, Metadata(labels.shape, "YX"))
    assert np.unique(zarr.open_array(tmp_path / "a.zarr/1")[...]).tolist() == [0, 10]


@pytest.mark.parametrize(("unit", "shear"), [("mm", 0), ("micron", 0), ("mm", 0.3)])
def test_nifti_keeps_its_affine(tmp_path, unit, shear):
    affine = np.array([[0, -2, shear, 90], [1.5, 0, 0, -126], [0, 0, 4, -72], [0, 0, 0, 1]])
    volume = nibabel.Nifti1Image(ZYX.T, affine)
    volume.header.set_xyzt_units(unit)
    volume.set_sform(affine, "mni")
    nibabel.save(volume, tmp_path / "a.nii")
    file = open_image(tmp_path / "a.nii")
    write_image(tmp_path / "b.ome.tif", file.lazy(), file.metadata)
    file = open_image(tmp_path / "b.ome.tif")
    write_image(tmp_path / "c.nii.gz", file.lazy(), replace(file.metadata, recipe="{}"))
    before, after = (nibabel.load(tmp_path / name) for name in ("a.nii", "c.nii.gz"))
    np.testing.assert_array_equal(after.affine, before.affine)
    assert after.header.get_zooms() == pytest.approx(before.header.get_zooms())
    assert (after.header.get_xyzt_units()[0], after.header["sform_code"]) == (unit, 4)
    assert open_image(tmp_path / "c.nii.gz").metadata.recipe == "{}"


@pytest.mark.parametrize("ending", ENDINGS)
def test_any_integer_type_is_saved_exactly(tmp_path, ending):
    for dtype in ["?", "i1", ">u2", "i4", "u4", "i8", "u8"]:
        values = np.array([[0, 1, -100, 70000]] * 2).clip(-100 * ("i" in dtype)).astype(dtype)
        write_image(tmp_path / f"a.{ending}", values, Metadata((2, 4), "YX"), overwrite=True)
        np.testing.assert_array_equal(open_image(tmp_path / f"a.{ending}").load(), values)


def test_integers_that_a_format_would_change_are_refused(tmp_path):
    with pytest.raises(ValueError, match=r"write an \.ome\.zarr"):
        write_image(tmp_path / "a.ome.tif", np.full((2, 2), 2**60 + 1), Metadata((2, 2), "YX"))


def test_an_axis_of_another_kind_never_becomes_depth_or_time(tmp_path):
    image = TCZYX[:, :, 0]
    header = Metadata(image.shape, "ICYX", channel_names=("a", "b"), other_axes=("lifetime",))
    write_image(tmp_path / "a.ome.tif", image, header)
    ome_types.from_tiff(tmp_path / "a.ome.tif", validate=True)
    assert open_image(tmp_path / "a.ome.tif").metadata == header
    np.testing.assert_array_equal(tifffile.imread(tmp_path / "a.ome.tif"), image)
    write_image(tmp_path / "a.tif", image, header)
    file = open_image(tmp_path / "a.tif")
    assert (file.metadata.axes, file.metadata.channel_names[4]) == ("CYX", "b lifetime=1")
    np.testing.assert_array_equal(file.load()[4], image[1, 1])


@given(st.text(min_size=1))
def test_any_name_stays_text_in_xml(tmp_path_factory, name):
    path = tmp_path_factory.getbasetemp() / "names.ome.tif"
    header = Metadata((12, 14), "YX", channel_names=(name,), name=name, objective=name)
    write_image(path, ZYX[0], header, overwrite=True)
    read = open_image(path).metadata
    assert (read.name, read.objective) == (name, name)
    assert read.channel_names == (name,) or not name.isprintable()


@pytest.mark.parametrize("ending", ENDINGS)
def test_saving_over_the_file_that_an_image_is_read_from(tmp_path, monkeypatch, ending):
    monkeypatch.setattr(tiff_pages, "_SMALL", 1)
    path = tmp_path / f"a.{ending}"
    write_image(path, ZYX, Metadata(ZYX.shape, "ZYX"))
    if ending == "ome.tif":
        tifffile.imwrite(path, ZYX, compression="zlib", metadata={"axes": "ZYX"})
    image = open_image(path).lazy()
    image[0]
    assert not [file for file in psutil.Process().open_files() if str(tmp_path) in file.path]
    write_image(path, image, Metadata(ZYX.shape, "ZYX", recipe="moves the pixels"), overwrite=True)
    np.testing.assert_array_equal(image[...], ZYX)


def test_a_file_that_another_program_holds_is_named_and_kept(tmp_path, monkeypatch):
    def denied(*_):
        raise PermissionError(13, "Access is denied")

    write_image(tmp_path / "a.tif", ZYX, Metadata(ZYX.shape, "ZYX"))
    monkeypatch.setattr(atomic, "_PATIENCE", (0,))
    monkeypatch.setattr(Path, "replace", denied)
    with pytest.raises(ValueError, match="open in another program"):
        write_image(tmp_path / "a.tif", ZYX + 1, Metadata(ZYX.shape, "ZYX"), overwrite=True)
    np.testing.assert_array_equal(open_image(tmp_path / "a.tif").load(), ZYX)


def test_a_draft_lies_in_a_folder_with_the_usual_permissions(tmp_path):
    (usual := tmp_path / "usual").mkdir()
    with atomic.atomic(tmp_path / "a", overwrite=False) as draft:
        assert draft.parent.stat().st_mode == usual.stat().st_mode
        draft.touch()
