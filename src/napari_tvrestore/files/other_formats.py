"""Formats that are only read: NPY, PNG, NIfTI, and those of microscope vendors."""

from contextlib import suppress
from pathlib import Path

import imagecodecs
import numpy as np
from PIL import Image

from .extras import require
from .lazy import LazyArray, raw_array, rearranged
from .metadata import (
    UNKNOWN,
    ImageFile,
    Metadata,
    known,
    micrometres,
    pixel_size,
    plain_axes,
    seconds,
)
from .ome_xml import with_ome


def open_npy(path: Path) -> ImageFile:
    array = np.lib.format.open_memmap(path, mode="r")  # Never unpickles.
    axes = list(range(array.ndim))[:: 1 if array.flags.c_contiguous else -1]
    raw = raw_array(path, array.offset, tuple(array.shape[axis] for axis in axes), array.dtype)
    return ImageFile(Metadata(array.shape, plain_axes(array.ndim)), lambda: rearranged(raw, axes))


def open_png(path: Path) -> ImageFile:
    with Image.open(path) as picture:
        dots = picture.info.get("dpi", (0, 0))
        picture.verify()
    array = imagecodecs.png_decode(path.read_bytes())  # Pillow would drop 16-bit colour to 8.
    if array.shape[2:] == (2,):
        array = array[..., 0]  # Grey with transparency.
    spacing = known({axis: pixel_size(d, "inch") for axis, d in zip("XY", dots, strict=True)})
    metadata = Metadata(array.shape, "YXC"[: array.ndim], spacing, rgb=array.ndim == 3)
    return ImageFile(metadata, lambda: array)


def open_nifti(path: Path) -> ImageFile:
    """NIfTI lists x first; like the file's own bytes, the array here has it last."""
    volume = require("nibabel", "nifti", "NIfTI").load(path)
    letters = "XYZTC"[: volume.ndim].ljust(volume.ndim, UNKNOWN)
    sizes = dict(zip(letters, (float(f"{z:.7g}") for z in volume.header.get_zooms()), strict=True))
    length, time = volume.header.get_xyzt_units()
    length = "mm" if length == "unknown" else length
    metadata = Metadata(
        shape=volume.shape[::-1],
        axes=letters[::-1],
        spacing=known({axis: micrometres(sizes.get(axis), length) for axis in "ZYX"}),
        time_step=seconds(sizes.get("T"), time),
    )
    proxy = volume.dataobj
    dtype = np.asarray(proxy[(slice(1),) * volume.ndim]).dtype  # After any scaling.
    pixels = LazyArray(metadata.shape, dtype, lambda index: np.asarray(proxy[index[::-1]]).T)
    return ImageFile(metadata, lambda: pixels)


def open_vendor(path: Path) -> ImageFile:
    bioio = require("bioio", "vendor", f"A {path.suffix} file")
    try:
        image = bioio.BioImage(path)
    except require("bioio_base.exceptions", "vendor", "bioio").UnsupportedFileFormatError:
        raise ValueError(
            f"it is damaged, or bioio has no plugin for it: install bioio-{path.suffix[1:].lower()}"
        ) from None
    kept = [
        (a, n) for a, n in zip(image.dims.order, image.shape, strict=True) if n > 1 or a in "YX"
    ]
    letters, shape = "".join(a for a, _ in kept), tuple(n for _, n in kept)
    rgb = letters.endswith("S") and "C" not in letters
    letters = letters.replace("S", "C") if rgb else letters
    sizes, others = image.physical_pixel_sizes, len(image.scenes) - 1
    optics: tuple[dict, ...] = ()
    with suppress(Exception):  # Many plugins give no OME metadata, each in its own way.
        optics = with_ome(Metadata((), ""), image.ome_metadata.to_xml()).optics
    metadata = Metadata(
        shape=shape,
        axes="".join(letter if letter in "TCZYX" else UNKNOWN for letter in letters),
        spacing=known({axis: micrometres(getattr(sizes, axis), "µm") for axis in "ZYX"}),
        channel_names=() if rgb else tuple(map(str, image.channel_names or ())),
        rgb=rgb,
        optics=optics,
        notes=(f"The file holds {others} more image(s); only the first is used.",) * bool(others),
    )
    return ImageFile(metadata, lambda: image.dask_data.reshape(shape))
