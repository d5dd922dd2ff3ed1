"""Checks of one setting's value. Each returns it in the form that the rest of the code uses."""

import math
from collections.abc import Callable, Mapping
from dataclasses import fields, is_dataclass
from numbers import Real
from typing import Any

import numpy as np

from ..model import checks
from ..model.problem import UNBOUNDED
from ..selection.rules import WEIGHT_RULES, WeightRule

AUTO: Any = "auto"
_MOST_ANISOTROPY = 1e12
Check = Callable[[str, Any], Any]


def is_auto(value: Any) -> bool:
    return isinstance(value, str) and value == AUTO


def same(first: Any, second: Any) -> bool:
    """Equality that looks inside arrays, tuples and options objects."""
    if first is second:
        return True
    if isinstance(first, np.ndarray) or isinstance(second, np.ndarray):
        return bool(np.array_equal(first, second))
    if isinstance(first, tuple) and isinstance(second, tuple):
        return len(first) == len(second) and all(map(same, first, second))
    if is_dataclass(first) and type(first) is type(second):
        return all(same(getattr(first, f.name), getattr(second, f.name)) for f in fields(first))
    return bool(first == second)


def rank(value: Any) -> int:
    """The number of axes, or −1 for a ragged list."""
    try:
        return int(np.ndim(value))
    except ValueError:
        return -1


def is_list(value: Any) -> bool:
    return isinstance(value, list | tuple) or (not np.isscalar(value) and rank(value) > 0)


def each(value: Any, channels: int = 1) -> tuple[Any, ...]:
    """The value of each channel, whether they have one each or share one."""
    return tuple(value) if isinstance(value, list | tuple) else (value,) * channels


def is_list_of_widths(value: Any) -> bool:
    """Plain numbers are not: they are one channel's widths along the axes."""
    return is_list(value) and not all(isinstance(v, Real) and type(v) is not bool for v in value)


def unchecked(name: str, value: Any) -> Any:
    return value


def optional(check: Check) -> Check:
    return lambda name, value: None if value is None else check(name, value)


def named(choices: Mapping[str, Any], kind: type | tuple[()] = ()) -> Check:
    """One of `choices` by its name, "auto", or an object of `kind`."""
    return lambda name, value: checks.named(name, value, {AUTO: AUTO, **choices}, kind)


def switch(kind: type | tuple[()] = ()) -> Check:
    """True, None for off, "auto", or an object of `kind`."""

    def check(name: str, value: Any) -> Any:
        if isinstance(value, (str, kind)):
            return checks.named(name, value, {AUTO: AUTO}, kind)
        return None if value is None else checks.flag(name, value) or None

    return check


def off_or(kind: type) -> Check:
    """True, None for off, or an object of `kind`. Nothing of this kind is done automatically."""

    def check(name: str, value: Any) -> Any:
        if isinstance(value, kind):
            return value
        if not isinstance(value, bool | np.bool_ | None):
            raise ValueError(f"{name} must be True, False or a {kind.__name__}, not {value!r}.")
        return bool(value) or None

    return check


def switch_or_one_of(words: tuple[str, ...]) -> Check:
    choices = named({word: word for word in words})
    return lambda name, value: (choices if isinstance(value, str) else switch())(name, value)


def either(switch: Check, value: Check) -> Check:
    """A word, True, False or None by the first check, and anything else by the second."""

    def check(name: str, given: Any) -> Any:
        is_switch = given is None or isinstance(given, str | bool | np.bool_)
        return (switch if is_switch else value)(name, given)

    return check


def within(low: float, high: float) -> Check:
    return lambda name, value: checks.number(name, value, low, high)


def unless_zero(name: str, value: Any) -> float | None:
    return checks.number(name, value, -math.inf) or None


def distances(name: str, value: Any) -> tuple[float, ...] | None:
    if value is False:
        return None
    if rank(value) > 1 or rank(value) < 0 or isinstance(value, str | bool):
        raise ValueError(
            f"{name} must give one distance for each spatial axis, for each channel; not {value!r}."
        )
    return tuple(checks.number(name, own, -math.inf) for own in np.ravel(value).tolist())


