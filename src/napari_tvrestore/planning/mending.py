"""Filling in, as an image is read, the pixels that are hot or dead in every exposure.

They are looked for in exposures that depend on the image alone. So a tile or a preview gets the
same pixels as the whole does, and a recipe need not hold their places.
"""

from functools import lru_cache
from itertools import product

import numpy as np

from ..corrections.bad_pixels import EXPOSURES, recurring, temporal_noise
from ..kernels.arrays import Array
from ..masks.bad_pixels import middle_neighbours
from ..masks.padding import Padding
from ..sampling.planes import lengths_of, middle_of_plane, read_plane, spread_exposures, zyx
from ..sampling.windows import relative
from ..stacks import Part, Stack, Window

_BLOCK = 256  # The side of the squares of the sensor that are judged at once.


class Mending:
    """A `Correction` of `stack`, given each channel's `Defects.recurring` and `padding`."""

    def __init__(
        self, stack: Stack, noises: list[float | None], paddings: list[Padding | None]
    ) -> None:
        self._stack, self._noises, self._paddings = stack, noises, paddings
        self._broken = lru_cache(maxsize=4096)(self._broken_in)

    def __call__(self, pixels: Array, part: Part, window: Window) -> None:
        channel, axes = part.channels.start, self._stack.layout.space_axes
        if (noise := self._noises[channel]) is None or not _can_judge(self._stack, part.channels):
            return
        spans = [window[axes.index(letter)] for letter in "YX"]
        corners = product(*(range(s.start // _BLOCK * _BLOCK, s.stop, _BLOCK) for s in spans))
        planes, padding = zyx(pixels, axes), self._paddings[channel]
        found = [self._broken(channel, noise, corner) for corner in corners]
        places = np.concatenate([np.zeros((0, 2), int), *found]) - [s.start for s in spans]
        where = tuple(places[((places >= 0) & (places < planes.shape[1:])).all(axis=1)].T)
        for plane in planes:
            fills = middle_neighbours(plane, where)
            is_mark = np.isin(plane[where], padding.values if padding else ())
            plane[where] = np.where(is_mark | np.isnan(fills), plane[where], fills)

    def _broken_in(self, channel: int, noise: float, corner: tuple[int, int]) -> Array:
        """Their coordinates in the plane, one in each row."""
        lengths = lengths_of(self._stack)
        block = tuple(slice(start, start + _BLOCK) for start in corner)
        around = tuple(
            slice(max(span.start - 1, 0), min(span.stop + 1, lengths[letter]))
            for span, letter in zip(block, "YX", strict=True)
        )
        found = recurring(_exposures(self._stack, channel, around), noise)
        return np.argwhere(found[relative(block, around)]) + corner


def find_recurring(stack: Stack, channels: range) -> float | None:
    """The value for `Defects.recurring`, if the middle of the sensor has any such pixels."""
    if not _can_judge(stack, channels):
        return None
    middle = middle_of_plane(stack, _BLOCK)
    samples = [_exposures(stack, channel, middle) for channel in channels]
    noise = max(map(temporal_noise, samples))
    return noise if noise and any(recurring(sample, noise).any() for sample in samples) else None


def _can_judge(stack: Stack, channels: range) -> bool:
    is_flat = min(lengths_of(stack).get(letter, 0) for letter in "YX") >= 3
    return is_flat and len(spread_exposures(stack, channels[:1], EXPOSURES)) == EXPOSURES


def _exposures(stack: Stack, channel: int, window: Window) -> Array:
    chosen = spread_exposures(stack, range(channel, channel + 1), EXPOSURES)
    return np.array([read_plane(stack, exposure, *window) for exposure in chosen], float)
