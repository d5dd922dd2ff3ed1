"""Saving an image with its calibration, in the format that its name asks for."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..kernels.compiler import Array
from .atomic import atomic
from .extras import require
from .layout import named_axes
from .metadata import Metadata
from .ome_zarr import write_zarr
from .tiff import write_imagej, write_ome_tiff

Writer = Callable[[Path, Array, Metadata], None]

_WRITERS: dict[tuple[str, ...], Writer] = {
    (".ome.tif", ".ome.tiff"): write_ome_tiff,
    (".tif", ".tiff"): write_imagej,
    (".zarr",): write_zarr,
}


def writer_for(path: Path) -> Writer:
    for endings, writer in _WRITERS.items():
        if path.name.lower().endswith(endings):
            if writer is write_zarr:
                require("zarr", "zarr", "OME-Zarr")
            return writer
    raise ValueError(f"Cannot write {path}: end its name in .ome.tif, .tif (ImageJ) or .ome.zarr.")


def write_image(path: Path, image: Array, metadata: Metadata, *, overwrite: bool = False) -> None:
    writer = writer_for(path)
    with atomic(path, overwrite=overwrite) as draft:
        try:
            axes = named_axes(metadata.axes)
            channels = image.shape[axes.index("C")] if "C" in axes else 1
            names = metadata.channel_names if len(metadata.channel_names) == channels else ()
            writer(draft, image, replace(metadata, axes=axes, channel_names=names))
        except (ValueError, OSError) as error:
            raise ValueError(f"Cannot write {path}: {error}.") from error


def converted(image: Array, dtype: str) -> tuple[Array, str | None]:
    """`image` in `dtype`, rounded but never rescaled, and a sentence on what did not fit."""
    if np.dtype(dtype).kind == "f":
        return image.astype(dtype, copy=False), None
    limits, rounded = np.iinfo(dtype), image.round()
    below, above = np.count_nonzero(rounded < limits.min), np.count_nonzero(rounded > limits.max)
    note = (
        f"Clipped {below} value(s) below {limits.min} and {above} above {limits.max} to fit "
        f"{dtype}; the result spans {image.min():.6g} to {image.max():.6g}."
    )
    return rounded.clip(limits.min, limits.max).astype(dtype), note
