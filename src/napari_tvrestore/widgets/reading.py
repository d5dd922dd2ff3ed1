"""What napari calls for microscope formats that it cannot read itself, and for our sample."""

import uuid
from collections.abc import Callable
from pathlib import Path

from napari.utils.notifications import show_info

from .. import samples
from .layers.opening import LayerData, layers_in, layers_of
from .layers.roles import ORIGIN_KEY, Origin


def get_reader(path: str | list[str]) -> Callable[[str], list[LayerData]] | None:
    return _read if isinstance(path, str) else None


def _read(path: str) -> list[LayerData]:
    layers = layers_in(Path(path))
    if (count := len(layers[0][1]["metadata"][ORIGIN_KEY].image_names)) > 1:
        show_info(f"This is the first of {count} positions. TV Restore's Restore widget lists all.")
    return layers


def widefield_sample() -> list[LayerData]:
    image, header = samples.widefield_cell()
    return layers_of(image, header, "Widefield", Origin(uuid.uuid4(), None))
