"""The classes that a recipe may hold. Decoding builds no other, so a recipe can run no code."""

from dataclasses import fields

import numpy as np

from ..masks.bad_pixels import Defects
from ..masks.padding import Padding
from ..model import checks
from ..model.extension import REGISTER_FIRST, REGISTERED, Extension
from ..model.noise import Camera, Lp
from ..model.psf import CrossChannelPSF
from ..model.regularizers import DirectionalTV, GeneralizedTV
from ..psf.base import GaussianModel
from ..psf.optics import Optics
from ..settings import Crosstalk, Fading, Measurements
from ..solvers import SOLVERS


def storable_types() -> dict[str, type]:
    """By the name that stands in the file."""
    return {
        "lp": Lp,
        "camera": Camera,
        "defects": Defects,
        "padding": Padding,
        "measurements": Measurements,
        "crosstalk": Crosstalk,
        "fading": Fading,
        "directional-tv": DirectionalTV,
        "generalized-tv": GeneralizedTV,
        "optics": Optics,
        "gaussian": GaussianModel,
        "cross-channel": CrossChannelPSF,
        **{name: type(solver) for name, solver in SOLVERS.items()},
        **REGISTERED,
    }


def type_name(value: object) -> str | None:
    """None for a value of any other class. A regularizer or a solver is refused with the cause."""
    name = next((name for name, kind in storable_types().items() if kind is type(value)), None)
    if isinstance(value, Extension):
        if name is None:
            raise ValueError(
                f"A recipe cannot hold a {type(value).__name__}, which is not registered. "
                + REGISTER_FIRST
            )
        if name in REGISTERED:
            check_storable(value)
    return name


def type_named(name: object) -> type:
    types = storable_types()
    return types[checks.one_of("type", name, (*types, "array"), REGISTER_FIRST)]


def check_storable(extension: Extension) -> None:
    """Refuse a parameter that would come back from a recipe as something else."""
    for field in fields(extension):
        if not _survives(value := getattr(extension, field.name)):
            raise ValueError(
                f"A recipe cannot hold {type(extension).__name__}.{field.name}={value!r}. It takes "
                "finite numbers, True, False, None, words in small letters, and tuples of those."
            )


def _survives(value: object) -> bool:
    if isinstance(value, tuple):
        return all(map(_survives, value))
    if isinstance(value, str):  # Loading ignores letter case, and reads quoted values.
        is_value = value in ("true", "false", "null", "nan", "inf", "infinity")
        return value[:1].isalpha() and value == value.strip().lower() and not is_value
    if isinstance(value, float | np.floating):
        return bool(np.isfinite(value))
    return isinstance(value, int | np.integer | np.bool_ | None)
