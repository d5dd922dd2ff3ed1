"""Whether a recipe that was made on another file suits this one, and making it do so."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ..files.metadata import Metadata
from ..files.recipe_format import Arguments
from ..psf.base import GaussianModel, PSFModel
from ..psf.optics import DIRECTIONS, Optics
from ..settings import SETTINGS
from ..settings.values import each

MISFIT = "Recipe: "  # Starts a note that flags a file.
_SAME_VOXEL = 0.02  # A Z step that comes from the stage's positions varies by less.
_SAME_OPTICS = 0.05


def fit_voxel(settings: Arguments, voxel: tuple[float, ...]) -> list[str]:
    """Give `settings` the file's voxel size, and keep the widths that they hold in pixels."""
    earlier, had_lengths = settings.get("spacing"), settings.has_lengths
    settings["spacing"], settings.calibrated = voxel, True
    earlier = earlier or (1.0,) * len(voxel)
    if len(earlier) != len(voxel):
        return []
    zoom = np.divide(earlier, voxel)
    if not had_lengths:
        is_alike = np.allclose(zoom, zoom[0], rtol=_SAME_VOXEL)
        shape = f"{MISFIT}It was made for voxels of other proportions. The file's are used."
        return [shape] * (not is_alike)
    if np.allclose(zoom, 1, rtol=_SAME_VOXEL):
        return []
    sizes = f"voxels of {_sizes(earlier)}, and this file has {_sizes(voxel)}"
    if any(not isinstance(psf, PSFModel | None) for psf in each(settings.get("psf"))):
        raise ValueError(
            f"The recipe's measured PSF is for {sizes}. Give the PSF's file with --psf, or correct "
            "the file's voxel size with --spacing."
        )
    for name in settings.keys() & {"psf", "band_limit"}:
        settings[name] = _zoomed(settings[name], zoom)
    return [f"{MISFIT}It was made for {sizes}, to which it was adapted."]


def _zoomed(value: Any, zoom: Any) -> Any:
    if isinstance(value, GaussianModel):
        return replace(value, sigma=_zoomed(value.sigma, zoom))
    if type(value) in (int, float) or (
        isinstance(value, tuple) and all(type(width) in (int, float) for width in value)
    ):
        return tuple((np.array(value) * zoom).tolist())
    return tuple(_zoomed(own, zoom) for own in value) if isinstance(value, tuple) else value


def _sizes(voxel: tuple[float, ...]) -> str:
    return " × ".join(f"{size:.4g}" for size in voxel) + " µm"


def fit_channels(settings: Arguments, header: Metadata) -> list[str]:
    """Put the settings of each channel in this file's order."""
    theirs, ours, count = settings.channel_names, header.channel_names, header.length("C")
    listed = {
        name: value
        for name, value in settings.items()
        if SETTINGS[name].is_per_channel(value) or (name == "psf" and isinstance(value, tuple))
    }
    if "measurements" in listed and (expected := len(listed["measurements"])) != count:
        raise ValueError(f"The recipe is for {expected} channels, and this file has {count}.")
    if not (theirs and ours) or theirs == ours:
        return []
    if sorted(theirs) != sorted(ours) or len(set(ours)) < count:
        return [
            f"{MISFIT}It was made for {', '.join(theirs)}, and this file has {', '.join(ours)}."
        ]
    order = [theirs.index(channel) for channel in ours]
    for name, values in listed.items():
        if len(values) == count:
            settings[name] = tuple(values[index] for index in order)
    if crosstalk := SETTINGS["crosstalk"].check("crosstalk", settings.get("crosstalk")):
        settings["crosstalk"] = crosstalk.reordered(order)
    return [f"{MISFIT}It has the channels in another order, and was matched to them by name."]


def fit_pixel_type(settings: Arguments, dtype: np.dtype) -> list[str]:
    if settings.pixel_type in (None, dtype.name):
        return []
    difference = f"made for pixels of type {settings.pixel_type}, and this file has {dtype.name}"
    if all(record and record.contrast for record in each(settings.get("measurements"))):
        return [f"{MISFIT}It was {difference}. The weight follows the contrast."]
    is_deeper = dtype.kind in "iu" and "int" in str(settings.pixel_type)
    if is_deeper and not isinstance(settings.get("weight", "auto"), str):
        raise ValueError(
            f"The recipe was {difference}, so its weight means something else here. Make a recipe "
            "on a file of this type."
        )
    return [f"{MISFIT}It was {difference}. Check that their intensities are alike."]


def disagreements(psf: Any, header: Metadata) -> Iterator[str]:
    """Where a recipe's optics contradict the header."""
    count = header.length("C")
    for channel, (model, stated) in enumerate(zip(each(psf, count), header.optics, strict=False)):
        if not isinstance(model, Optics):
            continue
        start = f"{MISFIT}{f'Channel {channel + 1}' if count > 1 else 'The image'} was taken"
        if (mode := stated.get("microscope", model.microscope)) != model.microscope:
            yield f"{start} in {mode!r} mode, but the recipe gives it a {model.microscope} PSF."
        if {stated.get("z_direction"), model.z_direction} == set(DIRECTIONS) and model.is_aberrated:
            yield f"{start} with Z going {stated['z_direction']}, and the recipe's image was not."
        for name, words in {"na": "an NA", "wavelength": "an emission"}.items():
            if abs(stated.get(name, own := getattr(model, name)) / own - 1) > _SAME_OPTICS:
                yield f"{start} with {words} of {stated[name]:g}, but the recipe has {own:g}."
