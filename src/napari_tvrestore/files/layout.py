"""Putting axes in the order that a format demands."""

from dataclasses import replace
from itertools import product
from typing import Any

from .formats.assembly import SAMPLE
from .lazy import LazyArray, merged, rearranged
from .metadata import Metadata

_PRIMARIES = {"red": "#ff0000", "green": "#00ff00", "blue": "#0000ff", "alpha": "#ffffff"}


def named_axes(axes: str) -> str:
    """Formats know only TCZYX, so an axis without a name borrows a letter that is free."""
    spare = [letter for letter in "TZC" if letter not in axes]
    if sum(letter not in "TCZYX" for letter in axes) > len(spare):
        raise ValueError(f"no format can hold the axes {axes}; at most T, C, Z, Y and X")
    return "".join(letter if letter in "TCZYX" else spare.pop(0) for letter in axes)


def in_order(image: Any, axes: str, order: str) -> tuple[LazyArray, str]:
    """`image` with its axes in `order`. Y and X are added if missing; other letters may be."""
    wanted = "".join(letter for letter in order if letter in axes + "YX")
    return rearranged(image, [axes.index(a) if a in axes else None for a in wanted]), wanted


def channel_colours(metadata: Metadata) -> tuple[str, ...]:
    """One for each channel, "" where unknown."""
    count = metadata.length("C")
    if metadata.rgb and count in (3, 4):
        return tuple(_PRIMARIES.values())[:count]
    return metadata.channel_colours or ("",) * count


def as_channels(image: Any, metadata: Metadata) -> tuple[Any, Metadata]:
    """Axes that a format lacks, such as phase, become channels whose names say so."""
    if not metadata.other_axes:
        return image, metadata
    axes = metadata.axes
    folded = [i for letter in "CI" for i, own in enumerate(axes) if own == letter]
    rest = [i for i in range(len(axes)) if i not in folded]
    image = merged(rearranged(image, folded + rest), len(folded))
    count, colours = metadata.length("C"), channel_colours(metadata)
    names = metadata.channel_names or [f"channel {c}" * (count > 1) for c in range(count)]
    labels = [
        list(_PRIMARIES)[:n]
        if name == SAMPLE and n in (3, 4)
        else [f"{name}={k}" for k in range(n)]
        for name, i in zip(metadata.other_axes, folded["C" in axes :], strict=True)
        for n in [metadata.shape[i]]
    ]
    channels: list[Any] = list(product(range(count), *labels))
    return image, replace(
        metadata,
        shape=image.shape,
        axes="C" + "".join(axes[i] for i in rest),
        other_axes=(),
        rgb=False,
        channel_names=tuple(" ".join([names[c], *words]).strip() for c, *words in channels),
        channel_colours=tuple(_PRIMARIES.get(words[-1], colours[c]) for c, *words in channels),
        optics=tuple(metadata.optics[c] for c, *_ in channels if metadata.optics),
    )
