"""Kernels that treat every sample alone, in one pass through memory."""

from collections.abc import Callable
from functools import wraps
from operator import add
from typing import Any

import numpy as np

from ..tracing import Buffer, Total, Value, across, kernel, maximum, minimum, span
from . import threads

_CHUNK = 4096
_Body = Callable[..., Value | None]


def elementwise(body: _Body) -> Callable[..., float]:
    """Call ``body(x, *arguments)`` at all positions x, and sum what it returns, in float64.

    It sees its arrays flattened. They are contiguous, and all of one size.
    """
    return _reduction(body, add, np.add.reduce)


def elementwise_peak(body: _Body) -> Callable[..., float]:
    """Like `elementwise`, but gives the largest value, or else zero."""
    return _reduction(body, maximum, np.maximum.reduce)


def _reduction(
    body: _Body, combine: Callable[[Value, Value], Value], finish: Callable[..., Any]
) -> Callable[..., float]:
    @kernel
    def loop(start: Value, stop: Value, size: Value, results: Buffer, *arguments: Any) -> None:
        for chunk in span(start, stop):
            total = Total(combination=combine)
            for x in across(minimum((chunk + 1) * _CHUNK, size), chunk * _CHUNK):
                if (value := body(x, *arguments)) is not None:
                    total.add(x, value)
            results[chunk] = total.result()

    @wraps(body)
    def run(*arguments: Any) -> float:
        flat = [a.reshape(-1, copy=False) if isinstance(a, np.ndarray) else a for a in arguments]
        (size,) = {array.size for array in flat if isinstance(array, np.ndarray)}
        results = np.empty(size // _CHUNK + 1)
        threads.run_over(loop.bind(size, results, *flat, open_ints=2), len(results), size)
        return float(finish(results))

    return run
