"""A recipe as the cells of a table."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...files.metadata import Metadata
from ...files.recipe_format import Arguments
from ...model.noise import Camera
from ...psf.base import GaussianModel
from ...psf.optics import Optics
from ...settings import Settings
from ..fit import each

_SWITCHES = (
    "dark flat padding stripes defects band_limit refinement flicker bleaching aperture "
    "debiasing rician couple_time vary_psf skip skew scan_phase channel_shift crosstalk "
    "time_bleaching"
)


def settings_in_words(
    channels: Sequence[Settings], recipe: Arguments, header: Metadata
) -> dict[str, Any]:
    """With several channels, each has its own columns."""
    cells: dict[str, Any] = {"axes": recipe["axes"], "stored_times": header.intensity_scale}
    cells |= {f"voxel_{axis.lower()}_um": size for axis, size in sorted(header.spacing.items())}
    cells["solver"] = channels[0].solver.name
    psfs = each(recipe.get("psf"))
    for number, own in enumerate(channels, 1):
        described = {
            "channel": "".join(header.channel_names[number - 1 : number]),
            "psf": _psf(psfs[(number - 1) % len(psfs)]),
            "noise_model": own.noise.name,
            "regularizer": own.regularizer.name,
            "weight": own.weight,
            "weight_times": own.measurements.strength if own.measurements else 1.0,
            "corrections": " ".join(n for n in _SWITCHES.split() if _is_on(getattr(own, n))),
            "floor": own.background if isinstance(own.background, float) else "",
            "offset": own.noise.offset if isinstance(own.noise, Camera) else "",
        }
        cells |= numbered(described, number, len(channels))
    return cells


def numbered(cells: dict[str, Any], channel: int, count: int) -> dict[str, Any]:
    return {name + f"_{channel}" * (count > 1): value for name, value in cells.items()}


def _is_on(value: Any) -> bool:
    return isinstance(value, np.ndarray) or bool(value)


def _psf(psf: Any) -> str:
    if isinstance(psf, Optics):
        return f"{psf.microscope}, NA {psf.na:g}, {psf.wavelength:g} nm"
    if isinstance(psf, GaussianModel):
        return f"Gaussian of {' × '.join(f'{s:.3g}' for s in np.ravel(psf.sigma))} px"
    return "none" if psf is None else "supplied"
