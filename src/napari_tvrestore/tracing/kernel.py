"""The one place where Python enters a kernel."""

import ctypes
import math
import struct
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np

from . import compiler
from .buffers import ELEMENTS, Buffer
from .code import Code, Failure, code
from .control import MismatchError
from .evaluation import ArrayBuffer, ScratchBuffer
from .trees import leaves, mapped
from .values import FLOAT, INT, Value

PAGE = 4096  # Bytes.
_NUMBERS = {int: INT, np.int64: INT, float: FLOAT, np.float32: FLOAT, np.float64: FLOAT}
_FORMATS = {"ptr": "P", "i64": "q", "float": "f"}
_PROTOTYPE = ctypes.CFUNCTYPE(ctypes.c_int32, ctypes.c_char_p)

Task = Callable[[int, int], None]
_Shape = tuple[int, ...]
_Arguments = tuple[Any, ...]
_Version = tuple[Callable[[bytes], int], Callable[..., bytes]]  # The code, and its packer.


class NotCompiledError(Exception):
    """A kernel that exists only as machine code could not be compiled."""


class Kernel:
    """A function of ``(start, stop, ...)`` that is compiled on first use and runs without the GIL.

    Arrays, ints and floats (as float32) reach the machine code as arguments, also from within
    tuples. Anything else, such as None, a bool, an enum or a frozen dataclass, is a constant:
    the function sees it as it is, and is compiled again for each new one.

    With `flat`, it sees every array as one axis. The first is then for its results, and the
    others must have the second's shape, or that of its last axes. Where nothing can be compiled,
    NumPy evaluates the function, unless it is `compiled_only`.
    """

    def __init__(
        self, function: Callable[..., None], *, flat: bool = False, compiled_only: bool = False
    ) -> None:
        self._function, self._flat, self._compiled_only = function, flat, compiled_only
        self._versions: dict[_Arguments, _Version | None] = {}

    def bind(self, *arguments: Any, scratch: _Shape = ()) -> Task:
        """A task that calls the function with its own `start` and `stop`, and these `arguments`.

        With a `scratch` shape, each call gets a float32 buffer of its own before the arguments.
        """
        numbers: list[float] = []
        shapes: list[_Shape] = []
        parts: list[Any] = [compiler.machine, len(scratch)]
        self._unpack(arguments, numbers, shapes, parts)
        if self._flat and not _repeats(*shapes[1:]):
            raise self._error(Failure.MISMATCH, arguments)
        try:
            version = self._versions[key := tuple(parts)]
        except KeyError:
            version = self._compile(key, arguments, scratch)
        if version is None:
            if self._compiled_only:
                raise NotCompiledError
            return lambda start, stop: self._evaluate(start, stop, arguments, scratch)
        run, pack = version

        def task(start: int, stop: int) -> None:
            if scratch:
                memory = np.empty(4 * math.prod(scratch) + PAGE, np.uint8)
                aligned = -(-address(memory) // PAGE) * PAGE
                failure = run(pack(start, stop, aligned, *scratch, *numbers))
            else:
                failure = run(pack(start, stop, *numbers))
            if failure:  # Naming the arguments here also keeps their memory alive.
                raise self._error(Failure(failure), arguments)

        return task

    def _unpack(
        self, arguments: _Arguments, numbers: list[float], shapes: list[_Shape], key: list[Any]
    ) -> None:
        """Append what the machine code gets of `arguments`, and what it is compiled for."""
        for argument in arguments:
            if kind := _NUMBERS.get(type(argument)):
                numbers.append(argument)
                key.append(kind)
            elif isinstance(argument, np.ndarray):
                shapes.append(shape := argument.shape)
                if self._flat:
                    shape = (argument.size,)
                numbers += (address(argument), *shape)
                key += (len(shape), argument.dtype, argument.flags.writeable)
            elif isinstance(argument, tuple):
                key += (tuple, len(argument))
                self._unpack(argument, numbers, shapes, key)
            else:
                key += (type(argument), argument)

    def _compile(self, key: _Arguments, arguments: _Arguments, scratch: _Shape) -> _Version | None:
        def trace(traced: Code) -> None:
            leading = (0, 0, np.empty(scratch, FLOAT)) if scratch else (0, 0)
            with traced.recording():
                self._function(*self._stand_ins(leading + arguments, _traced, _traced))

        try:
            compiled = compiler.compiled(trace)
        except MismatchError:
            raise self._error(Failure.MISMATCH, arguments) from None
        version = None
        if compiled:
            entry, parameters = compiled
            layout = struct.Struct("".join(_FORMATS[kind] for kind in parameters))
            version = _PROTOTYPE(entry), layout.pack
        self._versions[key] = version
        return version

    def _evaluate(self, start: int, stop: int, arguments: _Arguments, scratch: _Shape) -> None:
        stand_ins = self._stand_ins(arguments, ArrayBuffer.of, lambda n: _NUMBERS[type(n)](n))
        try:
            with np.errstate(all="ignore"):  # As in the machine code, which computes both branches.
                self._function(
                    start, stop, *[ScratchBuffer.of(scratch)][: len(scratch)], *stand_ins
                )
        except MismatchError:
            raise self._error(Failure.MISMATCH, arguments) from None

    def _stand_ins(
        self,
        arguments: _Arguments,
        for_array: Callable[[Any], Any],
        for_number: Callable[[Any], Any],
    ) -> Any:
        def stand_in(argument: Any) -> Any:
            if not isinstance(argument, np.ndarray):
                return for_number(argument) if type(argument) in _NUMBERS else argument
            if argument.dtype.type not in ELEMENTS or not argument.dtype.isnative:
                raise TypeError(f"A kernel cannot take an array of {argument.dtype}.")
            return for_array(argument.reshape(-1) if self._flat else argument)

        return mapped(stand_in, arguments)

    def _error(self, failure: Failure, arguments: _Arguments) -> Exception:
        name = self._function.__name__.strip("_")
        shapes = ", ".join(str(array.shape) for array in leaves(arguments, np.ndarray))
        if failure is Failure.OUT_OF_BOUNDS:
            return IndexError(f"The kernel {name!r} went outside an array. It got {shapes}.")
        return ValueError(f"The arrays given to the kernel {name!r} do not fit together: {shapes}.")


def kernel(function: Callable[..., None]) -> Kernel:
    """The decorator for a `Kernel` without options."""
    return Kernel(function)


def address(array: Any) -> int:
    """The address of a contiguous array's first byte."""
    try:
        return ctypes.addressof(ctypes.c_char.from_buffer(array))  # Far quicker than NumPy's way.
    except (TypeError, ValueError):  # It is read-only, empty or scattered.
        if not array.flags.c_contiguous:
            raise ValueError("A kernel's arrays must be contiguous.") from None
        return int(array.ctypes.data)


def _traced(argument: Any) -> Any:
    """The stand-in for an array or a number, as the next parameters of the machine code."""
    if isinstance(argument, np.ndarray):
        pointer = code().parameter("ptr")
        shape = tuple(map(_traced, argument.shape))
        return Buffer(pointer, argument.dtype.type, shape, argument.flags.writeable)
    return Value.parameter(_NUMBERS[type(argument)])


@lru_cache(maxsize=256)
def _repeats(*shapes: _Shape) -> bool:
    """Whether all have the first shape, or else one that it repeats along its leading axes."""
    first, *others = dict.fromkeys(tuple(n for n in shape if n != 1) for shape in shapes)
    return len(others) <= 1 and all(first[len(first) - len(part) :] == part for part in others)
