"""Choosing the part of a large image on which evidence is gathered."""

import math

import numpy as np

from ..kernels.arrays import Array
from ..planning import Plan
from ..sampling.windows import covering
from ..stacks import Part, Window

_MOST_VOXELS = 1 << 20
_MOST_PLANES = 64
_LONGEST_SIDE = 512
_CANDIDATES = 25


def busiest_region(plan: Plan, channel: int) -> Window:
    """The index of a block of the first frame in which this channel varies most."""
    layout = plan.stack.layout
    lengths = dict(zip(layout.space_axes, layout.space, strict=True))
    planes = min(lengths.get("Z", 1), _MOST_PLANES)
    side = min(math.isqrt(_MOST_VOXELS // planes), _LONGEST_SIDE)
    size = tuple(min(n, planes if letter == "Z" else side) for letter, n in lengths.items())
    part = Part((0,) * len(layout.frames), range(channel, channel + 1))
    # Blocks of half the size are ranked, since the window hides what lies near the border.
    core = tuple(n if n == whole else n // 2 for n, whole in zip(size, layout.space, strict=True))

    def variance(window: Window) -> float:
        values = plan.stack.read(part, window).observed()
        known = values[np.isfinite(values)]
        return float(known.var(dtype=float)) * known.size if known.size else 0.0

    best = max(covering(layout.space, core, _CANDIDATES), key=variance)
    return plan.stack.index(part, around(best, size, layout.space))


def around(window: Window, size: tuple[int, ...], space: tuple[int, ...]) -> Window:
    """A window of `size` with the same centre, as far as the border allows."""
    starts = (
        min(max((w.start + w.stop - n) // 2, 0), whole - n)
        for w, n, whole in zip(window, size, space, strict=True)
    )
    return tuple(slice(start, start + n) for start, n in zip(starts, size, strict=True))


def as_zyx(image: Array, axes: str) -> Array:
    """A view of an array over the spatial `axes`, with a length of 1 for those that it lacks."""
    missing = [letter for letter in "ZYX" if letter not in axes]
    padded, letters = image.reshape(image.shape + (1,) * len(missing)), [*axes, *missing]
    return padded.transpose([letters.index(letter) for letter in "ZYX"])
