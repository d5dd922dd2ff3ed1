"""The arrays that kernels work on."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .threads import run_over

Array = NDArray[Any]

_PAGE = 4096  # Bytes.


def aligned_empty(shape: tuple[int, ...]) -> Array:
    """Of float32, at the start of a page.

    A processor tells loads from earlier stores by their place in the page. Arrays that lie just
    a little apart in it, as consecutive allocations do, can double a kernel's time.
    """
    size = 4 * math.prod(shape)
    memory = np.empty(size + _PAGE, np.uint8)
    start = -memory.ctypes.data % _PAGE
    return memory[start : start + size].view(np.float32).reshape(shape)


def zeros(shape: tuple[int, ...]) -> Array:
    """Aligned, and filled by all threads."""
    flat = aligned_empty((math.prod(shape),))
    run_over(lambda start, stop: flat[start:stop].fill(0), flat.size, flat.size // 2)
    return flat.reshape(shape)


def copy(array: Array) -> Array:
    """Aligned, and filled by all threads."""
    source, flat = array.reshape(-1), aligned_empty((array.size,))
    run_over(lambda a, b: np.copyto(flat[a:b], source[a:b]), flat.size, flat.size // 2)
    return flat.reshape(array.shape)
