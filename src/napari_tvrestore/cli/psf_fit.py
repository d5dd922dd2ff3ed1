"""``--fit-psf``: the optics of each channel, refined on an image's first frame."""

from collections.abc import Generator
from typing import Any

import numpy as np

from ..files.lazy import LazyArray
from ..files.recipe_format import Arguments
from ..kernels.arrays import Array
from ..psf.fitting import fitting
from ..psf.optics import Optics
from ..stacks import Part, Stack, Window


def fit_psf(settings: Arguments, pixels: Any, notes: list[str]) -> Generator[Any, None, None]:
    """Replace the optics in `settings`, and add what was found to the `notes`."""
    stack, psf = Stack(pixels, settings["axes"], None), settings.get("psf")
    axes, channels = stack.layout.space_axes, stack.layout.channels
    models: list[Any] = list(psf) if isinstance(psf, list | tuple) else [psf] * channels
    if len(axes) != 3 or not any(isinstance(model, Optics) for model in models):
        raise ValueError("--fit-psf needs a Z stack, and the optics to start from.")
    voxel = [settings["spacing"][axes.index(letter)] for letter in "ZYX"]
    for channel, model in enumerate(models[:channels]):
        if isinstance(model, Optics):
            models[channel], doubt = yield from fitting(_volume(stack, channel), model, voxel)
            name = f" of channel {channel + 1}" * (channels > 1)
            found = f"Fitted the PSF{name}: {_changes(model, models[channel])}."
            notes.append(f"Could not fit the PSF{name}. {doubt}" if doubt else found)
    settings["psf"] = models if channels > 1 else models[0]


def _volume(stack: Stack, channel: int) -> LazyArray:
    """One channel of the first frame, as (Z, Y, X)."""
    layout = stack.layout
    part = Part((0,) * len(layout.frames), range(channel, channel + 1))
    order = [layout.space_axes.index(letter) for letter in "ZYX"]

    def read(index: Window) -> Array:
        window = tuple(index["ZYX".index(letter)] for letter in layout.space_axes)
        return stack.read(part, window).observed()[0].transpose(order).astype(np.float32)

    return LazyArray(tuple(layout.space[axis] for axis in order), np.dtype(np.float32), read)


def _changes(old: Optics, new: Optics) -> str:
    changed = [f"{name} {value:g}" for name, value in vars(new).items() if value != vars(old)[name]]
    return ", ".join(changed) or "the nominal optics hold"
