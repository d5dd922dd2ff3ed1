"""A transform along the grid's first axis, a step on the spectrum, and the way back, in one pass.

The whole spectrum is never in memory: a few columns at a time stay in the cache from the forward
transform to the inverse. Nor are the planes that hold only padding.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from ...tracing import (
    Buffer,
    Kernel,
    Lanes,
    NotCompiledError,
    Operand,
    Value,
    equal,
    lanes,
    leaves,
    mapped,
    require,
    span,
    vector_at,
    where,
)
from .. import threads
from ..arrays import Array
from .axes import suits
from .butterflies import Slots, transform
from .folded import Folded
from .lines import WORK, prefetch_next_columns
from .plans import Plan, complex_plan
from .strips import Strips


def filters_columns(shape: tuple[int, ...]) -> bool:
    """Whether `column_filter` can be expected to take spectra of this shape, (..., row, column)."""
    return lanes() > 1 and suits(shape, -2, shape[-2], real=False)


def column_filter(
    step: Callable[..., float],
    spectra: Sequence[Array],
    depths: Sequence[tuple[int, int]],
    length: int,
    arguments: tuple[Any, ...],
) -> Callable[[], None] | None:
    """What does that pass in place when called, or None if our kernels cannot.

    `spectra` are (channel, plane, ...), already transformed along their other axes. For each,
    `depths` has how many planes hold data, and how many are wanted back. `step` is `elementwise`,
    and takes the whole spectra, of `length` planes, and then `arguments`, which may be `Strips`
    or `Folded`.
    """
    channels, _, *plane = spectra[0].shape
    width = math.prod(plane)
    if not filters_columns((channels, length, width)):
        return None

    def as_columns(argument: Any) -> Any:
        if not isinstance(argument, np.ndarray | Strips | Folded):
            return argument
        if argument.shape[-1 - len(plane) :] != (length, *plane):
            raise ValueError(f"A spectrum of shape {(length, *plane)} met one of {argument.shape}.")
        if isinstance(argument, Strips):
            return argument.values
        if isinstance(argument, Folded):
            return _view(argument.values, (-1, length // 2 + 1, width))
        return _view(argument, (-1, length, width))

    plans = complex_plan(length, False), complex_plan(length, True)
    try:
        task = _filter.bind(
            *plans,
            vars(step)["__wrapped__"],
            tuple(_view(spectrum, (*spectrum.shape[:2], width)) for spectrum in spectra),
            tuple(depths),
            mapped(as_columns, arguments),
            scratch=(len(spectra), 2, 2 * length * lanes()),
        )
    except NotCompiledError:
        return None
    samples = 2 * channels * length * width
    return partial(threads.run_over, task, channels * -(-width // lanes()), WORK * samples)


def _view(array: Array, shape: tuple[int, ...]) -> Array:
    return np.reshape(array, shape, copy=False)


@partial(Kernel, compiled_only=True)
def _filter(
    start: Value,
    stop: Value,
    scratch: Buffer,
    forward: Plan,
    inverse: Plan,
    step: Callable[..., None],
    spectra: tuple[Buffer, ...],
    depths: tuple[tuple[Value, Value], ...],
    arguments: tuple[Any, ...],
) -> None:
    (channels, _, width), length = spectra[0].shape, forward.samples
    tiles_across = (width + lanes() - 1) // lanes()
    require(stop <= channels * tiles_across)
    for spectrum, depth in zip(spectra, depths, strict=True):
        spectrum.require_shape(channels, spectrum.shape[1], width)
        for planes in depth:
            require((planes <= spectrum.shape[1]) & (planes <= length))
    for array in leaves(arguments, Buffer):
        stored = array.shape[1] if len(array.shape) == 3 else length
        sides = (stored, width) if len(array.shape) == 3 else (tiles_across, length, lanes())
        require(stored > length // 2)
        array.require_shape(array.shape[0], *sides)
        require((array.shape[0] > 0) & (array.shape[0] <= channels))
        require(equal(channels % array.shape[0], 0))

    # Each spectrum has slots for the way there, and others for the way back: two for each sample.
    there, back = ([Slots(scratch[i, way]) for i in range(len(spectra))] for way in (0, 1))
    for tile in span(start, stop):
        channel, left = tile // tiles_across, tile % tiles_across * lanes()
        for spectrum, slots, (known, _) in zip(spectra, there, depths, strict=True):
            for x, plane in _down(left, width, known):
                slots.set_pair(2 * plane, spectrum[channel, plane, x])
                prefetch_next_columns(spectrum[channel, plane], x)
            for slot in span(2 * known, 2 * length):
                slots.set(slot, 0)
        # The ways differ only in where the results are read. One loop halves the code to compile.
        for way in span(0, 2):
            for index in span(0, len(spectra)):
                transform(forward, Slots(scratch[index, way]))
            for x, plane in _down(0, width - left, (1 - way) * length):
                rows = mapped(partial(_row, channel, plane, length, left), arguments)
                for row in leaves(rows, Buffer):
                    prefetch_next_columns(row, x)
                # The step touches each spectrum only at x, so a dict can stand in for it.
                held = [{x: slots.pair(forward.picks[plane])} for slots in there]
                step(x, *held, *rows)
                for slots, values in zip(back, held, strict=True):
                    slots.set_pair(2 * plane, values[x] * inverse.scale)
        for spectrum, slots, (_, wanted) in zip(spectra, back, depths, strict=True):
            for x, plane in _down(left, width, wanted):
                spectrum[channel, plane, x] = slots.pair(inverse.picks[plane])


def _down(left: Operand, width: Value, planes: Value) -> Iterator[tuple[Lanes, Value]]:
    """One vector of columns, in each of the first planes."""
    for x in vector_at(left, width):
        for plane in span(0, planes):
            yield x, plane


def _row(channel: Value, plane: Value, length: Value, left: Value, argument: Any) -> Any:
    """An array's row from the column `left` on."""
    if not isinstance(argument, Buffer):
        return argument
    array = argument[channel % argument.shape[0]]
    if len(array.shape) == 3:
        return array[left // lanes(), plane]
    plane = where(plane < array.shape[0], plane, length - plane)
    return array[plane].part(left, array.shape[1] - left)
