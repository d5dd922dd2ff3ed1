"""The writers in napari's Save dialog."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from ..files.lazy import stacked
from ..files.writing import Conversion, write_image
from .layers.calibration import calibration_from


def write_layers(path: str, layers: list[tuple[Any, dict[str, Any], str]]) -> list[str]:
    """Several layers become the channels of one image. The dialog has asked about overwriting."""
    images = [data[0] if state.get("multiscale") else data for data, state, _ in layers]
    first, *others = (
        calibration_from(image.shape, state).metadata
        for image, (_, state, _) in zip(images, layers, strict=True)
    )
    image = images[0]
    if others:
        if "C" in first.axes or any(
            (o.shape, o.spacing) != (first.shape, first.spacing) for o in others
        ):
            raise ValueError(
                "Layers are saved together as channels, so each must be one channel, and all of "
                "one shape and voxel size. Save these one by one."
            )
        names = tuple(
            (m.channel_names or [state["name"]])[0]
            for m, (_, state, _) in zip((first, *others), layers, strict=True)
        )
        recipe = first.recipe if all(other.recipe == first.recipe for other in others) else None
        image, first = (
            stacked(images),
            replace(first, axes="C" + first.axes, channel_names=names, recipe=recipe),
        )
    if image.dtype.kind in "fb":
        image = Conversion(image, "float32").image
    write_image(Path(path), image, first, overwrite=True)
    return [path]
