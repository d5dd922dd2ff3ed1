"""Describing a solver's options once, for both the argument checks and the widgets."""

import math
from dataclasses import dataclass, field, fields
from typing import Any

from ..model import checks


@dataclass(frozen=True)
class Option:
    """A flag, a number or one of `choices` (value: label), going by its `default`.

    A default of None stands for a positive number that is found automatically. `source` names
    a kind of layer that a widget can take the value from.
    """

    default: Any
    label: str
    help: str
    choices: dict[str, str] | None = None
    high: float = math.inf
    source: str | None = None

    def check(self, name: str, value: Any) -> None:
        if self.source == "image" or (value is None and self.default is None):
            return
        if self.choices is not None:
            checks.one_of(name, value, self.choices)
        elif isinstance(self.default, bool):
            checks.flag(name, value)
        elif isinstance(self.default, int):
            checks.count(name, value)
        else:
            checks.number(name, value, 0, self.high, above=self.default != 0)


def option(default: Any, label: str, help: str, **details: Any) -> Any:
    """A dataclass field that carries an `Option`. Arrays take no part in comparisons."""
    description = Option(default, label, help, **details)
    compare = description.source != "image"
    return field(default=default, compare=compare, metadata={"option": description})


def options_of(solver: Any) -> dict[str, Option]:
    return {entry.name: entry.metadata["option"] for entry in fields(solver)}


def check_options(solver: Any) -> None:
    for name, description in options_of(solver).items():
        description.check(name, getattr(solver, name))
