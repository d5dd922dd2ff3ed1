"""How much of one dye each channel sees, from a specimen that has no other."""

import numpy as np

from ..kernels.arrays import Array
from ..stacks import Stack
from .clipping import clipped_range
from .contrast import chessboard
from .survey import Survey

_BLOCK = 8  # Pixels a side, so that a chromatic shift hardly matters.
_MOST_LEAK = 2.0
_PROOF = 20.0  # Standard errors.


def shares_of_dye(control: Stack, dye: int) -> Array:
    """The slope of each channel against the dye's own, which no offset changes.

    Noise would flatten a slope, so each is taken between the black and the white pixels of blocks.
    """
    count = control.layout.channels
    planes = Survey(control, range(count)).planes
    planes = planes.reshape(-1, count, *planes.shape[1:]).swapaxes(0, 1).astype(float)
    if min(planes.shape[-2:]) < 2 * _BLOCK:
        raise ValueError(f"Control {dye + 1} is too small: it needs {2 * _BLOCK} pixels a side.")
    for own in planes:
        own[own >= clipped_range(own)[1]] = np.nan
    halves = np.reshape(chessboard(planes, _BLOCK), (2, count, -1))
    halves = halves[..., np.isfinite(halves).all(axis=(0, 1))]
    black, white = halves - halves.sum(axis=2, keepdims=True) / max(halves.shape[2], 1)
    together = black @ white[dye] + white @ black[dye]
    chance = np.sum((black[dye] - white[dye]) ** 2) / np.sqrt(max(halves.shape[2], 1))
    if not together[dye] > _PROOF * chance:
        raise ValueError(
            f"Control {dye + 1} shows nothing in channel {dye + 1}, or is saturated there. Give "
            "the controls in the order of the channels."
        )
    if (shares := np.maximum(together / together[dye], 0)).max() > _MOST_LEAK:
        raise ValueError(
            f"Control {dye + 1} is {shares.max():.1f} times as bright in channel "
            f"{shares.argmax() + 1} as in its own. Give the controls in the order of the channels."
        )
    return np.asarray(shares)
