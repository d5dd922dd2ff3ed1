"""Calling traced functions with NumPy arrays."""

import ctypes
import threading
from collections.abc import Callable, Hashable
from functools import update_wrapper
from itertools import count
from typing import Any

import numpy as np

from .buffers import ELEMENTS, Buffer
from .code import Code, code
from .machine import Machine
from .values import FLOAT, INT, Value

_C_TYPES = {"ptr": ctypes.c_void_p, INT: ctypes.c_int64, FLOAT: ctypes.c_float}
_NUMBERS = {int: INT, np.int64: INT, float: FLOAT, np.float32: FLOAT, np.float64: FLOAT}
_compiling = threading.Lock()
_serial = count()


class Kernel:
    """A function that is compiled when first called, and then runs without the GIL.

    Arrays, ints and floats (as float32) reach the machine code as arguments, also from within
    tuples. Anything else, such as None, a bool, an enum or a frozen dataclass, is a constant:
    the function sees it as it is, and is compiled again for each new one.
    """

    machine = Machine.host()

    def __init__(self, function: Callable[..., None]) -> None:
        update_wrapper(self, function)
        self._function = function
        self._versions: dict[Hashable, Callable[..., None]] = {}

    def __call__(self, *arguments: Any) -> None:
        self.bind(*arguments)()

    def bind(self, *arguments: Any, open_ints: int = 0) -> Callable[..., None]:
        """Like `partial`, but the first `open_ints` arguments are the ones left to be given."""
        arguments = (0,) * open_ints + arguments
        numbers: list[float] = []
        key = self.machine, _flatten(arguments, numbers)
        if (version := self._versions.get(key)) is None:
            with _compiling:
                version = self._versions.get(key) or self._compile(arguments)
                self._versions[key] = version
        del numbers[:open_ints]
        # The default keeps the arrays alive for as long as their addresses are in use.
        return lambda *ints, _=arguments: version(*ints, *numbers)

    def assembly(self, *arguments: Any) -> str:
        """The machine code for such arguments, to read."""
        return self.machine.assembly(self._trace(arguments).source("kernel"))

    def _trace(self, arguments: tuple[Any, ...]) -> Code:
        with (traced := Code(self.machine.lanes)).recording():
            self._function(*_stand_in(arguments))
        return traced

    def _compile(self, arguments: tuple[Any, ...]) -> Callable[..., None]:
        traced, name = self._trace(arguments), f"tvrestore_{next(_serial)}"
        prototype = ctypes.CFUNCTYPE(None, *(_C_TYPES[kind] for kind in traced.parameter_kinds))
        return prototype(self.machine.load(traced.source(name), name))


def kernel(function: Callable[..., None]) -> Kernel:
    return Kernel(function)


def _flatten(arguments: tuple[Any, ...], numbers: list[float]) -> tuple[Any, ...]:
    """Append what the machine code gets of `arguments`, and return what it is compiled for."""
    key: list[Any] = []
    for argument in arguments:
        if kind := _NUMBERS.get(type(argument)):
            numbers.append(argument)
            key.append(kind)
        elif isinstance(argument, np.ndarray):
            if not argument.flags.c_contiguous:
                raise ValueError("A kernel's arrays must be contiguous.")
            numbers += (argument.ctypes.data, *argument.shape)
            key.append((argument.dtype.str, argument.ndim))
        elif isinstance(argument, tuple):
            key.append(_flatten(argument, numbers))
        else:
            key.append((type(argument), argument))
    return tuple(key)


def _stand_in(argument: Any) -> Any:
    if isinstance(argument, np.ndarray):
        if argument.dtype.type not in ELEMENTS or not argument.dtype.isnative:
            raise TypeError(f"A kernel cannot take an array of {argument.dtype}.")
        return Buffer(code().parameter("ptr"), argument.dtype.type, _stand_in(argument.shape))
    if isinstance(argument, tuple):
        return getattr(argument, "_make", tuple)(map(_stand_in, argument))
    kind = _NUMBERS.get(type(argument))
    return Value(code().parameter(kind), kind) if kind else argument
