"""Turns plain Python functions into vectorised machine code, through LLVM.

A kernel runs once in Python, on stand-ins for its arguments that record what is done to them.
So Python's own loops, lists, closures and branches cost nothing: they only decide what code is
written. `span`, `across` and `when` are the loops and branches that remain in the machine code.

    @kernel
    def scale(values, factor):
        for x in across(values.shape[0]):  # One vector register of samples at a time.
            values[x] *= factor

Nothing checks an index, so a kernel's caller answers for the shapes.
"""

from .buffers import Buffer
from .complex import Complex
from .control import (
    Index,
    Lanes,
    Position,
    Total,
    Variable,
    across,
    nth_vector,
    span,
    vector_at,
    when,
)
from .kernel import Kernel, address, kernel
from .shuffles import transposed
from .values import (
    DOUBLE,
    FLOAT,
    Operand,
    Value,
    as_value,
    clip,
    log,
    maximum,
    minimum,
    over_root,
    sqrt,
    where,
)

__all__ = [
    "DOUBLE",
    "FLOAT",
    "Buffer",
    "Complex",
    "Index",
    "Kernel",
    "Lanes",
    "Operand",
    "Position",
    "Total",
    "Value",
    "Variable",
    "across",
    "address",
    "as_value",
    "clip",
    "kernel",
    "log",
    "maximum",
    "minimum",
    "nth_vector",
    "over_root",
    "span",
    "sqrt",
    "transposed",
    "vector_at",
    "when",
    "where",
]
