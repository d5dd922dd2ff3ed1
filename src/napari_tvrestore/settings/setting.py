"""What the declaration of one setting holds."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from ..model.problem import UNBOUNDED
from . import values


@dataclass(frozen=True)
class Setting:
    """One argument of `restore`.

    `kind` and `help` are its documentation. `check` refuses a bad value and converts a good one,
    and `record` converts that back for a recipe. Where each channel may have its own value,
    `per_channel` tells such a list from a single value.
    """

    default: Any
    kind: str
    help: str
    check: values.Check
    per_channel: Callable[[Any], bool] | None = None
    names: Mapping[str, Any] = field(default_factory=dict)  # Values that a recipe gives by name.
    takes_image: bool = False  # Whether its flag may name a file.
    record: Callable[[Any], Any] = lambda value: value
    auto_with: tuple[str, ...] = ()  # What else must be left to us, or "auto" means off.
    of_the_image: bool = False  # Whether what was found for it holds with any PSF.

    @cached_property
    def off(self) -> Any:
        return self.check("off", None)

    def is_off(self, value: Any) -> bool:
        return value is None or value is False or (isinstance(value, tuple) and value == UNBOUNDED)

    @cached_property
    def checked_default(self) -> Any:
        return self.check("default", self.default)

    def is_per_channel(self, value: Any) -> bool:
        return self.per_channel is not None and self.per_channel(value)


def setting(default: Any, kind: str, help: str, check: values.Check, **details: Any) -> Any:
    if others := [f"the {other}" for other in details.get("auto_with", ()) if other != "psf"]:
        listed = " and ".join(filter(None, [", ".join(others[:-1]), others[-1]]))
        only = " only in a deconvolution, and" * ("psf" in details["auto_with"])
        verb = "are" if others[1:] else "is"
        help += f' "auto" looks for it{only} only if {listed} {verb} "auto" too.'
    declaration = Setting(default, kind, help, check, **details)
    return field(default=default, metadata={"setting": declaration})
