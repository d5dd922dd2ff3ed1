"""Stand-ins for arrays when NumPy evaluates a kernel, because nothing can be compiled.

Values are then NumPy's own arrays and numbers. A vector is a whole row, and within `each` it is
many rows, so that every operation has enough samples to outweigh Python's overhead.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .buffers import Buffer
from .control import Index, Lanes
from .values import SHORT


@dataclass(frozen=True)
class ArrayBuffer(Buffer):
    """The part of `array` at the indices `outer`, each a number or a list of rows."""

    array: Any = None
    outer: tuple[Any, ...] = ()

    @classmethod
    def of(cls, array: Any) -> "ArrayBuffer":
        return cls("", array.dtype.type, array.shape, array.flags.writeable, array)

    def part(self, start: Any, length: Any) -> Buffer:
        return self.of(self.array[self.outer][start : start + length])

    def prefetch(self, index: Any) -> None:
        pass

    def _inner(self, index: Any) -> Buffer:
        outer = *self.outer, _plain(index)
        return type(self)("", self.dtype, self.shape[1:], self.writable, self.array, outer)

    def _read(self, index: Any) -> Any:
        values = self._stored(index)
        return values.astype(np.float32) if self.dtype is SHORT else values

    def _stored(self, index: Any) -> Any:
        if not isinstance(index, Lanes):
            values = self.array[*self.outer, _plain(index)]
            return values[:, np.newaxis] if values.ndim else values
        x: Any = index
        rows, first, last = self.array[self.outer], x.start + x.shift, x.length + x.shift
        inside = rows[..., max(first, 0) : min(last, x.length)]
        if not x.shift:
            return inside if rows.flags.owndata else inside.copy()  # A later store must not show.
        edge = rows[..., x.stand_in(), np.newaxis]
        return np.concatenate([edge] * -first + [inside] + [edge] * x.shift, axis=-1)

    def _write(self, index: Any, value: Any) -> None:
        if isinstance(index, Lanes):
            self.array[*self.outer, index.start : index.length] = value
        else:
            self.array[*self.outer, _plain(index)] = np.squeeze(value)


@dataclass(frozen=True)
class ScratchBuffer(ArrayBuffer):
    """Keeps what it is given in a dict, since each of its rows may stand for many."""

    @classmethod
    def of(cls, shape: Any) -> "ScratchBuffer":
        return cls("", np.float32, shape, True, {})

    def _write(self, index: Any, value: Any) -> None:
        shape = *np.shape(value)[:-1], index.length
        self.array[self.outer] = np.broadcast_to(value, shape)


def _plain(index: Any) -> Any:
    index = index.value if isinstance(index, Index) else index
    return index.ravel() if getattr(index, "ndim", 0) else int(index)
