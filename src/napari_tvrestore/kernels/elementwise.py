"""Kernels that treat every sample alone, in one pass through memory."""

from collections.abc import Callable
from functools import partial, reduce, wraps
from typing import Any

import numpy as np

from ..tracing import (
    Buffer,
    Kernel,
    Lanes,
    Total,
    Value,
    across,
    leaves,
    mapped,
    minimum,
    require,
    span,
    where,
)
from . import threads

_SHARES = 64  # Each has a sum of its own, whichever thread takes it.
_CHUNK = 1024  # Samples. A share is a whole number of these.
_Body = Callable[..., Value | None]


def elementwise(body: _Body) -> Callable[..., float]:
    """Call ``body(x, *arguments)`` at all positions x, and sum what it returns, in float64.

    It sees its arrays flattened, also those in tuples. They are contiguous, and have the shape of
    the first. Those that lack its leading axes are repeated, as when one serves all channels.
    """
    return _reduction(body, peak=False)


def elementwise_peak(body: _Body) -> Callable[..., float]:
    """Like `elementwise`, but gives the largest value, or else zero."""
    return _reduction(body, peak=True)


def at(x: Lanes, argument: Buffer | Value) -> Value:
    """For an argument that may be an array or one number for all."""
    return argument[x] if isinstance(argument, Buffer) else argument


def _reduction(body: _Body, *, peak: bool) -> Callable[..., float]:
    @wraps(body)
    def loop(start: Value, stop: Value, results: Buffer, *arguments: Any) -> None:
        sizes = [buffer.shape[0] for buffer in leaves(arguments, Buffer)]
        period = reduce(minimum, sizes)
        require(period > 0)
        results.require_shape(_SHARES)
        chunks = (period + _CHUNK - 1) // _CHUNK
        for share in span(start, stop):
            total = Total(peak=peak)
            first, last = (chunks * edge // _SHARES * _CHUNK for edge in (share, share + 1))
            for repeat in span(0, where(first < last, sizes[0] // period, 0)):
                parts = mapped(partial(_part, repeat, period), arguments)
                for x in across(minimum(last, period), first):
                    if (value := body(x, *parts)) is not None:
                        total.add(x, value)
            results[share] = total.result()

    compiled = Kernel(loop, flat=True)
    finish: Callable[[list[float]], float] = max if peak else sum

    @wraps(body)
    def run(*arguments: Any) -> float:
        size = next(argument.size for argument in arguments if isinstance(argument, np.ndarray))
        if not size:
            return 0.0
        results = np.empty(_SHARES)
        threads.run_over(compiled.bind(results, *arguments), _SHARES, size)
        return finish(results.tolist())

    return run


def _part(repeat: Value, period: Value, argument: Any) -> Any:
    """A buffer cut down to the part that serves this repeat, or any other argument as it is."""
    if isinstance(argument, Buffer):
        return argument.part(repeat % (argument.shape[0] // period) * period, period)
    return argument
