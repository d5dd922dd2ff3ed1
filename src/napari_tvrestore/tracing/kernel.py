"""Calling traced functions with NumPy arrays."""

import ctypes
import struct
import threading
from collections.abc import Callable
from functools import update_wrapper
from typing import Any

import numpy as np

from .buffers import ELEMENTS, Buffer
from .code import Code, code
from .machine import Machine
from .values import FLOAT, INT, Value

_NUMBERS = {int: INT, np.int64: INT, float: FLOAT, np.float32: FLOAT, np.float64: FLOAT}
_FORMATS = {"ptr": "P", INT: "q", FLOAT: "f"}
_PROTOTYPE = ctypes.CFUNCTYPE(None, ctypes.c_char_p)

_Arguments = tuple[Any, ...]
_Version = tuple[Callable[[bytes], None], Callable[..., bytes]]  # The code, and its packer.

_compiling = threading.Lock()


class Kernel:
    """A function that is compiled when first called, and then runs without the GIL.

    Arrays, ints and floats (as float32) reach the machine code as arguments, also from within
    tuples. Anything else, such as None, a bool, an enum or a frozen dataclass, is a constant:
    the function sees it as it is, and is compiled again for each new one.

    With `flat`, it sees every array as one axis.
    """

    machine = Machine.host()

    def __init__(self, function: Callable[..., None], *, flat: bool = False) -> None:
        update_wrapper(self, function)
        self._function, self._flat = function, flat
        self._versions: dict[_Arguments, _Version] = {}

    def __call__(self, *arguments: Any) -> None:
        self.bind()(*arguments)

    def bind(self, *last: Any) -> Callable[..., None]:
        """Like `partial`, but for the last arguments. Only the first are unpacked at each call."""
        shared: list[float] = []
        shared_key: list[Any] = [self.machine]
        self._unpack(last, shared, shared_key)

        def call(*first: Any) -> None:
            numbers: list[float] = []
            key: list[Any] = []
            self._unpack(first, numbers, key)
            whole = (*key, *shared_key)
            run, pack = self._versions.get(whole) or self._compiled(whole, first + last)
            run(pack(*numbers, *shared))

        return call

    def _unpack(self, arguments: _Arguments, numbers: list[float], key: list[Any]) -> None:
        """Append what the machine code gets of `arguments`, and what it is compiled for."""
        for argument in arguments:
            if kind := _NUMBERS.get(type(argument)):
                numbers.append(argument)
                key.append(kind)
            elif isinstance(argument, np.ndarray):
                shape = (argument.size,) if self._flat else argument.shape
                numbers += (address(argument), *shape)
                key += (len(shape), argument.dtype)
            elif isinstance(argument, tuple):
                key += (tuple, len(argument))
                self._unpack(argument, numbers, key)
            else:
                key += (type(argument), argument)

    def _compiled(self, key: _Arguments, arguments: _Arguments) -> _Version:
        with _compiling:
            if key not in self._versions:
                traced = self._trace(arguments)
                layout = struct.Struct("".join(_FORMATS[kind] for kind in traced.parameters))
                function = _PROTOTYPE(self.machine.load(traced))
                self._versions[key] = function, layout.pack
        return self._versions[key]

    def _trace(self, arguments: _Arguments) -> Code:
        with (traced := Code(self.machine.lanes)).recording():
            self._function(*self._stand_in(arguments))
        return traced

    def _stand_in(self, argument: Any) -> Any:
        if isinstance(argument, np.ndarray):
            if argument.dtype.type not in ELEMENTS or not argument.dtype.isnative:
                raise TypeError(f"A kernel cannot take an array of {argument.dtype}.")
            pointer, shape = code().parameter("ptr"), (0,) if self._flat else argument.shape
            return Buffer(pointer, argument.dtype.type, self._stand_in(shape))
        if isinstance(argument, tuple):
            return getattr(argument, "_make", tuple)(map(self._stand_in, argument))
        kind = _NUMBERS.get(type(argument))
        return Value(code().parameter(kind), kind) if kind else argument


def kernel(function: Callable[..., None]) -> Kernel:
    return Kernel(function)


def address(array: Any) -> int:
    """Of a contiguous array's first byte."""
    try:
        return ctypes.addressof(ctypes.c_char.from_buffer(array))  # Far quicker than NumPy's way.
    except (TypeError, ValueError):  # It is read-only, empty or scattered.
        if not array.flags.c_contiguous:
            raise ValueError("A kernel's arrays must be contiguous.") from None
        return int(array.ctypes.data)
