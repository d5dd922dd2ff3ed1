"""Vectors of complex numbers, held as one vector for each part."""

from collections.abc import Iterable
from dataclasses import dataclass

from .code import code
from .values import FLOAT, INT, Value


@dataclass(frozen=True)
class Complex:
    real: Value
    imag: Value

    @classmethod
    def from_bits(cls, bits: Value) -> "Complex":
        count = 2 * code().lanes
        pairs = f"<{count} x float> " + code().compute(f"bitcast {bits} to <{count} x float>")
        parts = (_shuffled(pairs, pairs, range(first, count, 2)) for first in (0, 1))
        return cls(*(Value(part, FLOAT, True) for part in parts))

    def bits(self) -> Value:
        lanes = code().lanes
        order = (lane + part for lane in range(lanes) for part in (0, lanes))
        pairs = _shuffled(str(self.real), str(self.imag), order)
        bits = code().compute(f"bitcast <{2 * lanes} x float> {pairs} to <{lanes} x {INT}>")
        return Value(bits, INT, True)

    def conjugate(self) -> "Complex":
        return Complex(self.real, -self.imag)

    def __add__(self, other: "Complex") -> "Complex":
        return Complex(self.real + other.real, self.imag + other.imag)

    def __sub__(self, other: "Complex") -> "Complex":
        return Complex(self.real - other.real, self.imag - other.imag)

    def __mul__(self, other: "Complex | Value") -> "Complex":
        if isinstance(other, Value):
            return Complex(self.real * other, self.imag * other)
        return Complex(
            self.real * other.real - self.imag * other.imag,
            self.real * other.imag + self.imag * other.real,
        )

    __rmul__ = __mul__


def _shuffled(first: str, second: str, order: Iterable[int]) -> str:
    picks = [f"i32 {index}" for index in order]
    mask = f"<{len(picks)} x i32> <{', '.join(picks)}>"
    return code().compute(f"shufflevector {first}, {second}, {mask}")
