"""A dual variable in 16 bits, which halves most of a large problem's memory and traffic.

It lies in a ball of known radius, so fixed point keeps it to 10⁻⁴ of that everywhere.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..tracing import Buffer, Value, clip
from .arrays import Array, aligned_empty
from .threads import run_over

PACKED = np.uint16
_ZERO = 1 << 15
_STEPS = 1 << 13  # To the radius. Over-relaxation takes the variable somewhat beyond that.


def packed_zeros(shape: tuple[int, ...]) -> Array:
    flat = (field := aligned_empty(shape, PACKED)).reshape(-1)
    run_over(lambda start, stop: flat[start:stop].fill(_ZERO), flat.size, flat.size // 2)
    return field


def unpacked(values: Array, radius: Any) -> Array:
    """Any other array comes back as it is."""
    if values.dtype != PACKED:
        return values
    return np.asarray((values.astype(np.float32) - _ZERO) * np.float32(radius / _STEPS))


@dataclass(frozen=True)
class Unpacking:
    """Within a kernel, a packed buffer that is read and written as if it held floats."""

    buffer: Buffer
    radius: Value

    @property
    def shape(self) -> tuple[Value, ...]:
        return self.buffer.shape

    def prefetch(self, index: Value) -> None:
        self.buffer.prefetch(index)

    def __getitem__(self, indices: Any) -> Any:
        found = self.buffer[indices]
        if isinstance(found, Buffer):
            return Unpacking(found, self.radius)
        return (found - float(_ZERO)) * (self.radius / _STEPS)

    def __setitem__(self, indices: Any, value: Value) -> None:
        steps = value * (_STEPS / self.radius) + (_ZERO + 0.5)
        self.buffer[indices] = clip(steps, 0.0, 2.0 * _ZERO - 1)
