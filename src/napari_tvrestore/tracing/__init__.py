"""Turns plain Python functions into vectorised machine code, through LLVM.

A kernel runs once in Python, on stand-ins for its arguments that record what is done to them.
So Python's own loops, lists, closures and branches cost nothing: they only decide what code is
written. `span`, `each`, `across` and `when` are the loops and branches that remain.

    @kernel
    def add_rows(start, stop, total, rows):
        rows.require_shape(*total.shape)
        require(stop <= total.shape[0])
        for row in each(start, stop):
            for x in across(total.shape[1]):  # One vector register of samples at a time.
                total[row, x] += rows[row, x]

A kernel begins by requiring the shapes that make its indices safe. Where nothing can be compiled,
the same function runs on NumPy's arrays. docs/kernels.md has the rest.
"""

from .buffers import Buffer
from .compiler import lanes
from .complex import Complex
from .control import (
    Index,
    Lanes,
    Position,
    Total,
    Variable,
    across,
    each,
    equal,
    nth_vector,
    require,
    rows_at_once,
    span,
    vector_at,
    when,
)
from .kernel import PAGE, Kernel, NotCompiledError, address, kernel
from .shuffles import transposed
from .trees import leaves, mapped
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
    zero,
)

__all__ = [
    "DOUBLE",
    "FLOAT",
    "PAGE",
    "Buffer",
    "Complex",
    "Index",
    "Kernel",
    "Lanes",
    "NotCompiledError",
    "Operand",
    "Position",
    "Total",
    "Value",
    "Variable",
    "across",
    "address",
    "as_value",
    "clip",
    "each",
    "equal",
    "kernel",
    "lanes",
    "leaves",
    "log",
    "mapped",
    "maximum",
    "minimum",
    "nth_vector",
    "over_root",
    "require",
    "rows_at_once",
    "span",
    "sqrt",
    "transposed",
    "vector_at",
    "when",
    "where",
    "zero",
]
