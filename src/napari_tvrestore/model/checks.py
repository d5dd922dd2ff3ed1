"""Argument checks whose messages name the argument, the cause and the way out."""

import math
from collections.abc import Collection, Mapping
from numbers import Integral, Real
from typing import Any

import numpy as np

from ..kernels.arrays import Array
from .extension import REGISTER_FIRST, Extension


def number(
    name: str, value: Any, low: float = 0.0, high: float = math.inf, *, above: bool = False
) -> float:
    """`value` as a finite float from `low` (excluded if `above`) to `high`."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise ValueError(f"{name} must be a finite number, not {value!r}.")
    result = float(value)
    if result < low or result > high or (above and result == low):
        limit = f"greater than {low:g}" if above else f"at least {low:g}"
        limit += f" and at most {high:g}" if high < math.inf else ""
        cause = "negative" if result < 0 <= low else "out of range"
        raise ValueError(f"{name} is {cause} ({result:g}); it must be {limit}.")
    return result


def count(name: str, value: Any, least: int = 1) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise ValueError(f"{name} must be a whole number of at least {least}, not {value!r}.")
    return int(value)


def one_of(name: str, value: Any, choices: Collection[str], advice: str = "") -> str:
    if not isinstance(value, str) or value not in choices:
        listed = ", ".join(map(repr, choices))
        raise ValueError(f"{name} cannot be {value!r}; choose from {listed}. {advice}".strip())
    return value


def flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{name} must be True or False, not {value!r}.")
    return bool(value)


def named(name: str, value: Any, choices: Mapping[str, Any], kind: type | tuple[()] = ()) -> Any:
    """The choice that `value` names in any letter case, or `value` itself if it is of `kind`."""
    if isinstance(value, kind):
        return value
    advice = ""
    if isinstance(kind, type) and issubclass(kind, Extension):
        is_class = isinstance(value, type) and issubclass(value, kind)
        advice = f"Or pass an instance: {value.__name__}()." if is_class else REGISTER_FIRST
    word = value.lower() if isinstance(value, str) else value
    return choices[one_of(name, word, choices, advice)]


def real_array(name: str, value: Any) -> Array:
    """`value` as a non-empty array of real numbers, without copying it."""
    try:
        array = np.asarray(value)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} is not an array of numbers: {error}") from None
    if array.dtype.kind == "c":
        raise ValueError(f"{name} is complex; pass its real part or its magnitude.")
    if array.dtype.kind not in "biuf":
        raise ValueError(f"{name} must hold real numbers, not {array.dtype}.")
    if array.ndim == 0:
        raise ValueError(f"{name} is a single number; it must be an array with at least one axis.")
    if array.size == 0:
        raise ValueError(f"{name} is empty (shape {array.shape}); every axis needs a sample.")
    return array
