"""Plain TIFF, ImageJ hyperstacks and OME-TIFF."""

import logging
import math
import threading
import weakref
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from importlib import util
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from ..estimate.patches import Window
from ..kernels.arrays import Array
from .extras import require
from .layout import in_order
from .lazy import LazyArray, blocks, extent, raw_array
from .metadata import UNKNOWN, ImageFile, Metadata, known, micrometres, pixel_size, seconds
from .ome_xml import with_ome

_RESOLUTION_UNITS = {2: "inch", 3: "cm", 4: "mm", 5: "µm"}
_SMALL = 1 << 23  # Bytes.
_LARGEST_CLASSIC = (1 << 32) - (1 << 27)  # Bytes of pixels that fit 32-bit offsets.
_DAMAGE = ("invalid page offset", "corrupt", "missing", "failed to", "invalid or")


def open_tiff(path: Path) -> ImageFile:
    with _opened(path) as tiff:
        metadata = _header(tiff)

    return ImageFile(metadata, lambda: _pixels(path))


def _pixels(path: Path) -> LazyArray:
    with _opened(path) as tiff:
        _check_complete(tiff)
        series = tiff.series[0]
        if series.dataoffset is not None and not series.is_multifile:
            return raw_array(
                path, series.dataoffset, series.shape, series.dtype.newbyteorder(tiff.byteorder)
            )
        if series.nbytes <= _SMALL:
            image = series.asarray()
            return LazyArray(image.shape, image.dtype, image.__getitem__)
    return _by_pages(path)


def _by_pages(path: Path) -> LazyArray:
    """For compressed or scattered pixels. The file stays open for as long as the array lives."""
    tiff, lock = tifffile.TiffFile(path), threading.Lock()
    series = tiff.series[0]
    inner = math.prod(series.keyframe.shape)
    lead = next(i for i in range(series.ndim + 1) if math.prod(series.shape[i:]) == inner)
    plane = series.shape[lead:]

    def read(index: Window) -> Array:
        out = np.empty(extent(index), series.dtype)
        with lock:
            for position in np.ndindex(out.shape[:lead]):
                corner = [span.start + i for span, i in zip(index, position, strict=False)]
                page = series[int(np.ravel_multi_index(corner, series.shape[:lead])) if lead else 0]
                out[position] = _page_window(page, plane, index[lead:])
        return out

    pixels = LazyArray(series.shape, series.dtype, read)
    weakref.finalize(pixels, tiff.close)
    return pixels


def _page_window(page: Any, shape: tuple[int, ...], index: Window) -> Array:
    """With Zarr installed, only the strips or tiles of a large page that are needed are decoded."""
    if page.keyframe.nbytes > _SMALL and page.keyframe.shape == shape and util.find_spec("zarr"):
        with page.aszarr() as store:
            return np.asarray(require("zarr", "zarr", "").open(store, mode="r")[index])
    return np.asarray(page.asarray().reshape(shape)[index])


@contextmanager
def _opened(path: Path) -> Iterator[tifffile.TiffFile]:
    """tifffile logs damage and carries on, with fewer planes or with zeros. We must not."""
    damage, reader = [], threading.get_ident()

    def intercept(record: logging.LogRecord) -> bool:
        text = record.getMessage()
        if (
            record.thread == reader
            and "TiffTag" not in text
            and any(sign in text for sign in _DAMAGE)
        ):
            damage.append(text)
        return record.thread != reader

    logger = logging.getLogger("tifffile")
    logger.addFilter(intercept)
    try:
        with tifffile.TiffFile(path) as tiff:
            yield tiff
    finally:
        logger.removeFilter(intercept)
    if damage:
        raise ValueError(f"it is truncated or damaged ({damage[0].split('> ')[-1]})")


def _check_complete(tiff: tifffile.TiffFile) -> None:
    series = tiff.series[0]
    if series.dataoffset is not None:
        complete = series.dataoffset + series.nbytes <= tiff.filehandle.size
    else:
        complete = all(
            page is not None
            and len(page.dataoffsets) > 0
            and max(np.add(page.dataoffsets, page.databytecounts)) <= page.parent.filehandle.size
            for page in series
        )
    if not complete:
        raise ValueError("it is truncated: pixels that its header promises are missing")


def _header(tiff: tifffile.TiffFile) -> Metadata:
    if not tiff.series:
        raise ValueError("it holds no image, or is truncated")
    series = tiff.series[0]
    page, letters = series.keyframe, series.axes
    rgb = letters.endswith("S") and page.photometric in (2, 6) and series.shape[-1] in (3, 4)
    letters = letters if "C" in letters else letters.replace("S", "C")
    others = len(tiff.series) - 1
    metadata = Metadata(
        shape=tuple(series.shape),
        axes="".join(letter if letter in "TCZYX" else UNKNOWN for letter in letters),
        rgb=rgb,
        notes=(f"The file holds {others} more image(s); only the first is used.",) * bool(others),
    )
    if tiff.is_ome and tiff.ome_metadata:
        metadata = with_ome(metadata, tiff.ome_metadata)
    elif tiff.is_imagej:
        metadata = _with_imagej(metadata, tiff.imagej_metadata or {}, page)
    if "X" in metadata.spacing:
        return metadata
    unit = _RESOLUTION_UNITS.get(page.tags.valueof("ResolutionUnit", 2))
    return replace(metadata, spacing=metadata.spacing | _pixel_sizes(page, unit, unit))


