"""The arrays that kernels work on, and the memory behind them."""

import math
import weakref
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from ..tracing import PAGE, address
from .threads import run_over

Array = NDArray[Any]

_WORTH_KEEPING = 1 << 22  # Bytes. The C library recycles smaller blocks well enough.
_LOOSEST_FIT = 1.3

# glibc gives small blocks back to the system at once, until it has seen a larger one freed. That
# makes a short denoising 40% slower. This block is never touched, so it takes no real memory.
np.empty(31 << 20, np.uint8)

_spares: deque[Array] = deque(maxlen=4)
_keepers: set[object] = set()


@contextmanager
def recycling() -> Iterator[None]:
    """Meanwhile, a large aligned array that is dropped lends its memory to the next.

    The system would clear it first, which makes a large deconvolution about 15% slower.
    """
    _keepers.add(keeper := object())
    try:
        yield
    finally:
        _keepers.remove(keeper)
        drop_spares()


def drop_spares() -> None:
    _spares.clear()


def aligned_empty(shape: tuple[int, ...], dtype: DTypeLike = np.float32) -> Array:
    """At the start of a page.

    A processor tells loads from earlier stores by their place in the page. Arrays that lie just
    a little apart in it, as consecutive allocations do, can double a kernel's time.
    """
    count = math.prod(shape)
    size = np.dtype(dtype).itemsize * count + PAGE
    if size < _WORTH_KEEPING:
        memory = np.empty(size, np.uint8)
        return np.ndarray(shape, dtype, memory, -address(memory) % PAGE)
    memory = _recycled(size)
    # NumPy makes this the base of all its views, so it lives for as long as any of them.
    flat = np.frombuffer(memory.data, dtype, count, -address(memory) % PAGE)
    weakref.finalize(flat, _keep, memory)
    return flat.reshape(shape)


def _recycled(size: int) -> Array:
    """A spare that fits, or else new memory, for which the spares make room."""
    with suppress(IndexError):  # Another thread may take the last.
        for _ in range(len(_spares)):
            if size <= (spare := _spares.popleft()).size <= _LOOSEST_FIT * size:
                return spare
            _spares.append(spare)
            del spare
    drop_spares()
    return np.empty(size, np.uint8)


def _keep(memory: Array) -> None:
    if _keepers:
        _spares.append(memory)


def zeros(shape: tuple[int, ...]) -> Array:
    """Aligned, and filled by all threads."""
    flat = aligned_empty((math.prod(shape),))
    run_over(lambda start, stop: flat[start:stop].fill(0), flat.size, flat.size // 2)
    return flat.reshape(shape)


def copy(array: Array) -> Array:
    """Aligned, and filled by all threads."""
    source, flat = array.reshape(-1), aligned_empty((array.size,), array.dtype)
    run_over(lambda a, b: np.copyto(flat[a:b], source[a:b]), flat.size, flat.size // 2)
    return flat.reshape(array.shape)
