"""Measuring a large PSF only once, however often a search for tiles asks."""

import weakref
from collections.abc import Callable
from functools import wraps
from typing import TypeVar

from ..kernels.arrays import Array

_Value = TypeVar("_Value")


def remembered(measure: Callable[[Array, int], _Value]) -> Callable[[Array, int], _Value]:
    """Keeps each answer for as long as its array lives. The array must not change."""
    known: dict[tuple[int, int], _Value] = {}

    @wraps(measure)
    def recall(array: Array, option: int) -> _Value:
        if (key := (id(array), option)) not in known:
            known[key] = measure(array, option)
            weakref.finalize(array, known.pop, key, None)
        return known[key]

    return recall
