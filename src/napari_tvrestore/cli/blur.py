"""The PSF that the command line asks for."""

import argparse
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

from ..batch.presets import offers, preset_psf, with_shifts
from ..files.metadata import TRANSMITTED, Metadata
from ..files.psfs import kernels_for
from ..files.reading import open_image
from ..files.recipe_format import Arguments, decode_argument
from ..psf.base import GaussianModel
from ..psf.microscopes import TWO_PHOTON_EXCITATION
from ..psf.optics import DIRECTIONS, MICROSCOPES, Optics
from ..settings.values import each
from ..stacks import Layout


def chosen_psf(
    options: argparse.Namespace,
    folder: Path,
    settings: Arguments,
    image: Metadata,
    layout: Layout,
    notes: list[str],
) -> Any:
    given = {
        f.name: value for f in fields(Optics) if (value := getattr(options, f.name)) is not None
    }
    from_header = options.psf == ["optics"]
    if (
        bool(given or from_header) + bool(options.psf_sigma) + bool(options.psf and not from_header)
        > 1
    ):
        raise ValueError("Give the blur in one way only: --psf FILE, --psf-sigma, or the optics.")
    recipes = list(each(settings.get("psf"), layout.channels))
    if options.preset and options.channel_shift is None:
        with_shifts(settings, options.preset, image, layout)
    if options.preset and not (options.psf or options.psf_sigma):
        psf = preset_psf(options.preset, settings, image, layout, notes)
        return _amended(list(each(psf, layout.channels)), given) if given else psf
    if not (options.preset or "measurements" in settings):
        notes += offers(image)
    if given and not (from_header or "na" in given) and any(isinstance(m, Optics) for m in recipes):
        return _amended(recipes, given)
    if given or from_header:
        if not settings.calibrated:
            raise ValueError(
                "A PSF from optics needs the voxel size in µm; give it with --spacing."
            )
        if settings.get("vary_psf") in DIRECTIONS:  # This flag, too, overrides the header.
            given = {"z_direction": settings["vary_psf"]} | given
        return _from_optics(given, image, layout.channels, notes)
    if options.psf_sigma:
        return GaussianModel(tuple(options.psf_sigma))
    if not options.psf:
        return settings.get("psf")
    if options.psf[0][:1] in "{[" and options.psf[0][-1:] in "}]":
        return decode_argument("psf", options.psf[0])
    voxel = settings["spacing"] if settings.calibrated else None
    kernels: list[Any] = []
    for name in options.psf:
        if name == "none":
            kernels.append(None)
            continue
        file = open_image(folder / name)
        found, said = kernels_for(
            file.load(),
            file.metadata,
            layout,
            voxel,
            options.psf_spacing,
            prepared=not options.no_prepare,
        )
        kernels += found
        notes += said
    return kernels[0] if len(kernels) == 1 else kernels


def _amended(models: list[Any], given: dict[str, Any]) -> Any:
    """A recipe's optics, with these fields changed. Only another NA means other optics."""
    lit = [channel for channel, model in enumerate(models) if isinstance(model, Optics)]
    for channel in lit:
        flags = {key: _for_channel(key, v, channel, lit, len(models)) for key, v in given.items()}
        models[channel] = replace(models[channel], **flags)
    return models[0] if len(lit) == len(models) and len(set(models)) == 1 else models


def _from_optics(
    given: dict[str, Any], image: Metadata, channels: int, notes: list[str]
) -> Optics | list[Optics | None] | None:
    """Flags take precedence over the header. A channel without optics stops no other."""
    headers = _headers(image, channels)
    lit = [c for c in range(channels) if headers[c].get("microscope") != TRANSMITTED]
    if not lit and "microscope" in given:
        lit = list(range(channels))
    models: list[Optics | None] = [None] * channels
    obstacles = []
    for channel in range(channels):
        name = _channel_name(image, channel, channels)
        if channel not in lit:
            notes.append(f"{name} is transmitted light, so it is denoised and not deconvolved.")
            continue
        flags = {key: _for_channel(key, v, channel, lit, channels) for key, v in given.items()}
        values = _completed(headers[channel] | flags)
        if obstacle := _obstacle(values, name):
            obstacles.append(obstacle)
            notes.append(f"{obstacle} As it is, that channel is denoised and not deconvolved.")
        else:
            models[channel] = Optics(**values)
    if obstacles and not any(models):
        raise ValueError(obstacles[0])
    return models[0] if len(set(models)) == 1 else models


def _for_channel(flag: str, value: Any, channel: int, lit: list[int], channels: int) -> Any:
    """A list of values may leave out the channels of transmitted light."""
    if not isinstance(value, list):
        return value
    if len(value) in (1, channels):
        return value[channel % len(value)]
    if len(value) == len(lit):
        return value[lit.index(channel)]
    raise ValueError(f"--{flag} needs one value, or one for each of {channels} channel(s).")


def _completed(values: dict[str, Any]) -> dict[str, Any]:
    if values.get("microscope") == "two-photon" and "excitation" in values:
        # Only the laser shapes this PSF, and headers often lack the emission.
        return {"wavelength": values["excitation"] / TWO_PHOTON_EXCITATION} | values
    return values


def _obstacle(values: dict[str, Any], name: str) -> str | None:
    if (mode := values.get("microscope", "widefield")) not in MICROSCOPES:
        return (
            f"{name} was taken in {mode!r} mode, whose PSF cannot be computed from the optics. "
            "Give a measured one with --psf FILE, or choose the nearest model with --microscope."
        )
    if missing := [f"--{key}" for key in ("na", "wavelength") if key not in values]:
        return f"{name} has no optics in the file's header; add {' and '.join(missing)}."
    return None


def _headers(image: Metadata, channels: int) -> list[dict[str, Any]]:
    """If --axes has changed the number of channels, what they all shared still holds."""
    if len(image.optics) == channels:
        return list(image.optics)
    first, *others = image.optics or [{}]
    return [{k: v for k, v in first.items() if all(o.get(k) == v for o in others)}] * channels


def _channel_name(image: Metadata, channel: int, channels: int) -> str:
    if channels == 1:
        return "The image"
    named = len(image.channel_names) == channels and image.channel_names[channel]
    return f"Channel {named!r}" if named else f"Channel {channel + 1} of {channels}"
