"""The arrays that kernels work on."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

_CACHE_LINE = 64  # Bytes.


def aligned_zeros(shape: tuple[int, ...]) -> Array:
    """Of float32. A vector that straddles two cache lines takes twice as long to store."""
    size = 4 * math.prod(shape)
    memory = np.zeros(size + _CACHE_LINE, np.uint8)
    start = -memory.ctypes.data % _CACHE_LINE
    return memory[start : start + size].view(np.float32).reshape(shape)