def intensities(name: str, value: Any) -> Any:
    """A number, or a copy of an image."""
    if rank(value) == 0:
        return checks.number(name, value, -math.inf)
    image = checks.real_array(name, value).astype(np.float32)
    if not np.isfinite(image).all():
        raise ValueError(f"{name} holds NaN or infinite values; fill them in first.")
    return image


def is_list_of_images(value: Any) -> bool:
    """An array is one image, and so are nested lists."""
    return isinstance(value, list | tuple) and not any(isinstance(v, list | tuple) for v in value)


def weight(name: str, value: Any) -> Any:
    if isinstance(value, str | WeightRule):
        return checks.named(name, value, WEIGHT_RULES, WeightRule)
    return checks.number(name, value)


def widths(name: str, value: Any) -> Any:
    """A switch, one width in pixels, or one for each axis."""
    if value is None or isinstance(value, str | bool | np.bool_):
        return switch()(name, value)
    if not is_list(value):
        return checks.number(name, value, 0, 100)
    return tuple(checks.number(name, width, 0, 100) for width in value)


def letters(name: str, value: Any) -> str:
    if not isinstance(value, str):
        raise ValueError(f'{name} must be a string such as "ZYX", not {value!r}.')
    return value


def words(name: str, value: Any) -> tuple[str, ...] | None:
    given = (value,) if isinstance(value, str) else value
    if not (isinstance(given, list | tuple) and all(isinstance(word, str) for word in given)):
        raise ValueError(f"{name} must be a sequence of strings, not {value!r}.")
    return tuple(given) or None


def sizes(name: str, value: Any) -> tuple[float, ...]:
    if rank(value) != 1:
        raise ValueError(f"{name}={value!r} must give one voxel size for each spatial axis.")
    voxel = tuple(checks.number(name, size, above=True) for size in value)
    if voxel and max(voxel) > _MOST_ANISOTROPY * min(voxel):
        raise ValueError(
            f"{name}={value!r} has sizes that differ by over the limit of {_MOST_ANISOTROPY:g} "
            "times; give them all in one unit."
        )
    return voxel


def interval(name: str, value: Any) -> tuple[float, float]:
    if value is None:
        return UNBOUNDED
    if rank(value) != 1 or len(value) != 2:
        raise ValueError(f"{name} must be (low, high), with None for no limit, not {value!r}.")
    low, high = (
        endless if limit is None or limit == endless else checks.number(name, limit, -math.inf)
        for limit, endless in zip(value, UNBOUNDED, strict=True)
    )
    if low > high:
        raise ValueError(f"{name}=({low:g}, {high:g}) is empty; put the lower limit first.")
    return low, high


def switched_interval(name: str, value: Any) -> Any:
    """An interval, True to find it, or "auto"."""
    if isinstance(value, str | bool | np.bool_):
        return switch()(name, value) or UNBOUNDED
    return interval(name, value)


def is_list_of_intervals(value: Any) -> bool:
    """One interval is not: it holds two plain numbers, or a number and None."""
    if not is_list(value):
        return False
    return all(v is None for v in value) or is_list_of_widths([v for v in value if v is not None])


def strength(name: str, value: Any) -> Any:
    """A positive number, None for off, or "auto"."""
    if value is None or value is False or isinstance(value, str):
        return switch()(name, value)
    return checks.number(name, value, 0, 1e3) or None


def frames_on_either_side(name: str, value: Any) -> Any:
    """A positive number, True to find it, or False."""
    if value is None or isinstance(value, bool | np.bool_):
        return bool(value)
    return checks.number(name, value, 0, 50) or False


def plain_interval(value: tuple[float, float]) -> tuple[float | None, ...] | None:
    """The reverse of `interval`."""
    return None if value == UNBOUNDED else tuple(v if math.isfinite(v) else None for v in value)
