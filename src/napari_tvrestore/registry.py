"""Giving a user's regularizer or solver its name in calls, recipes and widgets."""

import re
from dataclasses import fields
from typing import Any, TypeVar

from .files.recipe_types import check_storable, storable_types
from .model.extension import REGISTERED
from .model.regularizers import REGULARIZERS, Regularizer
from .solvers import SOLVERS, Solver

Kind = TypeVar("Kind", bound=type[Regularizer] | type[Solver])

# Recipes, the command and the widgets read these as something other than a name.
_RESERVED = "array on off true false none null nan inf infinity recipe directional generalized"


def register(kind: Kind) -> Kind:
    """Make a subclass of `Regularizer` or `Solver` known by its ``name``.

    The name then stands for the class with its defaults. Recipes can hold it with any parameters,
    and widgets that open afterwards offer it. This lasts until Python exits, and reaches the
    worker processes of a batch. Defining and registering the same class again replaces it.

    Parameters
    ----------
    kind : class
        Its ``name`` is made of small letters, digits, "-" and "_", and is no other class's. Each
        of its fields has a default.

    Returns
    -------
    class
        The same, so that this serves as a decorator.

    Examples
    --------
    >>> import numpy as np, napari_tvrestore as tv
    >>> @tv.register
    ... class AlongRows(tv.Regularizer):
    ...     name = "along-rows"
    ...     def stencils(self, scales):
    ...         return self.gradient(scales)[-1:]
    >>> tv.restore(np.eye(8), regularizer="along-rows", weight=0.1).recipe.regularizer
    'along-rows'
    """
    if not (isinstance(kind, type) and issubclass(kind, Regularizer | Solver)):
        raise ValueError(f"register takes a subclass of Regularizer or Solver, not {kind!r}.")
    name, default = _free_name(kind), _default(kind)
    for table in (REGULARIZERS, SOLVERS):
        table.pop(name, None)
    named: dict[str, Any] = REGULARIZERS if issubclass(kind, Regularizer) else SOLVERS
    REGISTERED[name], named[name] = kind, default
    return kind


def _free_name(kind: type) -> str:
    name = getattr(kind, "name", None)
    if not (isinstance(name, str) and re.fullmatch(r"[a-z][a-z0-9_-]*", name)):
        raise ValueError(
            f'{kind.__name__} needs a class attribute such as name = "my-method": a small '
            'letter, and then small letters, digits, "-" or "_".'
        )
    if (earlier := REGISTERED.get(name)) is not None:
        # A notebook's cell that is run again makes a new class in the old one's place.
        if _place(earlier) != _place(kind):
            raise ValueError(
                f"The name {name!r} is registered for {_place(earlier)}; give {kind.__name__} "
                "another."
            )
    elif name in (*REGULARIZERS, *storable_types(), *_RESERVED.split()):
        raise ValueError(f"The name {name!r} is built in; give {kind.__name__} another.")
    return name


def _place(kind: type) -> str:
    return f"{kind.__module__}.{kind.__qualname__}"


def _default(kind: Any) -> Any:
    if any(field.name.lower() == "type" for field in fields(kind)):
        raise ValueError(f'{kind.__name__} cannot have a field "type", as recipes use that word.')
    try:
        default = kind()
    except TypeError as error:
        raise ValueError(f"Each field of {kind.__name__} needs a default ({error}).") from error
    check_storable(default)
    return default
