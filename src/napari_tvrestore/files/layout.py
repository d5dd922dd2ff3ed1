"""Putting axes in the order that a format demands."""

from typing import Any

from .lazy import LazyArray, rearranged


def named_axes(axes: str) -> str:
    """Formats know only TCZYX, so any other axis borrows a letter that is free."""
    spare = [letter for letter in "TZC" if letter not in axes]
    if sum(letter not in "TCZYX" for letter in axes) > len(spare):
        raise ValueError(f"no format can hold the axes {axes}; at most T, C, Z, Y and X")
    return "".join(letter if letter in "TCZYX" else spare.pop(0) for letter in axes)


def in_order(image: Any, axes: str, order: str) -> tuple[LazyArray, str]:
    """`image` with its axes in `order`. Y and X are added if missing; other letters may be."""
    wanted = "".join(letter for letter in order if letter in axes + "YX")
    return rearranged(image, [axes.index(a) if a in axes else None for a in wanted]), wanted
