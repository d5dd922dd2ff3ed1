"""A preset as the way to each file's PSF."""

from typing import Any

from ..files.metadata import Metadata
from ..files.presets import Preset, matching
from ..files.recipe_format import Arguments
from ..psf.optics import Optics
from ..settings.values import each
from ..stacks import Layout


def with_camera(settings: Arguments, preset: Preset) -> Arguments:
    """A recipe keeps its own noise model, to which its weight refers."""
    if "noise" not in settings:
        settings.update(preset.settings)
    return settings


def preset_psf(
    preset: Preset, settings: Arguments, image: Metadata, layout: Layout, notes: list[str]
) -> Any:
    psf = preset.psf_for(image, layout, settings["spacing"] if settings.calibrated else None, notes)
    if not settings.calibrated and any(isinstance(model, Optics) for model in each(psf)):
        raise ValueError("A PSF from optics needs the voxel size in µm; give it with --spacing.")
    if preset.contradicts(image):
        notes.append(
            f"The header names another objective or microscope than the preset {preset.name!r}."
        )
    return psf


def preset_optics(
    preset: Preset, settings: Arguments, image: Metadata, layout: Layout, notes: list[str]
) -> Any:
    """Its PSF, with its shifts put in the `settings`."""
    with_shifts(settings, preset, image, layout)
    return preset_psf(preset, settings, image, layout, notes)


def with_shifts(settings: Arguments, preset: Preset, image: Metadata, layout: Layout) -> None:
    """Those of a flag or a recipe come first."""
    if preset.has_shifts and settings.get("channel_shift") is None:
        voxel = settings["spacing"] if settings.calibrated else None
        settings["channel_shift"] = preset.channel_shift(image, layout, voxel)


def offers(image: Metadata) -> list[str]:
    return [f"The preset {name!r} matches its header; see --preset." for name in matching(image)]
