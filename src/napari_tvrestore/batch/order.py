"""What the user asks for, and what that means for one file."""

import copy
from collections.abc import Callable, Generator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..files.metadata import UNKNOWN, Metadata
from ..files.recipe_format import Arguments
from ..settings.values import each
from ..stacks import Layout, plane_by_plane
from .fit import disagreements, fit_channels, fit_voxel

# Gives the `psf` argument for an image, and may add to the notes.
PSFChooser = Callable[[Arguments, Metadata, Layout, list[str]], Any]


@dataclass(frozen=True)
class Order:
    """The axes, voxel size and PSF that are given override the `settings` and the header."""

    settings: Arguments = field(default_factory=Arguments)
    axes: str | None = None
    spacing: tuple[float, ...] | None = None
    planes: bool = False
    psf: PSFChooser | None = None
    dtype: str | None = None  # By default, the format's usual type.
    memory: int | None = None  # Bytes for each worker.
    overwrite: bool = False
    mask: Path | None = None
    # Changes the settings, and adds to the notes, once the pixels can be read.
    refine: Callable[[Arguments, Any, list[str]], Generator[Any, None, None]] | None = None
    scale: float | None = None  # Multiplies the intensities that are stored.
    voxel_ratio: tuple[float, ...] | None = None
    apart: bool = False  # Whether the result is to stand, though the rest of its batch differs.
    deskew: str | None = None  # The view in which a skewed stack is saved.

    def for_image(
        self, header: Metadata, is_own: bool | None = None
    ) -> tuple[Arguments, Metadata, list[str]]:
        """The arguments of `restore`, the result's header, and notes on both.

        `is_own` says whether the settings were made on this very image, if that is known.
        """
        settings, notes = copy.copy(self.settings), list(header.notes)
        metadata = self._with_axes(header, settings, notes)
        notes += [] if is_own else fit_channels(settings, metadata)
        metadata = self._with_voxel(metadata, settings, notes, is_own)
        recipes_psf = settings.get("psf")
        if self.psf is not None:
            shape = (*header.shape[:-1], 3) if metadata.has_alpha else header.shape
            settings["psf"] = self.psf(settings, metadata, Layout(settings["axes"], shape), notes)
        if not is_own and settings.get("psf") is recipes_psf:
            notes += disagreements(recipes_psf, metadata)
        if header.deconvolution_note and _deconvolves(settings.get("psf")):
            notes.append(header.deconvolution_note)
        return settings, metadata, notes

    def axes_for(self, header: Metadata) -> Metadata:
        """The header with the axes that the image will be restored by."""
        return self._with_axes(header, copy.copy(self.settings), [])

    def _with_axes(self, header: Metadata, settings: Arguments, notes: list[str]) -> Metadata:
        """Settle them in `settings`, and return the output's metadata."""
        given = self.axes or _recipe_axes(settings, header)
        if given is None and UNKNOWN in header.axes:
            given = _assumed_axes(header, notes)
        if given and not self.axes and len(given) != len(header.shape):
            raise ValueError(
                f"The recipe is for the axes {given}, and this file has {header.axes} (shape "
                f"{header.shape})."
            )
        axes = Layout(given or header.axes, header.shape).axes
        # An I says how to restore an axis, not what it is.
        labels = "".join(
            h if a == "I" and h not in axes and h != UNKNOWN else a
            for a, h in zip(axes, header.axes, strict=True)
        )
        if not self.axes and any(
            h not in (a, UNKNOWN) for a, h in zip(labels, header.axes, strict=True)
        ):
            notes.append(
                f"The recipe says the axes are {axes}, though the file says {header.axes}."
            )
        same_others = all(
            (a == "I") == (h == "I") for a, h in zip(labels, header.axes, strict=True)
        )
        settings["axes"] = axes
        return replace(header, axes=labels, other_axes=header.other_axes * same_others)

    def _with_voxel(
        self, metadata: Metadata, settings: Arguments, notes: list[str], is_own: bool | None
    ) -> Metadata:
        """Only on its own image, or one without any, does a recipe's voxel size stand."""
        axes, labels = settings["axes"], metadata.axes
        in_file = metadata.voxel_size(axes)
        if self.voxel_ratio:
            settings["spacing"], settings.calibrated = self.voxel_ratio, False
        if self.spacing:
            letters = axes if len(self.spacing) == sum(a in "ZYX" for a in axes) else labels
            if len(self.spacing) != (count := sum(letter in "ZYX" for letter in letters)):
                raise ValueError(f"--spacing needs {count} sizes for the axes {labels}.")
            metadata = metadata.with_voxel_size(letters, self.spacing)
        elif self.voxel_ratio or "spacing" not in settings:
            pass
        elif in_file and not is_own and (settings.has_lengths or is_own is False):
            notes += fit_voxel(settings, in_file)
        elif settings.calibrated and len(settings.get("spacing") or ()) == sum(
            a in "ZYX" for a in axes
        ):
            if not (in_file or is_own):
                notes.append("The file has no voxel size, so it is given the recipe's.")
            if in_file and not np.allclose(in_file, settings["spacing"], rtol=1e-3):
                notes.append(
                    f"The recipe's voxel size {settings['spacing']} µm replaces the file's "
                    f"{in_file}."
                )
            metadata = metadata.with_voxel_size(axes, settings["spacing"])
        settings["axes"] = axes = plane_by_plane(axes) if self.planes else axes
        if self.spacing or self.planes or settings.calibrated or "spacing" not in settings:
            settings["spacing"] = metadata.voxel_size(axes)
            settings.calibrated = settings["spacing"] is not None
            if not settings.calibrated and "Z" in axes:
                notes.append("The voxel size is unknown, so voxels count as cubes; see --spacing.")
        return metadata


def _deconvolves(psf: Any) -> bool:
    return any(own is not None for own in each(psf))


def _recipe_axes(settings: Arguments, header: Metadata) -> str | None:
    """The viewer stacks its layers with C first, wherever the file has it."""
    axes = settings.get("axes")
    if not (isinstance(axes, str) and axes.startswith("C") and "C" in header.axes[1:]):
        return axes
    place = header.axes.index("C")
    moved = axes[1 : place + 1] + "C" + axes[place + 1 :]
    weights = settings.get("weight")
    # A weight for each channel tells if the recipe corrects a header that has its axes swapped.
    fits = not isinstance(weights, list | tuple) or len(weights) == header.length("C")
    same = len(moved) == len(header.axes) and all(
        a in (h, "I") for a, h in zip(moved, header.axes, strict=True)
    )
    return moved if same and fits else axes


def _assumed_axes(header: Metadata, notes: list[str]) -> str:
    if (
        header.axes.count(UNKNOWN) > 1
        or "Z" in header.axes
        or (header.axes[-1] == "X" and header.shape[-1] in (3, 4))
    ):
        raise ValueError(
            f"The file does not say what its axes are (shape {header.shape}); name them with "
            "--axes, such as --axes TZYX or --axes YXC."
        )
    axes = header.axes.replace(UNKNOWN, "Z")
    notes.append(f"The file does not name its axes, so they are taken as {axes}; see --axes.")
    return axes
