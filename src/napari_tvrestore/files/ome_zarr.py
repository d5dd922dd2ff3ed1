"""OME-Zarr: reads versions 0.4 and 0.5, and writes 0.4, which more programs open."""

from collections.abc import Iterator
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from .extras import require
from .layout import in_order
from .metadata import UNKNOWN, ImageFile, Metadata, known, micrometres, plain_axes, seconds

_RECIPE = "napari-tvrestore"
_CHUNK = {"T": 1, "C": 1, "Z": 16, "Y": 256, "X": 256}
_COLOURS = ("FF00FF", "00FF00", "00FFFF", "FFFF00")


def is_zarr(path: Path) -> bool:
    return any((path / name).is_file() for name in ("zarr.json", ".zgroup", ".zarray"))


def open_zarr(path: Path) -> ImageFile:
    zarr = require("zarr", "zarr", "OME-Zarr")
    node = zarr.open(path, mode="r")
    if hasattr(node, "shape"):
        return ImageFile(Metadata(node.shape, plain_axes(node.ndim)), lambda: node)
    if "multiscales" not in _ome(node) and "0" in node:
        node = node["0"]  # A container from bioformats2raw: take its first image.
    if "multiscales" not in _ome(node):
        raise ValueError("it is not one OME-Zarr image; in a plate, name the folder of one field")
    pyramid = _ome(node)["multiscales"][0]
    finest = pyramid["datasets"][0]
    array = node[finest["path"]]
    axes = [a if isinstance(a, dict) else {"name": a} for a in pyramid.get("axes", "tczyx")]
    letters = "".join(map(_letter, axes))
    scale = np.ones(array.ndim)
    for step in (
        *finest.get("coordinateTransformations", ()),
        *pyramid.get("coordinateTransformations", ()),
    ):
        scale *= step.get("scale", 1)
    sizes = {
        a: (size, axis.get("unit")) for a, size, axis in zip(letters, scale, axes, strict=True)
    }
    names = tuple(str(c.get("label", "")) for c in _ome(node).get("omero", {}).get("channels", ()))
    metadata = Metadata(
        shape=array.shape,
        axes=letters,
        spacing=known({a: micrometres(*sizes[a]) for a in "ZYX" if a in sizes}),
        time_step=seconds(*sizes["T"]) if "T" in sizes else None,
        channel_names=names if any(names) else (),
        recipe=node.attrs.get(_RECIPE),
    )
    return ImageFile(metadata, lambda: array)


def _ome(node: Any) -> dict[str, Any]:
    return dict(node.attrs.get("ome", node.attrs))


def _letter(axis: dict[str, Any]) -> str:
    name = str(axis["name"]).upper()
    by_type = {"time": "T", "channel": "C"}.get(axis.get("type", ""), UNKNOWN)
    return name if name in tuple("TCZYX") else by_type


def write_zarr(path: Path, image: Any, metadata: Metadata) -> Iterator[None]:
    zarr = require("zarr", "zarr", "OME-Zarr")
    image, letters = in_order(image, metadata.axes, "TCZYX")
    steps = metadata.spacing | known({"T": metadata.time_step})
    axes = [
        {"name": letter.lower(), "type": {"T": "time", "C": "channel"}.get(letter, "space")}
        | ({"unit": "second" if letter == "T" else "micrometer"} if letter in steps else {})
        for letter in letters
    ]
    scale = {"type": "scale", "scale": [steps.get(letter, 1.0) for letter in letters]}
    datasets = [{"path": "0", "coordinateTransformations": [scale]}]
    attributes: dict[str, Any] = {
        "multiscales": [{"version": "0.4", "axes": axes, "datasets": datasets}]
    }
    group = zarr.open_group(path, mode="w", zarr_format=2)
    chunks = tuple(min(_CHUNK[letter], n) for letter, n in zip(letters, image.shape, strict=True))
    keys = {"name": "v2", "separator": "/"}
    array = group.create_array(
        "0", shape=image.shape, dtype=image.dtype, chunks=chunks, chunk_key_encoding=keys
    )
    low, high = np.inf, -np.inf
    for corner in product(*(range(0, n, c) for n, c in zip(image.shape, chunks, strict=True))):
        index = tuple(slice(start, start + c) for start, c in zip(corner, chunks, strict=True))
        array[index] = block = image[index]
        low = float(np.fmin(low, np.fmin.reduce(block, axis=None)))
        high = float(np.fmax(high, np.fmax.reduce(block, axis=None)))
        yield
    if metadata.channel_names:
        window = {"min": low, "max": high, "start": low, "end": high}
        attributes["omero"] = {
            "channels": [
                {
                    "label": name,
                    "color": _COLOURS[index % len(_COLOURS)],
                    "window": window,
                    "active": True,
                }
                for index, name in enumerate(metadata.channel_names)
            ]
        }
    if metadata.recipe:
        attributes[_RECIPE] = metadata.recipe
    group.attrs.update(attributes)  # Last, for only these make it an image.
