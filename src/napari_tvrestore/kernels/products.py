"""Products with a small matrix. BLAS would wake its threads for each, and leave them spinning."""

from functools import partial

import numpy as np

from ..tracing import (
    Buffer,
    Kernel,
    NotCompiledError,
    Value,
    Variable,
    across,
    minimum,
    require,
    span,
    zero,
)
from .arrays import Array

_ROWS = 8  # Sums that are held in registers.


def times(matrix: Array, stack: Array) -> Array:
    """``matrix @ stack``, for contiguous float32 arrays."""
    out = np.empty((*stack.shape[:-2], len(matrix), stack.shape[-1]), np.float32)
    views = [array.reshape(-1, *array.shape[-2:]) for array in (out, stack)]
    try:
        _times.bind(*views, matrix)(0, len(views[0]))
    except NotCompiledError:
        np.matmul(matrix, stack, out=out)
    return out


@partial(Kernel, compiled_only=True)
def _times(start: Value, stop: Value, out: Buffer, stack: Buffer, matrix: Buffer) -> None:
    (count, inner, width), height = stack.shape, matrix.shape[0]
    out.require_shape(count, height, width)
    matrix.require_shape(height, inner)
    require(stop <= count)
    for index in span(start, stop):
        for x in across(width):
            for top in span(0, height, _ROWS):
                rows = [minimum(top + step, height - 1) for step in range(_ROWS)]
                sums = [Variable(zero()) for _ in rows]
                for k in span(0, inner):
                    value = stack[index, k, x]
                    for row, total in zip(rows, sums, strict=True):
                        total.set(total.get() + matrix[row, k] * value)
                for row, total in zip(rows, sums, strict=True):
                    out[index, row, x] = total.get()
