"""The function that is being written, in LLVM's text format."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from enum import IntEnum
from itertools import count

_current: ContextVar["Code"] = ContextVar("code")


class Failure(IntEnum):
    """What the function returns when it ends early. Otherwise it returns zero."""

    MISMATCH = 1
    OUT_OF_BOUNDS = 2


class Code:
    """`lanes` is the length of its vectors. Its `parameters` come in one C structure.

    If it is `checked`, it tests every index before using it.
    """

    def __init__(self, lanes: int, checked: bool = False) -> None:
        self.lanes, self.checked = lanes, checked
        self.parameters: list[str] = []
        self._numbers = count()
        self._variables: list[str] = []
        self._body: list[str] = []
        self._declarations: dict[str, str] = {}

    @contextmanager
    def recording(self) -> Iterator[None]:
        token = _current.set(self)
        try:
            yield
        finally:
            _current.reset(token)

    def fresh_name(self) -> str:
        return f"%v{next(self._numbers)}"

    def parameter(self, kind: str) -> str:
        index = len(self.parameters)
        self.parameters.append(kind)
        place = self.compute(f"getelementptr %Parameters, ptr %given, i32 0, i32 {index}")
        return self.compute(f"load {kind}, ptr {place}, align 1")

    def variable(self, kind: str) -> str:
        """The address of a variable, which LLVM will keep in a register."""
        self._variables.append(f"{(name := self.fresh_name())} = alloca {kind}")
        return name

    def do(self, instruction: str) -> None:
        self._body.append(instruction)

    def compute(self, instruction: str) -> str:
        """The name of its result."""
        self.do(f"{(name := self.fresh_name())} = {instruction}")
        return name

    def label(self, name: str) -> None:
        self.do(f"{name.removeprefix('%')}:")

    def require(self, condition: object, failure: Failure) -> None:
        self.do(f"br {condition}, label {(onward := self.fresh_name())}, label %{failure.name}")
        self.label(onward)

    def call(self, result: str, intrinsic: str, *arguments: str) -> str:
        """The instruction that calls one of LLVM's functions. Each argument is "type name"."""
        kinds = ", ".join(argument.rpartition(" ")[0] for argument in arguments)
        self._declarations[intrinsic] = f"declare {result} @llvm.{intrinsic}({kinds})"
        return f"call {result} @llvm.{intrinsic}({', '.join(arguments)})"

    def source(self, name: str) -> str:
        structure = f"%Parameters = type {{ {', '.join(self.parameters)} }}"
        # Without builtins, LLVM turns no loop into a call of memset, which would need linking.
        head = f'define i32 @{name}(ptr %given) nounwind "no-builtins" {{'
        exits = [f"{failure.name}: ret i32 {failure.value}" for failure in Failure]
        lines = [head, *self._variables, *self._body, "ret i32 0", *exits, "}"]
        return "\n".join([structure, *self._declarations.values(), *lines])


def code() -> Code:
    return _current.get()


def evaluating() -> bool:
    """Whether the kernel is computing on NumPy's arrays, rather than writing code."""
    return _current.get(None) is None
