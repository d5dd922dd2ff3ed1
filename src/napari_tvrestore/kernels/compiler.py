"""How every kernel is compiled."""

import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
_Function = TypeVar("_Function", bound=Callable[..., Any])

_OPTIONS = {
    "nogil": True,
    "error_model": "numpy",
    # Everything that lets loops vectorise, but no promise of finite values: bounds are ±inf.
    "fastmath": {"afn", "arcp", "contract", "nsz", "reassoc"},
    # Counting references to row views makes threads fight over one counter.
    # The price is that kernels cannot allocate, so callers pass scratch space.
    "_nrt": False,
}

# numba's cache misses edits to helpers in other files, so its key names them all.
_SOURCE_DIGEST = zlib.crc32(
    b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
)


def single(value: float) -> float:
    """A float32 constant. A Python float would turn a kernel's arithmetic into float64."""
    return cast(float, np.float32(value))


def kernel(function: _Function) -> _Function:
    """Compile a serial loop that Python calls, and cache it on disk where that is possible."""
    function.__qualname__ += f"_{_SOURCE_DIGEST:08x}"
    try:
        return cast(_Function, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:  # No cache folder is writable.
        return cast(_Function, numba.njit(**_OPTIONS)(function))


def helper(function: _Function) -> _Function:
    """Compile a function that only kernels call."""
    compiler = numba.njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, **_OPTIONS)
    return cast(_Function, compiler(function))


def inlined(function: _Function) -> _Function:
    """Compile a helper of an inner loop, which vectorises only if the call disappears."""
    compiler = numba.njit(
        forceinline=True, no_cpython_wrapper=True, no_cfunc_wrapper=True, **_OPTIONS
    )
    return cast(_Function, compiler(function))


def macro(function: _Function) -> _Function:
    """Paste a helper into its callers. Without reference counts, only this can return a slice."""
    return cast(_Function, numba.njit(inline="always", **_OPTIONS)(function))
