"""The one policy for "auto": when it means "find out", and when it means "off".

A caller who states the noise, the solver or the weight has stated a problem, and gets that problem
solved, true to its paper. So each declaration lists in `auto_with` what else must be left to us.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..model.noise import GAUSSIAN
from ..model.regularizers import GOODS_ROUGHNESS
from ..selection.rules import BestGuess, Formula
from ..solvers import Automatic
from .crosstalk import Crosstalk
from .declared import SETTINGS, Settings
from .derived import keeps_offsets
from .measurements import KNOWN_CAMERA
from .values import is_auto


def _deconvolves_light(wanted: Settings) -> bool:
    """By a method that takes bounds, and with no rule for the weight that states its own model."""
    solver = wanted.solver
    return (
        isinstance(wanted.psf, np.ndarray)
        and (is_auto(wanted.regularizer) or wanted.regularizer.degree == 1)
        and (isinstance(solver, Automatic) or not solver.takes_weight)
        and isinstance(wanted.weight, float | BestGuess)
    )


def _noise_is_open(wanted: Settings) -> bool:
    return is_auto(wanted.noise) or wanted.measurements == KNOWN_CAMERA


_CONDITIONS: dict[str, Callable[[Settings], bool]] = {
    "noise": _noise_is_open,
    "weight": lambda wanted: isinstance(wanted.weight, BestGuess),
    "noise or weight": lambda w: _noise_is_open(w) or isinstance(w.weight, Formula),
    "regularizer": lambda wanted: is_auto(wanted.regularizer),
    "solver": lambda wanted: isinstance(wanted.solver, Automatic) and keeps_offsets(wanted),
    "psf": _deconvolves_light,
}
# These are given, or follow from the other arguments without a look at the image.
_NEVER_FOUND: tuple[str, ...]
_NEVER_FOUND = ("psf", "weight", "axes", "spacing", "solver", "skip", "boundary", "tol", "max_iter")
_NEVER_FOUND += ("skew", "channel_shift", "crosstalk")


def is_sought(name: str, wanted: Settings) -> bool:
    """Whether this setting is to be found from the image."""
    value = getattr(wanted, name)
    conditions = (_CONDITIONS[other](wanted) for other in SETTINGS[name].auto_with)
    is_open = value is True or (isinstance(value, Crosstalk) and value.is_open)
    return is_open or is_stale(name, wanted) or (is_auto(value) and all(conditions))


def is_stale(name: str, wanted: Settings) -> bool:
    """Whether a recipe's value for it was measured on another image."""
    return wanted.measurements is not None and name in wanted.measurements.found


def is_one_click(wanted: Settings) -> bool:
    """Whether the outcome is ours to answer for, so that it is checked without being asked."""
    return isinstance(wanted.weight, BestGuess) and not wanted.skip


def safer(wanted: Settings) -> Settings:
    """For a second attempt: no correction unless it was asked for, and no search."""
    off = {
        name: setting.off
        for name, setting in SETTINGS.items()
        if setting.auto_with and is_auto(getattr(wanted, name))
        if name not in ("regularizer", "padding")  # Padding comes back unchanged in any case.
    }
    noise = GAUSSIAN if is_auto(wanted.noise) else wanted.noise
    return replace(wanted, noise=noise, weight=Formula(), **off)  # type: ignore[arg-type]


def found_in(recipe: Mapping[str, Any], given: Mapping[str, Any] | None = None) -> dict[str, Any]:
    """What the recipe holds for the settings that the `given` arguments left open."""
    names = [name for name in SETTINGS if name not in _NEVER_FOUND]
    return {name: recipe[name] for name in names if _is_open(name, given or {})}


def for_any_psf(found: Mapping[str, Any]) -> dict[str, Any]:
    """The choices that still hold with another PSF."""
    return {name: value for name, value in found.items() if SETTINGS[name].of_the_image}


def still_valid(found: Mapping[str, Any], given: Mapping[str, Any]) -> dict[str, Any]:
    """The choices of an earlier run that go with the arguments that are `given` now."""
    names = {name for name in found if _is_open(name, given)}
    if given["psf"] is not None or "regularizer" not in names:
        names -= {"band_limit", "refinement", "debiasing"}
    if "noise" not in names or getattr(given["regularizer"], "degree", 1) != 1:
        names -= {"noise", "defects", "background"}
    suits_roughness = "noise" in names and not given.get("couple_channels")
    if not suits_roughness and found.get("regularizer") == GOODS_ROUGHNESS.name:
        names -= {"regularizer"}
    if "noise" not in names or given.get("background") not in (None, False, "auto"):
        names -= {"baseline"}
    if given.get("tol") is not None:
        names -= {"settling"}
    return {name: found[name] for name in names}


def _is_open(name: str, given: Mapping[str, Any]) -> bool:
    value, default = given.get(name, SETTINGS[name].default), SETTINGS[name].default
    return is_auto(value) or (value is None and default is None)
