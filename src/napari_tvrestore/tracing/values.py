"""Numbers that are known only when the machine code runs, and arithmetic on them.

As in NumPy, the wider of two types wins, a Python number takes the other's type, and a single
number spreads to fill a vector. The functions here also take NumPy's own arrays and numbers.
"""

import math
import struct
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NoReturn, TypeAlias

import numpy as np

from .code import code, evaluating

BOOL, BYTE, INT, FLOAT, DOUBLE = np.bool_, np.uint8, np.int64, np.float32, np.float64
SHORT = np.uint16  # Only in memory: it is read and written as a float.
NAMES: dict[type, str] = {BOOL: "i1", BYTE: "i8", SHORT: "i16", INT: "i64"}
NAMES |= {FLOAT: "float", DOUBLE: "double"}
_WIDENING = list(NAMES)
_SUFFIXES = NAMES | {FLOAT: "f32", DOUBLE: "f64"}
_CASTS: dict[type, str] = {BOOL: "uitofp", SHORT: "uitofp", INT: "sitofp"}
_CASTS |= {FLOAT: "fpext", DOUBLE: "fptrunc"}

Operand: TypeAlias = "Value | float"
_Operator: TypeAlias = Callable[["Value", Operand], "Value"]


def _operator(on_integers: str, on_floats: str = "", *, reflected: bool = False) -> _Operator:
    def apply(first: "Value", second: Operand) -> "Value":
        if not isinstance(second, Value | int | float):
            return NotImplemented
        a, b = alike(second, first) if reflected else alike(first, second)
        instruction = on_floats if a.element in (FLOAT, DOUBLE) else on_integers
        name = code().compute(f"{instruction} {a}, {b.name}")
        return Value(name, BOOL if "cmp" in instruction else a.element, a.is_vector)

    return apply


@dataclass(frozen=True, eq=False)
class Value:
    """One number, or a vector of them. `element` is the NumPy type of each."""

    name: str
    element: type
    is_vector: bool = False

    # Products may fuse with sums, but nothing is reordered, and infinity keeps its meaning.
    __add__ = __radd__ = _operator("add nsw", "fadd contract nsz")
    __mul__ = __rmul__ = _operator("mul nsw", "fmul contract nsz")
    __sub__ = _operator("sub nsw", "fsub contract nsz")
    __rsub__ = _operator("sub nsw", "fsub contract nsz", reflected=True)
    __truediv__ = _operator("", "fdiv")
    __rtruediv__ = _operator("", "fdiv", reflected=True)
    __floordiv__ = _operator("udiv")  # These two are for numbers that are not negative.
    __mod__ = _operator("urem")
    __lt__ = _operator("icmp slt", "fcmp olt")
    __le__ = _operator("icmp sle", "fcmp ole")
    __gt__ = _operator("icmp sgt", "fcmp ogt")
    __ge__ = _operator("icmp sge", "fcmp oge")
    __and__ = __rand__ = _operator("and")
    __lshift__ = _operator("shl")
    __rshift__ = _operator("ashr")

    @classmethod
    def parameter(cls, element: type) -> "Value":
        """The next parameter of the machine code."""
        return cls(code().parameter(NAMES[element]), element)

    def __neg__(self) -> "Value":
        return 0 - self

    def __abs__(self) -> "Value":
        return self.through("fabs")

    # So that a real spectrum can stand in for a complex one.

    @property
    def real(self) -> "Value":
        return self

    def conjugate(self) -> "Value":
        return self

    def __bool__(self) -> NoReturn:
        raise TypeError("A traced value is not known yet; branch on it with `when` or `where`.")

    def __str__(self) -> str:
        return f"{self.kind} {self.name}"

    @property
    def kind(self) -> str:
        name = NAMES[self.element]
        return f"<{code().lanes} x {name}>" if self.is_vector else name

    @property
    def suffix(self) -> str:
        """What marks the version of an LLVM function that takes this kind."""
        return f"v{code().lanes}" * self.is_vector + _SUFFIXES[self.element]

    def like(self, instruction: str) -> "Value":
        """The result of an instruction, which is of this kind."""
        return Value(code().compute(instruction), self.element, self.is_vector)

    def through(self, intrinsic: str) -> "Value":
        return self.like(code().call(self.kind, f"{intrinsic}.{self.suffix}", str(self)))

    def astype(self, element: type, cast: str = "") -> "Value":
        """Converted to a floating type, or by another `cast` of LLVM's."""
        if element == self.element:
            return self
        result = Value("", element, self.is_vector)
        return result.like(f"{cast or _CASTS[self.element]} {self} to {result.kind}")

    def spread(self) -> "Value":
        if self.is_vector:
            return self
        vector = Value("poison", self.element, True)
        first = vector.like(f"insertelement {vector}, {self}, i32 0")
        return vector.like(
            f"shufflevector {first}, {vector}, <{code().lanes} x i32> zeroinitializer"
        )


