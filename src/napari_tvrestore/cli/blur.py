"""The PSF that the command line asks for."""

import argparse
from dataclasses import fields
from pathlib import Path
from typing import Any

from ..files.metadata import Metadata
from ..files.psfs import kernels_for
from ..files.reading import open_image
from ..files.recipe_format import Settings, decode_argument
from ..psf.base import GaussianModel
from ..psf.optics import Optics
from ..stacks import Layout


def chosen_psf(
    options: argparse.Namespace,
    folder: Path,
    settings: Settings,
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
    if given or from_header:
        if not settings.calibrated:
            raise ValueError(
                "A PSF from optics needs the voxel size in µm; give it with --spacing."
            )
        return _one_or_all(
            [_optics(given, image, c, layout.channels) for c in range(layout.channels)]
        )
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


def _optics(given: dict[str, Any], image: Metadata, channel: int, channels: int) -> Optics:
    values = dict(image.optics[channel]) if len(image.optics) == channels else {}
    for name, value in given.items():
        if isinstance(value, list) and len(value) not in (1, channels):
            raise ValueError(f"--{name} needs one value, or one for each of {channels} channel(s).")
        values[name] = value[channel % len(value)] if isinstance(value, list) else value
    if missing := [f"--{name}" for name in ("na", "wavelength") if name not in values]:
        raise ValueError(
            f"The file's header does not give the optics; add {' and '.join(missing)}."
        )
    return Optics(**values)


def _one_or_all(models: list[Optics]) -> Optics | list[Optics]:
    return models[0] if len(set(models)) == 1 else models
