"""Corrections by images that the user took for the purpose."""

import numpy as np

from ..kernels.arrays import Array
from ..settings import Settings
from ..stacks import Edit, Layout
from .base import Correction, Evidence, Subject


class DarkFrame(Correction):
    name, rescales = "dark", True

    def edit(self, subject: Subject, channel: int) -> Edit | None:
        layout = subject.stack.layout
        return _undone(np.subtract, on_space("dark", subject.settings.dark, layout), layout)

    def describe(self, settings: Settings, evidence: Evidence) -> str | None:
        return None if settings.dark is None else "subtracted the dark frame"


class FlatField(Correction):
    name, rescales = "flat", True

    def edit(self, subject: Subject, channel: int) -> Edit | None:
        settings, layout = subject.settings, subject.stack.layout
        if (flat := on_space("flat", settings.flat, layout)) is None:
            return None
        if (dark := on_space("dark", settings.dark, layout)) is not None:
            flat = flat - dark
        if not flat.min() > 0:
            raise ValueError(
                "flat must be brighter than dark, and than 0, at every pixel; it is an image of "
                "an evenly lit field."
            )
        return _undone(np.divide, flat / flat.mean(), layout)

    def describe(self, settings: Settings, evidence: Evidence) -> str | None:
        return None if settings.flat is None else "divided by the flat field"


class UnevenBackground(Correction):
    name, rescales = "background", True

    def edit(self, subject: Subject, channel: int) -> Edit | None:
        image, layout = subject.settings.background, subject.stack.layout
        if not isinstance(image, np.ndarray):
            return None
        return _undone(np.subtract, on_space("background", image - image.mean(), layout), layout)

    def describe(self, settings: Settings, evidence: Evidence) -> str | None:
        is_image = isinstance(settings.background, np.ndarray)
        return "levelled an uneven background" if is_image else None


def _undone(undo: np.ufunc, field: Array | None, layout: Layout) -> Edit | None:
    if field is None:
        return None
    whole = np.broadcast_to(field, layout.space)
    return lambda pixels, frame, window: undo(pixels, whole[window], out=pixels)


def on_space(name: str, field: Array | float | None, layout: Layout) -> Array | None:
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
