"""Argument checks whose messages name the argument, the cause and the way out."""

import math
import sys
from collections.abc import Collection, Mapping
from numbers import Integral, Rational, Real
from typing import Any

import numpy as np

from ..kernels.arrays import Array
from .extension import REGISTER_FIRST, Extension

_MOST_IN_MEMORY = 10**12
_BEYOND_FLOATS = f"over the limit of ±{sys.float_info.max:.2g}, the largest float"


def number(
    name: str, value: Any, low: float = 0.0, high: float = math.inf, *, above: bool = False
) -> float:
    """`value` as a finite float from `low` (excluded if `above`) to `high`."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    _check_fits_a_float(name, value)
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
    _check_fits_a_float(name, value)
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
    """`value` as a non-empty array of real numbers. Only one wider than float64 is copied."""
    array = as_array(name, value)
    real_layout(name, array.dtype, array.shape)
    if array.size > _MOST_IN_MEMORY:
        raise ValueError(
            f"{name} has shape {array.shape}, over the limit of {_MOST_IN_MEMORY:,} values for an "
            "array that is read whole."
        )
    return at_most_double(name, array)


def as_array(name: str, value: Any) -> Array:
    try:
        return np.asarray(value)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} is not an array of numbers: {error}") from None


def real_layout(name: str, dtype: np.dtype[Any], shape: tuple[int, ...]) -> None:
    """What `real_array` checks, for an array that may not be in memory."""
    if dtype.kind == "c":
        raise ValueError(f"{name} is complex; pass its real part or its magnitude.")
    if dtype.kind not in "biuf":
        raise ValueError(f"{name} must hold real numbers, not {dtype}.")
    if not shape:
        raise ValueError(f"{name} is a single number; it must be an array with at least one axis.")
    if 0 in shape:
        raise ValueError(f"{name} is empty (shape {shape}); every axis needs a sample.")


def at_most_double(name: str, array: Array) -> Array:
    """Extended precision as float64, which is the most that SciPy's filters and LAPACK take."""
    if array.dtype.type is not np.longdouble:
        return array
    try:
        with np.errstate(over="raise"):
            return array.astype(np.float64)
    except FloatingPointError:
        raise ValueError(f"{name} holds values {_BEYOND_FLOATS}; scale it down.") from None


def _check_fits_a_float(name: str, value: Any) -> None:
    """Python's integers and fractions have no limit, and fail wherever they meet a float."""
    try:
        if isinstance(value, Rational):
            float(value)
    except OverflowError:
        raise ValueError(f"{name} is {_BEYOND_FLOATS}.") from None
