"""Stand-ins for contiguous arrays."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .code import code
from .complex import Complex
from .control import Index, Lanes
from .values import DOUBLE, FLOAT, INT, Operand, Value, as_value

_BYTE = "i8"
_READ_SOON = ("i32 0", "i32 2", "i32 1")  # For reading, at the second level, as data.
# How each type lies in memory. A complex number travels as the bits of its two halves.
ELEMENTS = {
    np.bool_: _BYTE,
    np.int64: INT,
    np.float32: FLOAT,
    np.float64: DOUBLE,
    np.complex64: INT,
}


@dataclass(frozen=True)
class Buffer:
    """Fewer indices than axes give another buffer. The last index may be `Lanes`."""

    address: str
    dtype: type
    shape: tuple[Value, ...]

    def __getitem__(self, indices: Any) -> Any:
        *outer, last = indices if isinstance(indices, tuple) else (indices,)
        buffer = self[*outer] if outer else self
        if len(buffer.shape) > 1:
            return replace(buffer, address=buffer._address_of(last), shape=buffer.shape[1:])
        value = buffer._load(last)
        if self.dtype is np.complex64:
            return Complex.from_bits(value)
        return value.astype("i1", "trunc") if self.dtype is np.bool_ else value

    def __setitem__(self, indices: Any, value: "Operand | Complex") -> None:
        *outer, last = indices if isinstance(indices, tuple) else (indices,)
        pointer = f"ptr {(self[*outer] if outer else self)._address_of(last)}"
        value = value.bits() if isinstance(value, Complex) else as_value(value, self._element)
        if isinstance(last, Lanes):
            value = value.spread()
        if isinstance(last, Lanes) and last.border:
            arguments = str(value), pointer, "i32 1", str(last.inside())
            code().do(code().call("void", f"masked.store.{value.suffix}.p0", *arguments))
        else:
            code().do(f"store {value}, {pointer}, align 1")

    def part(self, start: Value, length: Value) -> "Buffer":
        """Of a buffer with one axis."""
        return replace(self, address=self._address_of(start), shape=(length,))

    def prefetch(self, index: Operand) -> None:
        """Start bringing a sample into the cache. It is no fault if there is none."""
        code().do(code().call("void", "prefetch.p0", f"ptr {self._address_of(index)}", *_READ_SOON))

    def __iter__(self) -> Any:
        raise TypeError("A buffer's length is not known yet; loop over it with `span`.")

    @property
    def _element(self) -> str:
        return ELEMENTS[self.dtype]

    def _address_of(self, index: "Operand | Index | Lanes") -> str:
        if isinstance(index, Lanes):
            index = index.start + index.shift
        offset = index.value if isinstance(index, Index) else as_value(index, INT)
        for length in self.shape[1:]:
            offset *= length
        return code().compute(f"getelementptr {self._element}, ptr {self.address}, {offset}")

    def _load(self, index: "Operand | Index | Lanes") -> Value:
        pointer = f"ptr {self._address_of(index)}"
        result = Value("zeroinitializer", self._element, isinstance(index, Lanes))
        if not (isinstance(index, Lanes) and index.border):
            return result.like(f"load {result.kind}, {pointer}, align 1")
        others = self._load(index.stand_in()).spread() if index.shift else result
        arguments = pointer, "i32 1", str(index.inside()), str(others)
        return result.like(code().call(result.kind, f"masked.load.{result.suffix}.p0", *arguments))
