"""Taking stripes out of an image as it is read.

Each plane has its own stripes, which are measured on the whole plane. So a tile or a preview gets
the same correction as the whole image does, and a recipe needs to hold only their direction.
"""

from functools import lru_cache
from typing import Literal

import numpy as np

from ..corrections.lines import FEWEST_LINES, Lines, row_stripes
from ..corrections.slants import Slant, could_be_specimen, slants
from ..kernels.arrays import Array
from ..masks.padding import Padding
from ..sampling.planes import (
    Exposure,
    lengths_of,
    middle_of_plane,
    read_plane,
    spread_exposures,
    zyx,
)
from ..stacks import Part, Stack, Window

DIRECTIONS = {"rows": ("Y",), "columns": ("X",), "both": ("Y", "X")}
_MOST_PIXELS = 1 << 22  # Of a plane. Of a larger one, bands across the lines are read.
_BANDS = 8
_MOST_SLANTED = 1 << 25  # Pixels of a plane, which must be read whole.
_SLANT_SIDE = 512  # Of the middle of a plane, in which slanting stripes are looked for.
_PLANES_TO_TEST = 5
_PLANES_TO_REMEMBER = 4096


class Destriping:
    """A `Correction` of `stack`, given each channel's `stripes` and `padding` settings."""

    def __init__(
        self, stack: Stack, stripes: list[str | None], paddings: list[Padding | None]
    ) -> None:
        self._stack, self._stripes, self._paddings = stack, stripes, paddings
        self._lines = lru_cache(_PLANES_TO_REMEMBER)(self._lines_of)
        self._slants = lru_cache(_PLANES_TO_REMEMBER)(self._slants_of)

    def __call__(self, pixels: Array, part: Part, window: Window) -> None:
        channel, axes = part.channels.start, self._stack.layout.space_axes
        if not (stripes := self._stripes[channel]) or not has_lines(self._stack):
            return
        spans = dict(zip(axes, window, strict=True))
        padding = self._paddings[channel] or Padding(())
        corner = spans["Y"].start, spans["X"].start
        for depth, plane in enumerate(zyx(pixels, axes), spans.get("Z", slice(0, 1)).start):
            # The fill must stay as it is, to be recognised later.
            specimen = ~padding.has_fill(plane)
            place = Exposure(part.frame, channel, depth)
            for slant in self._slants(place) if stripes == "any" else ():
                np.copyto(plane, slant.removed(plane, corner), where=specimen, casting="unsafe")
            for letter in DIRECTIONS.get(stripes, ()):
                lines = self._lines(place, letter)
                rows, where = (plane, specimen) if letter == "Y" else (plane.T, specimen.T)
                np.copyto(rows, lines.removed(rows, spans[letter]), where=where, casting="unsafe")

    def _lines_of(self, place: Exposure, letter: str) -> Lines:
        return row_stripes(_lines(self._stack, place, letter, self._paddings[place.channel]))

    def _slants_of(self, place: Exposure) -> list[Slant]:
        whole = tuple(slice(0, lengths_of(self._stack)[letter]) for letter in "YX")
        return list(slants(_specimen(self._stack, place, whole, self._paddings[place.channel])))


def has_lines(stack: Stack) -> bool:
    return min(lengths_of(stack).get(letter, 0) for letter in "YX") >= FEWEST_LINES


def find_stripes(stack: Stack, channels: range, padding: Padding | None) -> str | None:
    """The direction of the stripes that most of a few planes have beyond doubt."""
    if not has_lines(stack):
        return None
    exposures = spread_exposures(stack, channels, _PLANES_TO_TEST)
    is_whole = lengths_of(stack)["Y"] * lengths_of(stack)["X"] <= _MOST_PIXELS
    leads = np.zeros(2)  # Of the planes with stripes over those without, for rows and for columns.
    while exposures and abs(leads).min() <= len(exposures):
        rows = _lines(stack, exposure := exposures.pop(len(exposures) // 2), "Y", padding)
        columns = rows.T if is_whole else _lines(stack, exposure, "X", padding)
        leads += [1 if row_stripes(lines).evidence > 1 else -1 for lines in (rows, columns)]
    found = tuple(letter for letter, lead in zip("YX", leads, strict=True) if lead > 0)
    return next((name for name, letters in DIRECTIONS.items() if letters == found), None)


def find_slants(
    stack: Stack, channels: range, padding: Padding | None
) -> Literal["stripes", "pattern"] | None:
    """What most of a few planes have at an angle. A pattern could be the specimen's own."""
    height, width = (lengths_of(stack).get(letter, 0) for letter in "YX")
    if min(height, width) < 2 * FEWEST_LINES or height * width > _MOST_SLANTED:
        return None
    middle = middle_of_plane(stack, _SLANT_SIDE)
    exposures, lead, in_doubt = spread_exposures(stack, channels, _PLANES_TO_TEST), 0, False
    while exposures and abs(lead) <= len(exposures):
        plane = _specimen(stack, exposures.pop(len(exposures) // 2), middle, padding)
        found = list(slants(plane))
        lead += 1 if any(slant.is_oblique for slant in found) else -1
        in_doubt |= could_be_specimen(found, plane)
    return None if lead <= 0 else "pattern" if in_doubt else "stripes"


def _specimen(stack: Stack, exposure: Exposure, window: Window, padding: Padding | None) -> Array:
    """Of a (y, x) window, with NaN for the rest."""
    plane = read_plane(stack, exposure, *window)
    if padding is not None:
        plane[padding.find(plane)] = np.nan
    return plane


def _lines(stack: Stack, exposure: Exposure, letter: str, padding: Padding | None) -> Array:
    """As rows, the lines that follow one another along the axis `letter`."""
    count, length = (lengths_of(stack)[axis] for axis in ("YX" if letter == "Y" else "XY"))
    spans, every, bands = [slice(0, length)], slice(0, count), []
    if count * length > _MOST_PIXELS:
        width = min(max(_MOST_PIXELS // count, 256), length) // _BANDS
        starts = np.linspace(0, length - width, _BANDS).astype(int).tolist()
        spans = [slice(start, start + width) for start in starts]
    for span in spans:
        plane = _specimen(
            stack, exposure, (every, span) if letter == "Y" else (span, every), padding
        )
        bands.append(plane if letter == "Y" else plane.T)
    return np.hstack(bands)
