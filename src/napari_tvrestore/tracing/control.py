"""The loops and branches that remain in the machine code, and the positions that they visit."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from operator import add
from typing import Any

import numpy as np

from .code import Failure, code, evaluating
from .values import DOUBLE, FLOAT, INT, Operand, Value, as_value, maximum, where, zero

_ROWS_AT_ONCE = 64  # For NumPy: enough to outweigh a call, and few enough to stay in the cache.


class MismatchError(Exception):
    """A kernel's arguments do not fit together. `Kernel` turns this into a ValueError."""


def require(condition: Value | bool) -> None:
    """End the kernel with a ValueError unless this holds. It costs nanoseconds."""
    if isinstance(condition, Value):
        code().require(condition, Failure.MISMATCH)
    elif not condition:
        raise MismatchError


def equal(first: Value, second: Operand) -> Value:
    return (first >= second) & (first <= second)


@contextmanager
def when(condition: Value) -> Iterator[None]:
    """A branch, for kernels that are `compiled_only`."""
    inside, after = code().fresh_name(), code().fresh_name()
    code().do(f"br {condition}, label {inside}, label {after}")
    code().label(inside)
    yield
    code().do(f"br label {after}")
    code().label(after)


class Variable:
    """Carries a value from one turn of a loop to the next."""

    def __init__(self, first: Value) -> None:
        self._address = None if evaluating() else code().variable(first.kind)
        self.set(first)

    def get(self) -> Value:
        if self._address is None:
            return self._latest
        return self._latest.like(f"load {self._latest.kind}, ptr {self._address}")

    def set(self, value: Value) -> None:
        self._latest = value
        if self._address is not None:
            code().do(f"store {value}, ptr {self._address}")


def _count(counter: Variable, stop: Operand, step: int) -> Iterator[Value]:
    code().do(f"br label {(top := code().fresh_name())}")
    code().label(top)
    with when((index := counter.get()) < stop):
        counter.set(index + step)
        yield index
        code().do(f"br label {top}")
        code().label(code().fresh_name())


def span(start: Any, stop: Any, step: int = 1) -> Iterator[Any]:
    """Like `range`. The loop's body is traced once, and must not be left early."""
    if evaluating():
        return iter(range(start, stop, step))
    return _count(Variable(as_value(start, INT)), stop, step)


def each(start: Any, stop: Any) -> Iterator[Any]:
    """Like `span`, over rows that may be done in any order. These loops must not be nested.

    NumPy takes many at once, but never two neighbours, so a row may add to those beside it.
    """
    if not evaluating():
        yield from span(start, stop)
        return
    for top in range(start, stop, rows_at_once()):
        for first in range(top, min(top + 2, stop)):
            yield np.arange(first, min(top + rows_at_once(), stop), 2)[:, np.newaxis]


def rows_at_once() -> int:
    """The fewest rows that `each` needs in order to run at its full speed."""
    return 2 * _ROWS_AT_ONCE if evaluating() else 1


@dataclass(frozen=True)
class Index:
    """A position on an axis. Past either end lies the other if it `wraps`, or else the same."""

    value: Value
    length: Value
    wraps: bool = False

    def moved(self, step: int) -> "Index":
        """By one sample either way."""
        beyond = _beyond(step, self.length, self.wraps)
        return Index(where(self.reaches(step), self.value + step, beyond), self.length, self.wraps)

    def reaches(self, step: int) -> Value:
        """Whether such a step stays on the axis."""
        return self.value > 0 if step < 0 else self.value + 1 < self.length

    def unless_beyond(self, step: int, value: Value) -> Value:
        """`value`, but zero where such a step would leave the axis."""
        return value * as_value(self.reaches(step), FLOAT)


@dataclass(frozen=True)
class Lanes:
    """Like an `Index`, for a vector of consecutive positions that is `shift` past `start`.

    Only a vector on the `border` of its axis needs to take care. NumPy's reach to the axis's end.
    """

    start: Value
    length: Value
    wraps: bool
    border: bool
    shift: int = 0

    def moved(self, step: int) -> "Lanes":
        return replace(self, shift=self.shift + step)

    def unless_beyond(self, step: int, value: Value) -> Value:
        return where(self.moved(step).inside(), value, 0) if self.border else value

    def inside(self) -> Any:
        """Which lanes lie on the axis."""
        if evaluating():
            x: Any = self
            positions = np.arange(x.start, x.length) + self.shift
            return (positions >= 0) & (positions < x.length)
        offsets = ", ".join(f"float {lane + self.shift}.0" for lane in range(code().lanes))
        lanes = Value(code().compute(f"freeze <{code().lanes} x float> <{offsets}>"), FLOAT, True)
        before_end = lanes < self.length - self.start
        return before_end & (lanes >= -self.start) if self.shift < 0 else before_end

    def stand_in(self) -> Operand:
        """The position that the lanes off the axis read instead."""
        return _beyond(self.shift, self.length, self.wraps)


Position = Index | Lanes


def _beyond(step: int, length: Value, wraps: bool) -> Operand:
    return 0 if (step > 0) == wraps else length - 1


def across(stop: Value, start: Operand = 0, *, wraps: bool = False) -> Iterator[Lanes]:
    """Loop over an axis that ends at `stop`. The body is traced twice: interior, and border."""
    if evaluating():
        yield from [Lanes(as_value(start, INT), stop, wraps, border=True)] if start < stop else []
        return
    counter, lanes = Variable(as_value(start, INT)), code().lanes
    for first in _count(counter, stop, lanes):  # Turns twice: for the first vector and the last.
        yield Lanes(first, stop, wraps, border=True)
        for inner in _count(counter, stop - lanes, lanes):
            yield Lanes(inner, stop, wraps, border=False)


def vector_at(start: Operand, stop: Value) -> Iterator[Lanes]:
    """Like one turn of `across`, for a `compiled_only` body that reads no neighbours."""
    start = as_value(start, INT)
    end = start + code().lanes
    for border, condition in ((False, end <= stop), (True, end > stop)):
        with when(condition):
            yield Lanes(start, stop, wraps=False, border=border)


def nth_vector(index: Operand) -> Lanes:
    """The lanes of a whole vector, in a kernel that is `compiled_only`."""
    start = as_value(index, INT) * code().lanes
    return Lanes(start, start, wraps=False, border=False)


class Total:
    """A sum over lanes, or with `peak` the largest of them and zero."""

    def __init__(self, element: type = DOUBLE, *, peak: bool = False) -> None:
        self._lanes = Variable(zero(element))
        self._element, self._peak = element, peak
        self._combine: Callable[[Value, Value], Value] = maximum if peak else add

    def add(self, x: Lanes, value: Any) -> None:
        if evaluating():
            value = (np.fmax if self._peak else np.add).reduce(value, None, self._element)
        else:
            value = x.unless_beyond(0, value).astype(self._element)
        self._lanes.set(self._combine(self._lanes.get(), value))

    def add_to(self, sums: Any, index: Any) -> None:
        """Add the result to one of `sums`. Rows that NumPy took at once share the first's."""
        sums[np.min(index) if evaluating() else index] += self.result()

    def result(self) -> Value:
        vector = self._lanes.get()
        if evaluating():
            return vector
        values = [
            Value(code().compute(f"extractelement {vector}, i32 {lane}"), self._element)
            for lane in range(code().lanes)
        ]
        while len(values) > 1:
            half = len(values) // 2
            values = list(map(self._combine, values[:half], values[half:]))
        return values[0]
