"""Finding a type of pixel that a format has, and that changes no value."""

from collections.abc import Generator, Sequence
from typing import Any

import numpy as np

from ..lazy import blocks


def exact_type(image: Any, offered: Sequence[str], advice: str) -> Generator[None, None, np.dtype]:
    """The image's own type, or else the first of `offered` that holds its values."""
    own = image.dtype.newbyteorder("=")
    if own.name in offered:
        return own
    if own.kind in "iu":
        low = high = 0
        for index in blocks(image.shape, own.itemsize):
            block = np.asarray(image[index])
            low, high = min(low, int(block.min())), max(high, int(block.max()))
            yield
        fitting = [name for name in offered if _holds(np.dtype(name), low, high)]
    else:
        fitting = [name for name in offered if np.can_cast(own, name)]
    if not fitting:
        raise ValueError(f"this format cannot hold these {own} values; write {advice} instead")
    return np.dtype(fitting[0])


def _holds(dtype: np.dtype, low: int, high: int) -> bool:
    if dtype.kind == "f":
        return max(-low, high) <= 2 ** (np.finfo(dtype).nmant + 1)
    return np.iinfo(dtype).min <= low and high <= np.iinfo(dtype).max
