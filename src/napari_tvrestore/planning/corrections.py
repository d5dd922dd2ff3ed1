"""What is done to the pixels before they are fitted: calibration, then steadying the light."""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from ..corrections.flicker import Lamp, bleaching, flicker
from ..kernels.arrays import Array
from ..settings import Settings
from ..stacks import Layout, Part, Stack, Window, corrected
from .problems import limits

_LAMP_SIDE = 48  # Planes are binned to about so many pixels a side, to measure the lamp.


def calibrated(stack: Stack, channels: Sequence[Settings]) -> Stack:
    """Less the dark frame, over the flat field, and with an uneven background levelled."""
    fields = [_fields(settings, stack.layout) for settings in channels]
    if all(field is None for own in fields for field in own):
        return stack

    def calibrate(values: Array, part: Part, window: Window) -> None:
        dark, flat, uneven = fields[part.channels.start]
        for field, undo in ((dark, np.subtract), (flat, np.divide), (uneven, np.subtract)):
            if field is not None:
                undo(values, np.broadcast_to(field, stack.layout.space)[window], out=values)

    return corrected(stack, calibrate)


def steadied(stack: Stack, channels: Sequence[Settings]) -> Stack:
    """With each plane's light as if the lamp were steady and nothing bleached."""
    if not any(settings.flicker or settings.bleaching for settings in channels):
        return stack
    depth = stack.layout.space_axes.index("Z")

    @lru_cache(maxsize=64)
    def lamps(part: Part) -> list[Lamp]:
        settings = channels[part.channels.start]
        factor = math.ceil(math.sqrt(lateral_area(stack.layout)) / _LAMP_SIDE)
        return lamps_of(binned_planes(stack, part, factor, settings), settings)

    def steady(values: Array, part: Part, window: Window) -> None:
        settings = channels[part.channels.start]
        if not (settings.flicker or settings.bleaching):
            return
        for index, plane in enumerate(np.moveaxis(values, depth, 0), window[depth].start):
            specimen = ~settings.padding.has_fill(plane) if settings.padding else True
            for gains, pivot in lamps(part):
                np.copyto(plane, pivot + (plane - pivot) / float(gains[index]), where=specimen)

    return corrected(stack, steady)


def lamps_of(planes: Array, settings: Settings) -> list[Lamp]:
    """The corrections that the settings ask for, in order, from binned planes."""
    background = limits(settings)[0]
    if not math.isfinite(background):
        background = float(np.fmin.reduce(planes, axis=None, initial=0))
    lamps = [flicker(planes, background)] if settings.flicker else []
    if settings.bleaching:
        lamps.append(bleaching(planes, background, settings.bleaching))
    return lamps


def lateral_area(layout: Layout) -> int:
    return math.prod(layout.space) // layout.space[layout.space_axes.index("Z")]


def binned_planes(stack: Stack, part: Part, factor: int, settings: Settings) -> Array:
    """One channel as (z, y, x) means of `factor` pixels a side, read plane by plane.

    A bin is NaN if any of its pixels is padding, or if most are untrusted.
    """
    space, depth, planes = stack.layout.space, stack.layout.space_axes.index("Z"), []
    for index in range(space[depth]):
        window = [slice(0, length) for length in space]
        window[depth] = slice(index, index + 1)
        plane = stack.read(part, tuple(window)).observed()[0].take(0, depth)
        known = np.isfinite(plane)
        if known.all() and not settings.padding:
            planes.append(_binned(plane, factor))
            continue
        sums, shares = _binned(np.where(known, plane, 0), factor), _binned(known, factor)
        if settings.padding:
            shares[_binned(settings.padding.find(plane), factor) > 0] = 0
        planes.append(sums / np.where(shares > 0.5, shares, np.nan))
    return np.array(planes)


def _binned(plane: Array, factor: int) -> Array:
    sides = [min(factor, length) for length in plane.shape]
    rows, columns = (length // side for length, side in zip(plane.shape, sides, strict=True))
    blocks = plane[: rows * sides[0], : columns * sides[1]].reshape(rows, sides[0], columns, -1)
    return np.asarray(blocks.mean(axis=1, dtype=float).mean(axis=2))


def _fields(settings: Settings, layout: Layout) -> list[Array | None]:
    """What to subtract, to divide by, and to subtract again."""
    if settings.skip:
        return [None] * 3
    dark = _on_space("dark", settings.dark, layout)
    flat = _on_space("flat", settings.flat, layout)
    if flat is not None:
        flat = flat if dark is None else flat - dark
        if not flat.min() > 0:
            raise ValueError(
                "flat must be brighter than dark, and than 0, at every pixel; it is an image of "
                "an evenly lit field."
            )
        flat = flat / flat.mean()
    uneven = None
    if isinstance(settings.background, np.ndarray):
        uneven = _on_space("background", settings.background - settings.background.mean(), layout)
    return [dark, flat, uneven]


def _on_space(name: str, field: Array | float | None, layout: Layout) -> Array | None:
    """Ready to broadcast over the spatial axes."""
    if field is None:
        return None
    field = np.asarray(field)
    sides = list(zip(layout.space_axes, layout.space, strict=True))
    plane = tuple(length for letter, length in sides if letter != "Z")
    if field.shape == plane:
        return field.reshape([1 if letter == "Z" else length for letter, length in sides])
    if field.shape not in ((), layout.space):
        raise ValueError(
            f"{name} has shape {field.shape}; it must match a plane of the image, {plane}, or its "
            f"spatial axes, {layout.space}. For several channels give a list."
        )
    return field
