"""DICOM files and series, through pydicom, in rescaled units such as Hounsfield's."""

import warnings
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import imagecodecs
import numpy as np

from ...kernels.arrays import Array
from ...stacks import Window
from ..extras import require
from ..lazy import by_planes
from ..metadata import UNKNOWN, ImageFile, Metadata, known, micrometres, seconds
from . import headers
from .assembly import SAMPLE, assemble
from .headers import number

_SAME_PLACE = 1e-3  # Millimetres.
# 12-bit and lossless JPEG, and JPEG-LS, for which pydicom's usual decoder is GPL.
_CODECS = {"51": "jpeg", "57": "jpeg", "70": "jpeg", "80": "jpegls", "81": "jpegls"}
_GROUPS = (
    "PixelMeasuresSequence",
    "PlanePositionSequence",
    "PlaneOrientationSequence",
    "PixelValueTransformationSequence",
)


class _Frame(NamedTuple):
    path: Path
    number: int  # Within its file.
    tags: Any
    own: list[Any]  # An enhanced file's functional groups, which override its tags.

    def get(self, name: str, default: Any = None) -> Any:
        values = (part.get(name) for part in (*self.own, self.tags))
        return next((value for value in values if value is not None and value != ""), default)


def is_dicom(path: Path) -> bool:
    """Scanners name their files with numbers, and no ending."""
    try:
        with path.open("rb") as file:
            return file.read(132)[128:] == b"DICM" and path.name.upper() != "DICOMDIR"
    except OSError:
        return False


def open_dicom(path: Path) -> list[ImageFile]:
    return open_series([path])


def open_series(paths: Sequence[Path]) -> list[ImageFile]:
    """Slices of one series, size, direction and echo form one image. Reports have none."""
    series: dict[Any, list[_Frame]] = defaultdict(list)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # About values that break the standard's rules.
        for frame in (frame for path in paths for frame in _frames(path)):
            direction = np.round(np.array(frame.get("ImageOrientationPatient", ()), float), 2)
            names = ("SeriesInstanceUID", "Rows", "Columns", "SamplesPerPixel", "EchoNumbers")
            series[(*(str(frame.get(name)) for name in names), *direction)].append(frame)
        return [_image(frames) for frames in series.values()]


def _frames(path: Path) -> list[_Frame]:
    tags = require("pydicom", "vendor", "DICOM").dcmread(path, stop_before_pixels=True, force=True)
    if "Rows" not in tags:
        kind = tags.get("SOPClassUID") or tags.file_meta.get("MediaStorageSOPClassUID")
        if not kind or "Image" in kind.name:
            raise ValueError(f"its header is truncated, or {path.name} is not DICOM")
        return []
    shared = list(tags.get("SharedFunctionalGroupsSequence", ()))
    each = list(tags.get("PerFrameFunctionalGroupsSequence", ()))

    def groups(index: int) -> list[Any]:
        holders = each[index : index + 1] + shared
        return [item for holder in holders for name in _GROUPS for item in holder.get(name, ())]

    count = int(number(tags.get("NumberOfFrames")) or 1)
    return [_Frame(path, index, tags, groups(index)) for index in range(count)]


def _image(frames: list[_Frame]) -> ImageFile:
    order = ("TemporalPositionIdentifier", "AcquisitionNumber", "InstanceNumber")
    frames.sort(key=lambda frame: [number(frame.get(name)) or 0 for name in order])
    table, dims, header = _arranged(frames)
    lead = frames[0]
    samples = int(lead.get("SamplesPerPixel", 1))
    plane_shape = (int(lead.get("Rows")), int(lead.get("Columns")), samples)
    sizes = lead.get("PixelSpacing") or lead.get("ImagerPixelSpacing") or (0, 0)
    spacing = known({axis: micrometres(size, "mm") for axis, size in zip("YX", sizes, strict=True)})
    day, time = lead.get("SeriesDate") or lead.get("StudyDate"), lead.get("SeriesTime") or "000000"
    header = replace(
        header,
        shape=(*table.shape, *plane_shape),
        spacing=header.spacing | spacing,
        rgb=samples == 3,
        name=f"{lead.get('SeriesNumber', '')} {lead.get('SeriesDescription', '')}".strip(),
        acquired=headers.date(f"{day} {str(time)[:6]}", "%Y%m%d %H%M%S"),
    )
    rescaled = any(_rescaling(frame) != (1, 0) for frame in frames)

    def pixels() -> Any:
        def plane(place: tuple[int, ...], window: Window) -> Array:
            frame = frames[table[place]]
            values, (slope, intercept) = _decoded(frame).reshape(plane_shape), _rescaling(frame)
            return values[window] * slope + intercept if rescaled else values[window]

        dtype = np.float32 if rescaled else _decoded(lead).dtype.newbyteorder("=")
        return by_planes(header.shape, dtype, table.ndim, plane)

    image = assemble(header, [*dims, "Y", "X", SAMPLE], pixels, tidy=True)
    files = tuple(dict.fromkeys(frame.path for frame in frames))
    return replace(image, files=files * (len(files) > 1))


