"""Stand-ins for contiguous arrays."""

from dataclasses import dataclass, replace
from functools import reduce
from operator import and_
from typing import Any

import numpy as np

from .code import Failure, code
from .complex import Complex
from .control import Index, Lanes, MismatchError, equal, require
from .values import BOOL, BYTE, DOUBLE, FLOAT, INT, NAMES, SHORT, Operand, Value, as_value, minimum

_READ_SOON = ("i32 0", "i32 2", "i32 1")  # For reading, at the second level, as data.
# How each type lies in memory. A complex number travels as the bits of its two halves.
ELEMENTS: dict[type, type] = {own: own for own in (SHORT, INT, FLOAT, DOUBLE)}
ELEMENTS |= {BOOL: BYTE, np.complex64: INT}


@dataclass(frozen=True)
class Buffer:
    """Fewer indices than axes give another buffer. The last index may be `Lanes`."""

    address: str
    dtype: type
    shape: tuple[Value, ...]
    writable: bool

    def __getitem__(self, indices: Any) -> Any:
        *outer, last = indices if isinstance(indices, tuple) else (indices,)
        buffer = self._within(outer)
        return buffer._inner(last) if len(buffer.shape) > 1 else buffer._read(last)

    def __setitem__(self, indices: Any, value: Any) -> None:
        *outer, last = indices if isinstance(indices, tuple) else (indices,)
        if not self.writable:
            raise ValueError("A kernel cannot write to a read-only array.")
        is_complex = isinstance(value, Complex) or np.iscomplexobj(value)
        if self.dtype not in ((np.complex64,) if is_complex else (SHORT, FLOAT, DOUBLE)):
            kind = "complex" if is_complex else "real"
            raise TypeError(f"A kernel cannot put {kind} numbers in {np.dtype(self.dtype)}.")
        if len(outer) + 1 != len(self.shape):
            raise MismatchError
        self._within(outer)._write(last, value)

    def __iter__(self) -> Any:
        raise TypeError("A buffer's length is not known yet; loop over it with `span`.")

    def require_shape(self, *shape: Operand) -> None:
        """End the kernel with a ValueError unless the array has this shape."""
        if len(shape) != len(self.shape):
            raise MismatchError
        require(reduce(and_, map(equal, self.shape, shape)))

    def part(self, start: Value, length: Value) -> "Buffer":
        """A stretch of a buffer with one axis."""
        self._check(start, start + length)
        return replace(self, address=self._address_of(start), shape=(length,))

    def prefetch(self, index: Operand) -> None:
        """Start bringing a sample into the cache. It is no fault if there is none."""
        code().do(code().call("void", "prefetch.p0", f"ptr {self._address_of(index)}", *_READ_SOON))

    def _within(self, indices: list[Any]) -> "Buffer":
        if len(indices) >= len(self.shape):
            raise MismatchError
        return reduce(lambda buffer, index: buffer._inner(index), indices, self)

    def _inner(self, index: Any) -> "Buffer":
        return replace(self, address=self._reach(index), shape=self.shape[1:])

    def _read(self, index: Any) -> Any:
        value = self._load(index)
        if self.dtype is np.complex64:
            return Complex.from_bits(value)
        if self.dtype is SHORT:
            return value.astype(FLOAT)
        return value.astype(BOOL, "trunc") if self.dtype is BOOL else value

    def _write(self, index: Any, value: Any) -> None:
        pointer = f"ptr {self._reach(index)}"
        if self.dtype is SHORT:
            value = as_value(value, FLOAT).astype(SHORT, "fptoui")
        value = value.bits() if isinstance(value, Complex) else as_value(value, self.dtype)
        if isinstance(index, Lanes):
            value = value.spread()
        elif value.is_vector:
            raise TypeError("A vector does not fit in one sample.")
        if isinstance(index, Lanes) and index.border:
            arguments = str(value), pointer, "i32 1", str(index.inside())
            code().do(code().call("void", f"masked.store.{value.suffix}.p0", *arguments))
        else:
            code().do(f"store {value}, {pointer}, align 1")

    def _load(self, index: "Operand | Index | Lanes") -> Value:
        pointer = f"ptr {self._reach(index)}"
        result = Value("zeroinitializer", ELEMENTS[self.dtype], isinstance(index, Lanes))
        if not (isinstance(index, Lanes) and index.border):
            return result.like(f"load {result.kind}, {pointer}, align 1")
        others = self._load(index.stand_in()).spread() if index.shift else result
        arguments = pointer, "i32 1", str(index.inside()), str(others)
        return result.like(code().call(result.kind, f"masked.load.{result.suffix}.p0", *arguments))

    def _reach(self, index: "Operand | Index | Lanes") -> str:
        """The address for an access, after a check of the index if the code is to have those."""
        if isinstance(index, Lanes):
            first = index.start + index.shift
        else:
            first = index.value if isinstance(index, Index) else as_value(index, INT)
        if code().checked:
            end = first + (code().lanes if isinstance(index, Lanes) else 1)
            if isinstance(index, Lanes) and index.border:  # Lanes off the axis are masked.
                self._check(index.start, minimum(end, index.length))
            else:
                self._check(first, end)
        return self._address_of(first)

    def _check(self, first: Value, end: Value) -> None:
        if code().checked:
            code().require((first >= 0) & (end <= self.shape[0]), Failure.OUT_OF_BOUNDS)

    def _address_of(self, index: Operand) -> str:
        offset = as_value(index, INT)
        for length in self.shape[1:]:
            offset *= length
        element = NAMES[ELEMENTS[self.dtype]]
        return code().compute(f"getelementptr {element}, ptr {self.address}, {offset}")
