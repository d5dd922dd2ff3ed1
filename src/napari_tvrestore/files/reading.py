"""Opening any supported image. Whatever goes wrong becomes one `ValueError` that names the file."""

import math
import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from ..estimate.patches import Window
from ..kernels.arrays import Array
from ..tiling import SURELY_FREE, free_memory, spoken
from .lazy import LazyArray, extent
from .metadata import ImageFile, Metadata
from .ome_zarr import is_zarr, open_zarr
from .other_formats import open_nifti, open_npy, open_png, open_vendor
from .tiff import open_tiff

_READERS: dict[tuple[str, ...], Callable[[Path], ImageFile]] = {
    (".tif", ".tiff", ".btf", ".tf8", ".lsm", ".stk"): open_tiff,
    (".png",): open_png,
    (".npy",): open_npy,
    (".nii", ".nii.gz"): open_nifti,
    (
        ".nd2",
        ".czi",
        ".lif",
        ".dv",
        ".r3d",
        ".oib",
        ".oif",
        ".oir",
        ".vsi",
        ".ims",
        ".sldy",
    ): open_vendor,
}


def reader_for(path: Path) -> Callable[[Path], ImageFile] | None:
    if is_zarr(path):
        return open_zarr
    return next((r for endings, r in _READERS.items() if path.name.lower().endswith(endings)), None)


def open_images(path: Path) -> Sequence[ImageFile]:
    return [_open(path)]


def open_image(path: Path, image: int | str = 0) -> ImageFile:
    if image != 0:
        raise ValueError(f"{path} has no image {image!r}.")
    return _open(path)


def list_images(path: str | os.PathLike[str]) -> list[Metadata]:
    """The header of each image in a source."""
    return [file.metadata for file in open_images(Path(path))]


def _open(path: Path) -> ImageFile:
    """Reads the header now, and the pixels as they are asked for."""
    with _explained(path):
        if not path.exists():
            raise ValueError("it does not exist")
        if (reader := reader_for(path)) is None:
            raise ValueError("it is not TIFF, PNG, NPY, OME-Zarr, NIfTI or a known vendor's format")
        file = reader(path)

    def lazy() -> LazyArray:
        with _explained(path):
            image = file.lazy()
            if tuple(image.shape) != file.metadata.shape:
                raise ValueError("it is truncated: it holds fewer pixels than its header says")

        def read(index: Window) -> Array:
            with _explained(path):
                if (size := math.prod(extent(index)) * image.dtype.itemsize) > SURELY_FREE:
                    _check_fits(size)
                return np.asarray(image[index])

        return LazyArray(image.shape, image.dtype, read)

    return ImageFile(file.metadata, lazy)


def read_image(path: str | os.PathLike[str], image: int | str = 0) -> Array:
    """The pixels of any file that ``tvrestore run`` reads, with the axes in the file's order."""
    return open_image(Path(path), image).load()


def _check_fits(size: int) -> None:
    if size > (free := free_memory()):
        raise ValueError(f"it takes {spoken(size)}, over the {spoken(free)} of free memory")


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except MemoryError:
        raise ValueError(f"Cannot read {path}: it does not fit in memory.") from None
    except Exception as error:  # Decoders raise anything at all on a damaged file.
        cause = str(error).rstrip(".")
        if not (
            cause.startswith(("it ", "its "))
            or "extra" in cause
            or isinstance(error, PermissionError)
        ):
            cause = f"it is truncated or damaged ({cause or type(error).__name__})"
        raise ValueError(f"Cannot read {path}: {cause}.") from error