def _arranged(frames: list[_Frame]) -> tuple[Array, list[str], Metadata]:
    """The frames' indices by time and depth. Names and numbers of files do not count."""
    lead, indices = frames[0], np.arange(len(frames))
    places = [frame.get("ImagePositionPatient") for frame in frames]
    direction, period = lead.get("ImageOrientationPatient"), seconds(lead.get("FrameTime"), "ms")
    gap = number(lead.get("SpacingBetweenSlices")) or number(lead.get("SliceThickness"))
    if direction is None or None in places:
        axis = "T" if period else "Z" if gap else UNKNOWN
        spacing = known({"Z": micrometres(gap, "mm")})
        return indices, [axis], Metadata((), "", spacing, time_step=period)
    corners, (across, down) = np.array(places, float), np.array(direction, float).reshape(2, 3)
    normal = np.cross(across, down)
    if len(offsets := np.ravel(lead.get("GridFrameOffsetVector", ()))) == len(frames):
        corners += np.outer(offsets - offsets[0], normal)
    order = np.argsort(corners @ normal, kind="stable")
    cuts = np.flatnonzero(np.diff(corners[order] @ normal) > _SAME_PLACE) + 1
    slices = [np.sort(part) for part in np.split(order, cuts)]
    if len({len(part) for part in slices}) > 1:
        raise ValueError("its series has more images at some depths than at others")
    table = np.array(slices).T
    corners, notes = corners[table[0]], []
    steps = np.diff(corners @ normal)
    if len(steps) and np.ptp(steps) > 0.05 * steps.mean():
        notes.append(
            f"The slices lie {steps.min():.3g} to {steps.max():.3g} mm apart, so some may be "
            "missing. They are taken as evenly spaced."
        )
    depth = (corners[-1] - corners[0]) / len(steps) if len(steps) else normal * (gap or 1)
    height, width = map(float, lead.get("PixelSpacing", (1, 1)))
    affine = np.eye(4)
    affine[:3] = np.column_stack([across * width, down * height, depth, corners[0]])
    affine[:2] *= -1  # DICOM counts towards the left and the back.
    times = [number(frames[index].get("TriggerTime")) for index in table[:, 0]]
    period = period or seconds(lead.get("TemporalResolution"), "ms")
    header = Metadata(
        (),
        "",
        known({"Z": micrometres(f"{steps.mean():.7g}" if len(steps) else gap, "mm")}),
        notes=tuple(notes),
        affine=tuple(map(tuple, affine.tolist())),
        affine_space="scanner",
        **headers.timing([ms and ms / 1000 for ms in times], period),
    )
    return table, ["T", "Z"], header


def _rescaling(frame: _Frame) -> tuple[float, float]:
    slope = number(frame.get("RescaleSlope") or frame.get("DoseGridScaling"))
    return slope or 1.0, number(frame.get("RescaleIntercept")) or 0.0


def _decoded(frame: _Frame) -> Array:
    pydicom = require("pydicom", "vendor", "DICOM")
    syntax = frame.tags.file_meta.get("TransferSyntaxUID")
    codec = _CODECS.get(str(syntax).removeprefix("1.2.840.10008.1.2.4."))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        if codec is None and syntax:
            # This reads one frame alone, but not of a deflated or irregular file.
            with suppress(ValueError, AttributeError):
                return np.asarray(pydicom.pixels.pixel_array(frame.path, index=frame.number))
        tags = pydicom.dcmread(frame.path, force=True)
        if codec is None:
            tags.file_meta.TransferSyntaxUID = syntax or pydicom.uid.ImplicitVRLittleEndian
            return np.asarray(pydicom.pixels.pixel_array(tags, index=frame.number))
    count = int(number(tags.get("NumberOfFrames")) or 1)
    data = pydicom.encaps.get_frame(tags.PixelData, frame.number, number_of_frames=count)
    decode = imagecodecs.jpeg_decode if codec == "jpeg" else imagecodecs.jpegls_decode
    values = np.asarray(decode(data))
    if tags.PixelRepresentation:  # Signed, in fewer bits than a word may have.
        spare = 8 * values.itemsize - tags.BitsStored
        values = (values << spare).view(f"i{values.itemsize}") >> spare
    return values
