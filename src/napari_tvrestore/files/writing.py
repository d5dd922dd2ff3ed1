"""Saving an image with its calibration, in the format that its name asks for."""

from collections import deque
from collections.abc import Callable, Generator, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..kernels.arrays import Array
from ..stacks import Window
from .atomic import atomic
from .extras import require
from .layout import named_axes
from .lazy import LazyArray
from .metadata import Metadata
from .writers import ome_zarr
from .writers.nifti import write_nifti
from .writers.tiff import write_imagej, write_ome_tiff

Writer = Callable[[Path, Any, Metadata], Iterator[None]]

_WRITERS: dict[tuple[str, ...], Writer] = {
    (".ome.tif", ".ome.tiff"): write_ome_tiff,
    (".tif", ".tiff"): write_imagej,
    (".zarr",): ome_zarr.write_zarr,
    (".nii",): partial(write_nifti, packed=False),
    (".nii.gz",): partial(write_nifti, packed=True),
}


def writer_for(path: Path) -> Writer:
    """A missing package is reported now, before any work is done."""
    for endings, writer in _WRITERS.items():
        if path.name.lower().endswith(endings):
            if writer is ome_zarr.write_zarr:
                ome_zarr.libraries()
            elif endings[0].startswith(".nii"):
                require("nibabel", "nifti", "NIfTI")
            return writer
    raise ValueError(
        f"Cannot write {path}: end its name in .ome.tif, .tif (ImageJ), .ome.zarr, .nii or .nii.gz."
    )


def names_an_image(path: Path) -> bool:
    return any(path.name.lower().endswith(endings) for endings in _WRITERS)


def write_image(path: Path, image: Any, metadata: Metadata, *, overwrite: bool = False) -> None:
    deque(writing(path, image, metadata, overwrite=overwrite), maxlen=0)


def writing(
    path: Path, image: Any, metadata: Metadata, *, overwrite: bool, scratch: Path | None = None
) -> Generator[None, None, None]:
    """Yields after each block, so `image` may be lazy and larger than memory."""
    writer = writer_for(path)
    with atomic(path, overwrite=overwrite, scratch=scratch) as draft:
        try:
            yield from writer(draft, image, fitted(metadata, image.shape))
        except (ValueError, OSError) as error:
            raise ValueError(f"Cannot write {path}: {str(error).rstrip('.')}.") from error


def fitted(metadata: Metadata, shape: tuple[int, ...]) -> Metadata:
    """With a name for every axis, and only what still holds for an image of `shape`."""
    axes = metadata.axes
    others = metadata.other_axes if len(metadata.other_axes) == axes.count("I") else ()
    letters = iter(named_axes(axes.replace("I", "") if others else axes))
    axes = "".join(a if others and a == "I" else next(letters) for a in axes)
    return replace(metadata, shape=tuple(shape), axes=axes, other_axes=others).consistent()


class Conversion:
    """`image` is in `dtype`, rounded but never rescaled. Read it once, and then the `notes`."""

    def __init__(self, original: Any, dtype: str) -> None:
        self._original, self._dtype = original, np.dtype(dtype)
        self._below, self._above, self._low, self._high = 0, 0, np.inf, -np.inf
        self.image = LazyArray(original.shape, dtype, self._read)

    @property
    def notes(self) -> list[str]:
        if self._dtype.kind == "f":
            return []
        limits = np.iinfo(self._dtype)
        return [
            f"Clipped {self._below} value(s) below {limits.min} and {self._above} above "
            f"{limits.max} to fit {self._dtype}; the result spans {self._low:.6g} to "
            f"{self._high:.6g}."
        ]

    def _read(self, index: Window) -> Array:
        block = np.asarray(self._original[index])
        if self._dtype.kind != "f":
            self._low, self._high = min(self._low, block.min()), max(self._high, block.max())
            limits, block = np.iinfo(self._dtype), block.round()
            self._below += int(np.count_nonzero(block < limits.min))
            self._above += int(np.count_nonzero(block > limits.max))
            block = block.clip(limits.min, limits.max)
        return block.astype(self._dtype, copy=False)
