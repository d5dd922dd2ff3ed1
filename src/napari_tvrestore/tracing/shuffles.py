"""Moving numbers between the lanes of float32 vectors."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from .code import code
from .values import Value


def shuffle(first: object, second: object, order: Iterable[int]) -> str:
    """The name of a vector that picks lanes from two others, laid end to end."""
    picks = [f"i32 {index}" for index in order]
    mask = f"<{len(picks)} x i32> <{', '.join(picks)}>"
    return code().compute(f"shufflevector {first}, {second}, {mask}")


def alternating() -> list[int]:
    """The order that takes a lane of each vector in turn."""
    return [lane + side for lane in range(code().lanes) for side in (0, code().lanes)]


def transposed(rows: Sequence[Value]) -> Sequence[Value]:
    """Of a square: as many vectors as there are lanes."""
    half, order = len(rows) // 2, alternating()
    for _ in range(half.bit_length()):
        rows = [
            replace(upper, name=shuffle(upper, lower, part))
            for upper, lower in zip(rows[:half], rows[half:], strict=True)
            for part in (order[: len(rows)], order[len(rows) :])
        ]
    return rows
