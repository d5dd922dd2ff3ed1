"""What part a layer plays: an image to restore, a channel of one, a PSF, a result or a helper."""

import re
from collections.abc import Collection, Hashable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Layer

from .access import full_resolution

# Keys of a layer's metadata.
OUTPUT_KEY = "napari-tvrestore output"  # One of the kinds below.
SOURCE_KEY = "napari-tvrestore source"  # The `unique_id` of the layer that it was made from.
ORIGIN_KEY = "napari-tvrestore origin"

RESULT, PINNED, PSF = "restored", "pinned", "psf"
PREVIEW, RESIDUAL, SWEEP, HISTORY = HELPERS = "preview", "residual", "sweep", "history"

_SPLIT_NAME = re.compile(r"(.*) layer (\d+)")  # As napari's Split Stack names its layers.


@dataclass(frozen=True)
class Origin:
    """Where a layer that we opened comes from. Those of one image share `opening`."""

    opening: Hashable
    channel: int | None  # None if the layer holds all of the image.
    path: Path | None = None
    image: int = 0
    image_names: tuple[str, ...] = ()  # Of all the positions or scenes at `path`.


def origin_of(layer: Layer) -> Origin | None:
    return layer.metadata.get(ORIGIN_KEY)


def kind_of(layer: Layer) -> str | None:
    """None for the user's own layers."""
    return layer.metadata.get(OUTPUT_KEY)


def split_from(name: str) -> tuple[str, int] | None:
    """The name of the stack that napari split this layer from, and the index in it."""
    match = _SPLIT_NAME.fullmatch(name)
    return (match[1], int(match[2])) if match else None


def is_specimen(layer: Image) -> bool:
    """Whether someone may well want to restore it."""
    return kind_of(layer) is None and not re.search(
        r"(?i)(?<![a-z])(psf|truth)(?![a-z])", layer.name
    )


def layer_choices(viewer: ViewerModel, kind: Any) -> list[tuple[str, Any]]:
    return [
        (layer.name, layer)
        for layer in viewer.layers
        if isinstance(layer, kind) and kind_of(layer) not in HELPERS
    ]


def image_in_view(viewer: ViewerModel, excluded: Collection[Layer] = ()) -> Image | None:
    """The image that the user is looking at. A result stands for the image that it restores."""
    images = [layer for layer in viewer.layers if isinstance(layer, Image)][::-1]
    by_id = {layer.unique_id: layer for layer in images}

    def meant(layer: Image) -> Image:
        return by_id.get(layer.metadata.get(SOURCE_KEY), layer)

    def rank(layer: Image) -> tuple[bool, ...]:
        return is_specimen(meant(layer)), layer.visible, layer in viewer.layers.selection

    eligible = [x for x in images if meant(x) not in excluded and kind_of(meant(x)) not in HELPERS]
    return meant(max(eligible, key=rank)) if eligible else None


def acquisition_of(layer: Image) -> tuple[Hashable, int] | None:
    """What the layer shares with the other channels of its file, and its place among them."""
    if (origin := origin_of(layer)) is not None and origin.channel is not None:
        return origin.opening, origin.channel
    return split_from(layer.name)


def channel_layers(viewer: ViewerModel, chosen: Image) -> list[Image]:
    """The layers that may be channels of one image with `chosen`, in order."""
    if kind_of(chosen) is not None:
        return [chosen]
    own = acquisition_of(chosen)
    alike = [
        layer
        for layer in viewer.layers
        if isinstance(layer, Image)
        and (layer is chosen or is_specimen(layer))
        and (acquisition_of(layer) or [None])[0] == (own or [None])[0]
        and full_resolution(layer).shape == full_resolution(chosen).shape
        and np.array_equal(layer.extent.world, chosen.extent.world)
    ]
    return sorted(alike, key=lambda layer: (acquisition_of(layer) or (None, 0))[1]) or [chosen]
