"""Choosing how kernels run, and compiling them one at a time."""

import os
import sys
import threading
import warnings
from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING

from .code import Code

if TYPE_CHECKING:
    from .machine import Machine

VARIABLE = "TVRESTORE_KERNELS"
_MODES = ("compiled", "checked", "numpy")

_compiling = threading.RLock()
_unwarned = threading.Lock()  # Whoever takes it gives the one warning.


def _chosen() -> tuple["Machine | None", Exception | None]:
    """The machine to compile for, or else what is in the way, if anything is."""
    mode = os.environ.get(VARIABLE, "").strip().lower() or "compiled"
    if mode not in _MODES:
        raise ValueError(f"{VARIABLE} is {mode!r}; it must be one of {', '.join(_MODES)}.")
    if mode == "numpy":
        return None, None
    try:
        from .machine import Machine

        return Machine.host(checked=mode == "checked"), None
    except Exception as error:  # A missing, broken or incompatible llvmlite may raise anything.
        return None, error


machine, _obstacle = _chosen()


def lanes() -> int:
    """The float32 samples in a vector register."""
    return machine.lanes if machine else 1


def compiled(trace: Callable[[Code], None]) -> tuple[int, list[str]] | None:
    """The address and parameter types of the function that `trace` writes, if it can run here."""
    obstacle = _obstacle
    if machine is not None:
        trace(code := Code(machine.lanes, machine.checked))
        try:
            with _compiling:
                return machine.load(code), code.parameters
        except Exception as error:
            obstacle = error
    if obstacle is not None and _unwarned.acquire(blocking=False):
        cause = f"{type(obstacle).__name__}: {' '.join(str(obstacle).split())[:200]}"
        warnings.warn(
            f"napari-tvrestore cannot run compiled code here ({cause}). It uses NumPy instead, "
            f"which gives the same results far more slowly. Set {VARIABLE}=numpy to accept that.",
            RuntimeWarning,
            stacklevel=1,
        )
    return None


def _unlock_child() -> None:
    _compiling.release()
    if sys.version_info >= (3, 12):
        return
    # Here each cached property has a lock, and the compiling thread is often inside one.
    package = __name__.partition(".")[0]
    modules = [module for name, module in sys.modules.items() if name.startswith(package)]
    for owner in (value for module in modules for value in vars(module).values()):
        for attribute in vars(owner).values() if isinstance(owner, type) else ():
            if isinstance(attribute, cached_property):
                vars(attribute)["lock"] = threading.RLock()


if hasattr(os, "register_at_fork"):
    # A fork waits for LLVM, or the child would inherit its locks without the thread that has them.
    os.register_at_fork(
        before=_compiling.acquire, after_in_parent=_compiling.release, after_in_child=_unlock_child
    )
