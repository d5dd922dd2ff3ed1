"""``--fit-psf``: the optics of each channel, refined on an image's first frame."""

from collections.abc import Generator
from typing import Any

from ..files.recipe_format import Arguments
from ..psf.fitting import fitting
from ..psf.optics import Optics
from ..settings.values import each
from ..stacks import Stack, Volume


def fit_psf(settings: Arguments, pixels: Any, notes: list[str]) -> Generator[Any, None, None]:
    """Replace the optics in `settings`, and add what was found to the `notes`."""
    stack, psf = Stack(pixels, settings["axes"], None), settings.get("psf")
    axes, channels = stack.layout.space_axes, stack.layout.channels
    models = list(each(psf, channels))
    if len(axes) != 3 or not any(isinstance(model, Optics) for model in models):
        raise ValueError("--fit-psf needs a Z stack, and the optics to start from.")
    if settings.get("skew"):
        raise ValueError("--fit-psf cannot go with --skew: it needs an upright stack.")
    voxel = [settings["spacing"][axes.index(letter)] for letter in "ZYX"]
    for channel, model in enumerate(models[:channels]):
        if isinstance(model, Optics):
            models[channel], doubt = yield from fitting(Volume(stack, channel), model, voxel)
            name = f" of channel {channel + 1}" * (channels > 1)
            found = f"Fitted the PSF{name}: {_changes(model, models[channel])}."
            notes.append(f"Could not fit the PSF{name}. {doubt}" if doubt else found)
    settings["psf"] = models if channels > 1 else models[0]


def _changes(old: Optics, new: Optics) -> str:
    changed = [
        f"later planes {value}" if isinstance(value, str) else f"{name} {value:g}"
        for name, value in vars(new).items()
        if value != vars(old)[name]
    ]
    return ", ".join(changed) or "the nominal optics hold"