def _pixel_sizes(page: Any, y_unit: Any, x_unit: Any) -> dict[str, float]:
    sizes = {}
    for axis, unit in (("Y", y_unit), ("X", x_unit)):
        pixels, units = page.tags.valueof(f"{axis}Resolution", (0, 1))[:2]
        sizes[axis] = pixel_size(pixels / units if units else 0, unit)
    return known(sizes)


def _with_imagej(metadata: Metadata, fields: dict[str, Any], page: Any) -> Metadata:
    unit = fields.get("unit")
    spacing = _pixel_sizes(page, fields.get("yunit", unit), unit)
    depth = micrometres(fields.get("spacing"), fields.get("zunit", unit))
    if depth is None and spacing and micrometres(1, unit) == 1 and "Z" in metadata.axes:
        depth = 1.0  # ImageJ leaves out a spacing of exactly 1.
    channels, labels = fields.get("channels", 1), fields.get("Labels", [])
    labels = [labels] if isinstance(labels, str) else list(labels)
    names = labels[:channels]
    # Labels that differ from plane to plane name slices, not channels.
    named = labels and labels == names * (len(labels) // channels)
    return replace(
        metadata,
        spacing=spacing | known({"Z": depth}),
        time_step=seconds(fields.get("finterval"), fields.get("tunit", "s")),
        channel_names=tuple(names) if named else (),
        recipe=fields.get("Info"),
    )


def write_ome_tiff(path: Path, image: Any, metadata: Metadata) -> Iterator[None]:
    samples = metadata.rgb and metadata.axes.endswith("C")
    outer = "".join(
        letter for letter in metadata.axes[: -1 if samples else None] if letter in "TCZ"
    )
    image, axes = in_order(image, metadata.axes, outer + "YX" + "C" * samples)
    fields: dict[str, Any] = {"axes": axes.replace("C", "S") if samples else axes}
    fields |= {f"PhysicalSize{axis}": size for axis, size in metadata.spacing.items()}
    fields |= {f"PhysicalSize{axis}Unit": "µm" for axis in metadata.spacing}
    if metadata.time_step:
        fields["TimeIncrement"] = metadata.time_step
    if metadata.channel_names and not samples:
        fields["Channel"] = {"Name": [_printable(name) for name in metadata.channel_names]}
    if metadata.recipe:
        fields["Description"] = metadata.recipe
    layout = {"photometric": "rgb" if samples else "minisblack", **_resolution(metadata, 1e4)}
    unit = "CENTIMETER" if "X" in metadata.spacing else "NONE"
    large = image.size * image.dtype.itemsize > _LARGEST_CLASSIC
    return _write(
        path, image, ome=True, bigtiff=large, metadata=fields, resolutionunit=unit, **layout
    )


def write_imagej(path: Path, image: Any, metadata: Metadata) -> Iterator[None]:
    if image.dtype.name not in ("uint8", "uint16", "int16", "float32"):
        raise ValueError(f"ImageJ cannot hold {image.dtype}; write an .ome.tif instead")
    image, axes = in_order(image, metadata.axes, "TZCYX")
    fields: dict[str, Any] = {"axes": axes}
    if metadata.spacing:
        fields["unit"] = "micron"
    if "Z" in metadata.spacing:
        fields["spacing"] = metadata.spacing["Z"]
    if metadata.time_step:
        fields["finterval"] = metadata.time_step
    if "C" in axes:
        fields["mode"] = "composite"
    if names := list(metadata.channel_names):
        fields["Labels"] = names * (math.prod(image.shape[:-2]) // len(names))
    if metadata.recipe:
        fields["Info"] = metadata.recipe
    return _write(
        path,
        image,
        imagej=True,
        # Past 4 GB, ImageJ itself writes only the first plane's tags.
        truncate=image.size * image.dtype.itemsize > _LARGEST_CLASSIC,
        photometric="minisblack",
        metadata=fields,
        **_resolution(metadata, 1),
    )


def _write(path: Path, image: LazyArray, **options: Any) -> Iterator[None]:
    """The tags first, and then the pixels into the gap that they leave."""
    dtype = image.dtype.newbyteorder("=")
    place: Any = tifffile.imwrite(
        path, shape=image.shape, dtype=dtype, returnoffset=True, **options
    )
    with path.open("rb+") as file:
        file.seek(place[0])
        for index in blocks(image.shape, dtype.itemsize):
            file.write(np.ascontiguousarray(image[index], dtype).data)
            yield


def _resolution(metadata: Metadata, unit: float) -> dict[str, Any]:
    """Pixels per `unit` µm."""
    if "X" not in metadata.spacing:
        return {}
    width = metadata.spacing["X"]
    return {"resolution": (unit / width, unit / metadata.spacing.get("Y", width))}


def _printable(text: str) -> str:
    """XML cannot hold control characters, even escaped."""
    return "".join(c if c >= " " else " " for c in text)
