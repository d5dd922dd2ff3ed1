"""The rarer vendors' formats, through whichever bioio plugin is installed."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from ..extras import MissingPackage, require
from ..metadata import ImageFile, Metadata, known, micrometres
from . import headers
from .assembly import SAMPLE, OnDemand, assemble
from .ome_xml import with_ome


def open_bioio(path: Path) -> Sequence[ImageFile]:
    return OnDemand(range(len(_opened(path).scenes)), partial(_scene, path))


def _opened(path: Path) -> Any:
    plugin = "bioio-sldy" if path.suffix.lower() == ".sldy" else "bioio-bioformats"
    advice = f"A {path.suffix} file needs the package {plugin}: pip install bioio {plugin}"
    try:
        bioio = require("bioio", "vendor", "")
    except MissingPackage:
        raise MissingPackage(advice) from None
    try:
        return bioio.BioImage(path)
    except require("bioio_base.exceptions", "vendor", "bioio").UnsupportedFileFormatError:
        raise MissingPackage(f"No bioio plugin accepts it. {advice}") from None


def _scene(path: Path, index: int) -> ImageFile:
    image = _opened(path)
    image.set_scene(index)
    header = Metadata(tuple(image.shape), "", rgb="S" in image.dims.order)
    with suppress(Exception):  # Many plugins give no OME metadata, each in its own way.
        root = headers.parsed_xml(image.ome_metadata.to_xml())
        header = with_ome(header, root, root.findall("{*}Image")[index])
    sizes = image.physical_pixel_sizes
    header = replace(
        header,
        spacing=known({axis: micrometres(getattr(sizes, axis), "µm") for axis in "ZYX"}),
        channel_names=tuple(map(str, image.channel_names or ())),
        name=image.current_scene,
    )
    dims = [
        "none" if n == 1 and axis not in "YX" else SAMPLE if axis == "S" else axis
        for axis, n in zip(image.dims.order, image.shape, strict=True)
    ]
    return assemble(header, dims, lambda: image.dask_data, tidy=True)