def as_value(operand: Operand, element: type) -> Value:
    if isinstance(operand, Value):
        return operand.astype(element)
    if evaluating():
        return _by_numpy(element, operand)
    if element not in (FLOAT, DOUBLE):
        return Value(str(int(operand)), element)
    rounded = struct.unpack("f", struct.pack("f", operand))[0] if element == FLOAT else operand
    return Value(f"0x{struct.pack('>d', rounded).hex()}", element)


def zero(element: type = FLOAT) -> Value:
    """A vector of zeros."""
    return as_value(0, element) if evaluating() else as_value(0, element).spread()


def alike(*operands: Operand) -> list[Value]:
    """All of one kind."""
    traced = [operand for operand in operands if isinstance(operand, Value)]
    elements = [value.element for value in traced]
    elements += [FLOAT for operand in operands if isinstance(operand, float)]
    element = max(elements, key=_WIDENING.index, default=INT)
    values = [as_value(operand, element) for operand in operands]
    return [v.spread() for v in values] if any(v.is_vector for v in traced) else values


def where(condition: Value, chosen: Operand, other: Operand) -> Value:
    if evaluating():
        return _by_numpy(np.where, condition, chosen, other)
    a, b = alike(chosen, other)
    if condition.is_vector:
        a, b = a.spread(), b.spread()
    return a.like(f"select {condition}, {a}, {b}")


def minimum(first: Value, second: Operand) -> Value:
    if evaluating():
        return _by_numpy(np.fmin, first, second)
    return where(first < second, first, second)


def maximum(first: Value, second: Operand) -> Value:
    if evaluating():
        return _by_numpy(np.fmax, first, second)
    return where(first > second, first, second)


def clip(value: Value, low: Operand, high: Operand) -> Value:
    return minimum(maximum(value, low), high)


def sqrt(value: Value) -> Value:
    return _by_numpy(np.sqrt, value) if evaluating() else value.through("sqrt")


def over_root(numerator: Operand, square: Value, *, rough: bool = False) -> Value:
    """numerator/√square for a positive float32 vector, far faster than by dividing.

    It is good to a few units in the last place. If `rough`, it may be up to 2⁻¹³ too small.
    """
    if evaluating():
        return numerator / sqrt(square)
    if code().lanes != 16:  # Only AVX-512 has an estimate so close. LLVM refines the others.
        one, root = alike(1.0, sqrt(square))
        return numerator * square.like(f"fdiv fast {one}, {root.name}")
    arguments = str(square), f"{square.kind} zeroinitializer", "i16 -1"
    estimate = square.like(code().call(square.kind, "x86.avx512.rsqrt14.ps.512", *arguments))
    if rough:
        return numerator * (1 - 2**-14) * estimate
    return -0.5 * numerator * estimate * (square * estimate * estimate - 3)  # Newton's step.


def log(value: Value) -> Value:
    """In float64, to 10⁻¹¹. LLVM's own does not vectorise: this is 2·atanh's series."""
    value = value.astype(DOUBLE)
    if evaluating():
        return _by_numpy(np.log, value)
    exponent = ((value * math.sqrt(2)).astype(INT, "bitcast") >> 52) - 1023
    mantissa = (value.astype(INT, "bitcast") - (exponent << 52)).astype(DOUBLE, "bitcast")
    z = (mantissa - 1) / (mantissa + 1)
    series: Operand = 0.0
    for power in range(13, 0, -2):
        series = series * (z * z) + 1 / power
    return 2 * z * series + exponent.astype(DOUBLE) * math.log(2)


def _by_numpy(function: Any, *operands: Any) -> Any:
    """To a type checker, NumPy's arrays pass for values."""
    return function(*operands)
