"""Taking stripes out of an image as it is read.

Each plane has its own stripes, which are measured on the whole plane. So a tile or a preview gets
the same correction as the whole image does, and a recipe needs to hold only their direction.
"""

from typing import NamedTuple

import numpy as np

from ..estimate.padding import Padding
from ..estimate.patches import Window, spread
from ..estimate.stripes import FEWEST_LINES, Lines, row_stripes
from ..kernels.arrays import Array
from ..stacks import Part, Stack

DIRECTIONS = {"rows": ("Y",), "columns": ("X",), "both": ("Y", "X")}
_MOST_PIXELS = 1 << 22  # Of a plane. Of a larger one, bands across the lines are read.
_BANDS = 8
_PLANES_TO_TEST = 5
_PLANES_TO_REMEMBER = 4096


class _Place(NamedTuple):
    frame: tuple[int, ...]
    channel: int
    depth: int


class Destriping:
    """A `Correction` of `stack`, given each channel's `stripes` and `padding` settings."""

    def __init__(
        self, stack: Stack, stripes: list[str | None], paddings: list[Padding | None]
    ) -> None:
        self._stack, self._stripes, self._paddings = stack, stripes, paddings
        self._lines: dict[tuple[_Place, str], Lines] = {}

    def __call__(self, pixels: Array, part: Part, window: Window) -> None:
        channel, axes = part.channels.start, self._stack.layout.space_axes
        if not (stripes := self._stripes[channel]) or not has_lines(self._stack):
            return
        spans = dict(zip(axes, window, strict=True))
        padding = self._paddings[channel]
        for depth, plane in enumerate(_planes(pixels, axes), spans.get("Z", slice(0, 1)).start):
            # The fill must stay as it is, to be recognised later.
            specimen = ~np.isin(plane, padding.values if padding else ())
            for letter in DIRECTIONS[stripes]:
                lines = self._remembered(_Place(part.frame, channel, depth), letter)
                rows, where = (plane, specimen) if letter == "Y" else (plane.T, specimen.T)
                np.copyto(rows, lines.removed(rows, spans[letter]), where=where, casting="unsafe")

    def _remembered(self, place: _Place, letter: str) -> Lines:
        if (lines := self._lines.get((place, letter))) is None:
            if len(self._lines) >= _PLANES_TO_REMEMBER:
                self._lines.clear()
            lines = _measured(self._stack, place, letter, self._paddings[place.channel])
            self._lines[place, letter] = lines
        return lines


def has_lines(stack: Stack) -> bool:
    lengths = dict(zip(stack.layout.space_axes, stack.layout.space, strict=True))
    return min(lengths.get(letter, 0) for letter in "YX") >= FEWEST_LINES


def find_stripes(stack: Stack, channels: range, padding: Padding | None) -> str | None:
    """The direction of the stripes that most of a few planes have beyond doubt."""
    if not has_lines(stack):
        return None
    layout = stack.layout
    depth = dict(zip(layout.space_axes, layout.space, strict=True)).get("Z", 1)
    shape = (*layout.frames, len(channels), depth)
    places = [
        _Place(tuple(map(int, frame)), channels[channel], int(z))
        for number in spread(int(np.prod(shape)), _PLANES_TO_TEST)
        for *frame, channel, z in [np.unravel_index(number, shape)]
    ]
    found = tuple(
        letter
        for letter in "YX"
        if np.median([_measured(stack, place, letter, padding).evidence for place in places]) > 1
    )
    return next((name for name, letters in DIRECTIONS.items() if letters == found), None)


def _measured(stack: Stack, place: _Place, letter: str, padding: Padding | None) -> Lines:
    """The stripes that follow one another along the axis `letter`."""
    axes, along = stack.layout.space_axes, "X" if letter == "Y" else "Y"
    lengths = dict(zip(axes, stack.layout.space, strict=True))
    spans = [slice(0, lengths[along])]
    if lengths[letter] * lengths[along] > _MOST_PIXELS:
        width = min(max(_MOST_PIXELS // lengths[letter], 256), lengths[along]) // _BANDS
        starts = np.linspace(0, lengths[along] - width, _BANDS).astype(int).tolist()
        spans = [slice(start, start + width) for start in starts]
    part, bands = Part(place.frame, range(place.channel, place.channel + 1)), []
    for span in spans:
        index = {"Z": slice(place.depth, place.depth + 1), letter: slice(0, lengths[letter])}
        window = tuple(index.get(axis, span) for axis in axes)
        plane = _planes(stack.read(part, window).observed()[0], axes)[0]
        if padding is not None:
            plane[padding.find(plane)] = np.nan
        bands.append(plane if letter == "Y" else plane.T)
    return row_stripes(np.hstack(bands))


def _planes(pixels: Array, axes: str) -> Array:
    """A (z, y, x) view."""
    if "Z" not in axes:
        pixels, axes = pixels[np.newaxis], "Z" + axes
    return pixels.transpose([axes.index(letter) for letter in "ZYX"])
