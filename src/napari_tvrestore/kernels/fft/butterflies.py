"""A plan carried out on slots that are vectors, so that each lane transforms a line of its own."""

import cmath
import math
from collections.abc import Sequence
from functools import reduce
from operator import add, mul
from typing import Any

from ...tracing import Buffer, Complex, Operand, Value, Variable, equal, nth_vector, span, when
from .plans import RADICES, Mix, Plan


class Slots:
    """A buffer with one axis, seen as a row of vectors."""

    def __init__(self, buffer: Buffer) -> None:
        self._buffer = buffer

    def get(self, slot: Operand) -> Any:
        return self._buffer[nth_vector(slot)]

    def set(self, slot: Operand, value: Any) -> None:
        self._buffer[nth_vector(slot)] = value

    def pair(self, slot: Operand) -> Any:
        return Complex(self.get(slot), self.get(slot + 1))

    def set_pair(self, slot: Operand, value: Any) -> None:
        self.set(slot, value.real)
        self.set(slot + 1, value.imag)


def transform(plan: Plan, slots: Slots) -> None:
    length = plan.twiddles.shape[0]
    _mix(plan.before, slots, 0)
    block = Variable(length)  # Decimation in frequency: each pass splits it by its radix.
    for index in span(0, plan.radices.shape[0]):
        radix = plan.radices[index]
        for known in RADICES:
            with when(equal(radix, known)):
                _split(slots, plan.twiddles, block.get(), known)
        block.set(block.get() // radix)
    _mix(plan.after, slots, 2 * length)


def _mix(mix: Mix, slots: Slots, first: Operand) -> None:
    for row in span(0, mix.picks.shape[0]):
        values = [slots.get(mix.picks[row, column]) for column in range(4)]
        for part in range(2):
            terms = (mix.weights[row, part, column] * values[column] for column in range(4))
            slots.set(first + 2 * row + part, reduce(add, terms))


def _split(slots: Slots, twiddles: Buffer, block: Value, radix: int) -> None:
    blocks, gap = twiddles.shape[0] // block, block // radix
    for index in span(0, blocks):
        for offset in span(0, gap):
            places = [2 * (index * block + offset + k * gap) for k in range(radix)]
            for k, value in enumerate(_dft(list(map(slots.pair, places)))):
                root = twiddles[k * offset * blocks]
                slots.set_pair(places[k], value * Complex(root[0], root[1]) if k else value)


def _dft(values: Sequence[Complex]) -> Sequence[Complex]:
    count = len(values)
    if count % 2 == 0:
        odds = [_turned(value, k / count) for k, value in enumerate(_dft(values[1::2]))]
        pairs = list(zip(_dft(values[::2]), odds, strict=True))
        return [even + odd for even, odd in pairs] + [even - odd for even, odd in pairs]
    # Frequencies k and −k share their cosines, and their sines but for the sign.
    steps = range(1, count // 2 + 1)
    sums, gaps = [values[j] + values[-j] for j in steps], [values[j] - values[-j] for j in steps]
    results = [reduce(add, sums, values[0])] * count
    for k in steps:
        angles = [math.tau * j * k / count for j in steps]
        even = reduce(add, map(mul, sums, map(math.cos, angles)), values[0])
        odd = _turned(reduce(add, map(mul, gaps, map(math.sin, angles))), 0.25)
        results[k], results[-k] = even + odd, even - odd
    return results


def _turned(value: Complex, turns: float) -> Complex:
    """Clockwise."""
    if turns in (0, 0.25):
        return Complex(value.imag, -value.real) if turns else value
    return value * cmath.exp(-1j * math.tau * turns)
