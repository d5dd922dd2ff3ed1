"""Vectors of complex numbers, held as one vector for each part."""

from dataclasses import dataclass

from .code import code
from .shuffles import alternating, shuffle
from .values import FLOAT, INT, Value


@dataclass(frozen=True)
class Complex:
    real: Value
    imag: Value

    @classmethod
    def from_bits(cls, bits: Value) -> "Complex":
        count = 2 * code().lanes
        pairs = f"<{count} x float> " + code().compute(f"bitcast {bits} to <{count} x float>")
        parts = (shuffle(pairs, pairs, range(first, count, 2)) for first in (0, 1))
        return cls(*(Value(part, FLOAT, True) for part in parts))

    def bits(self) -> Value:
        lanes = code().lanes
        pairs = shuffle(self.real, self.imag, alternating())
        bits = code().compute(f"bitcast <{2 * lanes} x float> {pairs} to <{lanes} x i64>")
        return Value(bits, INT, True)

    def conjugate(self) -> "Complex":
        return Complex(self.real, -self.imag)

    def __add__(self, other: "Complex") -> "Complex":
        return Complex(self.real + other.real, self.imag + other.imag)

    def __sub__(self, other: "Complex") -> "Complex":
        return Complex(self.real - other.real, self.imag - other.imag)

    def __mul__(self, other: "Complex | Value | complex") -> "Complex":
        if isinstance(other, Value | float):
            return Complex(self.real * other, self.imag * other)
        return Complex(
            self.real * other.real - self.imag * other.imag,
            self.real * other.imag + self.imag * other.real,
        )

    __rmul__ = __mul__
