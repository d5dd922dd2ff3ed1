"""The loops and branches that remain in the machine code, and the positions that they visit."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from operator import add

from .code import code
from .values import DOUBLE, FLOAT, INT, Operand, Value, as_value, where


@contextmanager
def when(condition: Value) -> Iterator[None]:
    inside, after = code().fresh_name(), code().fresh_name()
    code().do(f"br {condition}, label {inside}, label {after}")
    code().label(inside)
    yield
    code().do(f"br label {after}")
    code().label(after)


class Variable:
    """Carries a value from one turn of a loop to the next."""

    def __init__(self, first: Value) -> None:
        self._first, self._address = first, code().variable(first.kind)
        self.set(first)

    def get(self) -> Value:
        return self._first.like(f"load {self._first.kind}, ptr {self._address}")

    def set(self, value: Value) -> None:
        code().do(f"store {value}, ptr {self._address}")


def _count(counter: Variable, stop: Operand, step: int) -> Iterator[Value]:
    code().do(f"br label {(top := code().fresh_name())}")
    code().label(top)
    with when((index := counter.get()) < stop):
        counter.set(index + step)
        yield index
        code().do(f"br label {top}")
        code().label(code().fresh_name())


def span(start: Operand, stop: Operand) -> Iterator[Value]:
    """Like `range`. The loop's body is traced once, and must not be left early."""
    return _count(Variable(as_value(start, INT)), stop, 1)


@dataclass(frozen=True)
class Index:
    """A position on an axis. Past either end lies the other if it `wraps`, or else the same."""

    value: Value
    length: Value
    wraps: bool = False

    def moved(self, step: int) -> "Index":
        """By one sample either way."""
        beyond = _beyond(step, self.length, self.wraps)
        return replace(self, value=where(self.reaches(step), self.value + step, beyond))

    def reaches(self, step: int) -> Value:
        """Whether such a step stays on the axis."""
        return self.value > 0 if step < 0 else self.value + 1 < self.length

    def unless_beyond(self, step: int, value: Value) -> Value:
        """`value`, but zero where such a step would leave the axis."""
        return value * self.reaches(step).astype(FLOAT)


@dataclass(frozen=True)
class Lanes:
    """Like an `Index`, for a vector of consecutive positions that is `shift` past `start`.

    Only a vector on the `border` of its axis needs to take care.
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

    def inside(self) -> Value:
        """Which lanes lie on the axis."""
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
    counter, lanes = Variable(as_value(start, INT)), code().lanes
    for first in _count(counter, stop, lanes):  # Turns twice: for the first vector and the last.
        yield Lanes(first, stop, wraps, border=True)
        for inner in _count(counter, stop - lanes, lanes):
            yield Lanes(inner, stop, wraps, border=False)


def vector_at(start: Value, stop: Value) -> Iterator[Lanes]:
    """Like one turn of `across`, for a body that reads no neighbours."""
    end = start + code().lanes
    for border, condition in ((False, end <= stop), (True, end > stop)):
        with when(condition):
            yield Lanes(start, stop, wraps=False, border=border)


def nth_vector(index: Operand) -> Lanes:
    """Of an axis that is known to hold all of it."""
    start = as_value(index, INT) * code().lanes
    return Lanes(start, start, wraps=False, border=False)


class Total:
    """A sum over lanes, or another `combination` that leaves zero as it is."""

    def __init__(
        self, element: str = DOUBLE, combination: Callable[[Value, Value], Value] = add
    ) -> None:
        self._lanes = Variable(as_value(0, element).spread())
        self._element, self._combination = element, combination

    def add(self, x: Lanes, value: Value) -> None:
        value = x.unless_beyond(0, value).astype(self._element)
        self._lanes.set(self._combination(self._lanes.get(), value))

    def result(self) -> Value:
        vector = self._lanes.get()
        values = [
            Value(code().compute(f"extractelement {vector}, i32 {lane}"), self._element)
            for lane in range(code().lanes)
        ]
        while len(values) > 1:
            half = len(values) // 2
            values = list(map(self._combination, values[:half], values[half:]))
        return values[0]
