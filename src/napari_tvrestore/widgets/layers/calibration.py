"""A layer's axes and voxel size: from the layer itself, or else from its file's header."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from napari.layers import Image

from ...files.metadata import UNKNOWN, Metadata, known, micrometres, seconds
from ...files.reading import open_image
from .access import full_resolution

METADATA_KEY = "napari-tvrestore"
PATH_KEY = "napari-tvrestore file"
_LETTERS = {"time": "T", "frame": "T", "channel": "C", "ch": "C", "depth": "Z", "plane": "Z"} | {
    letter.lower(): letter for letter in "TCZYX"
}


@dataclass(frozen=True)
class Calibration:
    """`metadata` has a letter for every axis. `guessed` lists those that nothing confirmed."""

    metadata: Metadata
    guessed: str
    scale: tuple[float, ...]  # The layer's own, for each axis.
    units: tuple[str, ...]
    size_from_header: bool

    def sizes(self, axes: str) -> tuple[tuple[float, ...] | None, bool]:
        """The voxel size if the axes were `axes`, and whether it is in µm or a mere ratio."""
        if self.size_from_header:
            size = self.metadata.voxel_size(axes)
            return size, size is not None
        spatial = [i for i, letter in enumerate(axes[: len(self.scale)]) if letter in "ZYX"]
        return _layer_sizes([self.scale[i] for i in spatial], [self.units[i] for i in spatial])


def _layer_sizes(scale: list[float], units: list[str]) -> tuple[tuple[float, ...] | None, bool]:
    lengths = [micrometres(size, unit) for size, unit in zip(scale, units, strict=True)]
    if lengths and None not in lengths:
        return tuple(length or 0 for length in lengths), True
    if all(size == 1 for size in scale):
        return None, False
    # Scales are usually in µm even where no unit says so, but (3, 1, 1) is just a ratio.
    sizes = tuple(length or size for length, size in zip(lengths, scale, strict=True))
    return sizes, scale[-1] != 1


def calibration_of(layer: Image) -> Calibration:
    state = {
        name: getattr(layer, name) for name in ("rgb", "axis_labels", "scale", "units", "metadata")
    }
    return calibration_from(full_resolution(layer).shape, state, layer.source.path)


def source_file(layer: Image) -> Path | None:
    """The file that holds just this layer's array, if there is one."""
    path = layer.source.path or layer.metadata.get(PATH_KEY)
    header = _header(path)
    return Path(path) if header and header.shape == tuple(full_resolution(layer).shape) else None


def recipe_of(layer: Image) -> str | None:
    header = layer.metadata.get(METADATA_KEY, (None,))[0]
    return header.recipe if isinstance(header, Metadata) else None


def calibration_from(
    shape: tuple[int, ...], state: Mapping[str, Any], path: str | None = None
) -> Calibration:
    """`state` holds the layer's attributes, as napari hands them to a writer."""
    shape, rgb = tuple(shape), bool(state.get("rgb"))
    scale = tuple(abs(float(size)) for size in state["scale"])
    units = tuple(map(str, state["units"]))
    stored, stored_scale = state["metadata"].get(METADATA_KEY, (None, None))
    header = _matching(stored, shape) or _matching(_header(path), shape)
    header = header or Metadata(shape, UNKNOWN * len(shape))
    labels = [_LETTERS.get(str(label).lower(), UNKNOWN) for label in state["axis_labels"]]
    labels = [label if labels.count(label) == 1 else UNKNOWN for label in labels]
    labels += ["C"] * rgb
    if stored is header and UNKNOWN not in header.axes:
        labels = list(header.axes)  # The user has confirmed or corrected them.
    labels = [
        h if own == UNKNOWN and h not in labels else own
        for own, h in zip(labels, header.axes, strict=True)
    ]
    axes, guessed = _completed(labels)

    untouched = scale == stored_scale or (set(scale) == {1} and not micrometres(1, units[-1]))
    calibration = Calibration(
        replace(header, axes=axes, rgb=rgb),
        guessed,
        scale,
        units,
        untouched and bool(header.spacing),
    )
    if calibration.size_from_header:
        return calibration
    size, physical = calibration.sizes(axes)
    metadata = replace(calibration.metadata, spacing={})
    if "T" in axes[: len(scale)]:
        step = seconds(scale[axes.index("T")], units[axes.index("T")])
        metadata = replace(metadata, time_step=step or metadata.time_step)
    return replace(
        calibration,
        metadata=metadata.with_voxel_size(axes, size) if size and physical else metadata,
    )


def _header(path: str | None) -> Metadata | None:
    try:
        return open_image(Path(path)).metadata if path else None
    except ValueError:
        return None


def _matching(header: Any, shape: tuple[int, ...]) -> Metadata | None:
    """`header`, if it describes an array of `shape`: all of the file, or one channel of it."""
    if not isinstance(header, Metadata):
        return None
    if header.shape == shape:
        return header
    if "C" in header.axes and tuple(np.delete(header.shape, header.axes.index("C"))) == shape:
        # Which channel it is, nothing says, so only what they all share still holds.
        shared = {
            k: v
            for k, v in (header.optics or [{}])[0].items()
            if all(o.get(k) == v for o in header.optics)
        }
        axes = header.axes.replace("C", "")
        return replace(header, shape=shape, axes=axes, channel_names=(), optics=(shared,))
    return None


def _completed(labels: list[str]) -> tuple[str, str]:
    """Fill in unknown axes in the usual order. Also returns the guesses, other than Y and X."""
    usual = "TCZYX" if labels.count(UNKNOWN) > len(set("TZYX") - set(labels)) else "TZYX"
    spare = [letter for letter in usual if letter not in labels]
    letters = [
        (spare.pop() if spare else "I") if label == UNKNOWN else label for label in labels[::-1]
    ][::-1]
    guessed = [
        a for a, label in zip(letters, labels, strict=True) if label == UNKNOWN and a not in "YX"
    ]
    return "".join(letters), "".join(guessed)


def remembered(metadata: Metadata, scale: Any) -> dict[str, Any]:
    """A layer's `metadata` that makes it keep this calibration until its scale is changed."""
    return {METADATA_KEY: (metadata, tuple(abs(float(size)) for size in scale))}


def layer_settings(metadata: Metadata) -> dict[str, Any]:
    """Arguments of a layer that shows an image with this header."""
    rgb = metadata.rgb and metadata.axes.endswith("C")
    axes = metadata.axes[: -1 if rgb else None]
    # Half a calibration would distort the stack.
    whole = metadata.voxel_size(axes.replace(UNKNOWN, "Z")) is not None
    sizes = (
        known({axis: metadata.spacing.get(axis.replace(UNKNOWN, "Z")) for axis in axes})
        if whole
        else {}
    )
    scale = [sizes.get(axis, 1.0) for axis in axes]
    return {
        "rgb": rgb,
        "scale": scale,
        "units": ["µm" if axis in sizes else "pixel" for axis in axes],
        "axis_labels": [
            str(i - len(axes)) if axis == UNKNOWN else axis.lower() for i, axis in enumerate(axes)
        ],
        "metadata": remembered(metadata, scale),
    }
