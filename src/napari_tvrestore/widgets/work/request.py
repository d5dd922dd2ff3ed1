"""What is asked of a worker."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from ...planning import Call, check
from ...selection.rules import WeightRule
from ...settings import SETTINGS, is_auto

# The findings that still hold with another PSF.
OF_THE_IMAGE = ("noise", "regularizer", "band_limit", "defects", "padding", "stripes")
# These are given, or follow from the other arguments without a look at the image.
_NEVER_FOUND = ("psf", "weight", "axes", "spacing", "solver", "skip", "boundary", "tol", "max_iter")


@dataclass(frozen=True)
class Request:
    """The controls at one moment. `revision` changes with all of them but the weight.

    `load` may be slow, and gives the arguments of `restore` and notes on them. `found` holds an
    earlier run's automatic choices, which a weight that is given refers to.
    """

    load: Callable[[], tuple[dict[str, Any], list[str]]]
    revision: int
    weight: Any
    found: Mapping[str, Any] = field(default_factory=dict)
    memory: int | None = None

    @property
    def searches(self) -> bool:
        """Whether the weight of some channel is automatic."""
        each = self.weight if isinstance(self.weight, tuple) else [self.weight]
        return any(isinstance(weight, WeightRule) for weight in each)

    def call(self) -> Call:
        arguments, notes = self.load()
        weight = self.weight
        if isinstance(weight, WeightRule):
            weight = weight.knowing(getattr(arguments["solver"], "sigma", None))
        elif not self.searches:
            arguments |= _still_valid(self.found, arguments)
        call = check(**arguments, weight=weight)
        return replace(call, notes=notes + call.notes)


@dataclass(frozen=True)
class Extras:
    """The diagnostics that are wanted with a result."""

    residual: bool = False
    history: bool = False
    reference: Any = None


def skipped_in(recipe: Mapping[str, Any]) -> list[int]:
    """The channels that a recipe leaves as they are."""
    flags = recipe.get("skip")
    return [c for c, skip in enumerate(flags if isinstance(flags, tuple) else ()) if skip]


def found_in(recipe: Mapping[str, Any], given: Mapping[str, Any] | None = None) -> dict[str, Any]:
    """What the recipe holds for the settings that the `given` arguments left open."""
    names = [name for name in SETTINGS if name not in _NEVER_FOUND]
    return {name: recipe[name] for name in names if _is_open(name, given or {})}


def _is_open(name: str, given: Mapping[str, Any]) -> bool:
    value, default = given.get(name, SETTINGS[name].default), SETTINGS[name].default
    return is_auto(value) or (value is None and default is None)


def _still_valid(found: Mapping[str, Any], given: Mapping[str, Any]) -> dict[str, Any]:
    names = {name for name in found if _is_open(name, given)}
    if given["psf"] is not None or "regularizer" not in names:
        names -= {"band_limit", "refinement"}
    if "noise" not in names or getattr(given["regularizer"], "degree", 1) != 1:
        names -= {"noise", "defects", "background"}
    return {name: found[name] for name in names}
