"""A layer's axes and voxel size: from the layer itself, or else from its file's header."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from napari.layers import Image, Layer

from ...files.metadata import UNKNOWN, Metadata, known, micrometres, seconds
from ...files.reading import open_image
from .access import full_resolution
from .roles import ORIGIN_KEY, origin_of, split_from

METADATA_KEY = "napari-tvrestore"
_LETTERS = {"time": "T", "frame": "T", "channel": "C", "ch": "C", "depth": "Z", "plane": "Z"} | {
    letter.lower(): letter for letter in "TCZYX"
}
_split_files: dict[str, str] = {}  # By the name of a layer that has been removed.


@dataclass(frozen=True)
class Calibration:
    """`metadata` has a letter for every axis. `guessed` lists those that nothing confirmed."""

    metadata: Metadata
    guessed: str
    scale: tuple[float, ...]  # The layer's own, for each axis.
    units: tuple[str, ...]
    size_from_header: bool
    is_channel: bool  # Whether it is known to be one of several in a file.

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
    names = "name", "rgb", "axis_labels", "scale", "units", "metadata"
    state = {name: getattr(layer, name) for name in names}
    return calibration_from(full_resolution(layer).shape, state, layer.source.path)


def source_file(layers: Sequence[Image]) -> tuple[Path, int] | None:
    """The file that holds just these layers' pixels, and the index of that image in it."""
    origin, shape = origin_of(layers[0]), tuple(full_resolution(layers[0]).shape)
    path, image = (origin.path, origin.image) if origin else (layers[0].source.path, 0)
    if path is None or (header := _header(path, image)) is None:
        return None
    if len(layers) > 1 and origin and header.length("C") == len(layers):
        header = header.channel(0)
    elif len(layers) > 1:
        return None
    return (Path(path).absolute(), image) if header.shape == shape else None


def note_split(removed: Layer) -> None:
    """Split Stack removes a layer and adds its parts, which know nothing of its file."""
    if isinstance(removed, Image) and removed.source.path:
        _split_files[removed.name] = removed.source.path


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
    stack, index = split_from(state.get("name", "")) or ("", None)
    whole: Any = (
        stored if _matching(stored, shape, index) else _header(path or _split_files.get(stack))
    )
    header, origin = _matching(whole, shape, index), state["metadata"].get(ORIGIN_KEY)
    is_channel = header is not None and "C" in whole.axes and "C" not in header.axes
    is_channel |= origin is not None and origin.channel is not None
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

    untouched = scale == (stored_scale or ())[-len(scale) :] or (
        set(scale) == {1} and not micrometres(1, units[-1])
    )
    calibration = Calibration(
        replace(header, axes=axes, rgb=rgb),
        guessed,
        scale,
        units,
        untouched and bool(header.spacing),
        is_channel,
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


def _header(path: str | Path | None, image: int = 0) -> Metadata | None:
    try:
        return open_image(Path(path), image).metadata if path else None
    except ValueError:
        return None


def _matching(header: Any, shape: tuple[int, ...], index: int | None) -> Metadata | None:
    """The header of an array of `shape`: all of the file, or the part at `index` along an axis."""
    if not isinstance(header, Metadata):
        return None
    if header.shape == shape:
        return header
    if "C" in header.axes and header.channel(0).shape == shape:
        if index is not None and index < header.length("C"):
            return header.channel(index)
        # Nothing says which channel it is, so only what they all share still holds.
        first, *others = header.optics or [{}]
        shared = {k: v for k, v in first.items() if all(o.get(k) == v for o in others)}
        return replace(header.channel(0), channel_names=(), channel_colours=(), optics=(shared,))
    if index is not None and header.shape[1:] == shape:
        return replace(header, shape=shape, axes=header.axes[1:], recipe=None)
    return None


def joined(channels: Sequence[Metadata], names: Sequence[str]) -> Metadata:
    """The header of `channels` along a new first axis. `names` serve where a header has none."""
    first = channels[0]
    return replace(
        first,
        shape=(len(channels), *first.shape),
        axes="C" + first.axes,
        channel_names=tuple(
            (own.channel_names or [""])[0] or name
            for own, name in zip(channels, names, strict=True)
        ),
        channel_colours=tuple((own.channel_colours or [""])[0] for own in channels),
        optics=tuple((own.optics or [{}])[0] for own in channels),
        recipe=first.recipe if all(own.recipe == first.recipe for own in channels) else None,
        deconvolved_by=next(filter(None, (own.deconvolved_by for own in channels)), None),
    )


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


def layer_voxel(layer: Image, axes: str) -> tuple[float, ...] | None:
    """The voxel size in µm at which the layer is drawn, if its axes are `axes`."""
    spatial = [i for i, letter in enumerate(axes[: layer.ndim]) if letter in "ZYX"]
    scale = [abs(float(layer.scale[i])) for i in spatial]
    sizes, physical = _layer_sizes(scale, [str(layer.units[i]) for i in spatial])
    return sizes if physical else None


def rescale(layer: Image, header: Metadata) -> None:
    """Draw the layer at the header's voxel size. Axes that it has besides come first."""
    axes = header.axes[: -1 if layer.rgb else None].rjust(layer.ndim, "I")
    old = np.array(layer.scale)
    scale = np.copysign([header.spacing.get(a, s) for a, s in zip(axes, old, strict=True)], old)
    own = replace(header, shape=tuple(full_resolution(layer).shape), axes=axes + "C" * layer.rgb)
    layer.metadata.update(remembered(replace(own, recipe=recipe_of(layer)), scale))
    layer.units = ["µm" if a in "ZYX" else u for a, u in zip(axes, layer.units, strict=True)]
    layer.scale, layer.translate = scale, layer.translate * scale / old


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
            axis.lower() if axis in "TCZYX" else str(i - len(axes)) for i, axis in enumerate(axes)
        ],
        "metadata": remembered(metadata, scale),
    }
