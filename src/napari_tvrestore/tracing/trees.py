"""A kernel's arguments, which may lie in tuples within tuples."""

from collections.abc import Callable, Iterator
from typing import Any


def mapped(function: Callable[[Any], Any], tree: Any) -> Any:
    """The same tuples, named or not, around what `function` makes of each entry."""
    if isinstance(tree, tuple):
        return getattr(tree, "_make", tuple)(mapped(function, entry) for entry in tree)
    return function(tree)


def leaves(tree: Any, kind: type) -> Iterator[Any]:
    """The entries of that kind, in order."""
    if isinstance(tree, kind):
        yield tree
    elif isinstance(tree, tuple):
        for entry in tree:
            yield from leaves(entry, kind)
