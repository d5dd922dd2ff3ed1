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
    """A field of a `Solver` that is checked, and that has a control in the widget.

    Parameters
    ----------
    default : bool, int, float, str or None
        Its type decides what the field takes: True or False, a whole number from 1 up, a positive
        number (or 0, if that is the default), or one of `choices`. None stands for a positive
        number that may be left open.
    label, help : str
        The control's label and its tooltip.
    **details
        ``high`` is the largest value of a float. ``choices`` maps each string to its label.

    Examples
    --------
    >>> import dataclasses, napari_tvrestore as tv
    >>> @dataclasses.dataclass(frozen=True)
    ... class Damped(tv.Solver):
    ...     damping: float = tv.option(0.5, "Damping", "The share of each step to take.", high=1)
    >>> Damped(2)
    Traceback (most recent call last):
    ValueError: damping is out of range (2); it must be greater than 0 and at most 1.
    """
    description = Option(default, label, help, **details)
    compare = description.source != "image"  # Arrays take no part in comparisons.
    return field(default=default, compare=compare, metadata={"option": description})


def options_of(solver: Any) -> dict[str, Option]:
    return {f.name: f.metadata["option"] for f in fields(solver) if "option" in f.metadata}


def check_options(solver: Any) -> None:
    for name, description in options_of(solver).items():
        description.check(name, getattr(solver, name))
