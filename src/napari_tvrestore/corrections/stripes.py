"""Taking stripes out of an image as it is read.

Each plane has its own stripes, which are measured on the whole plane. So a tile or a preview gets
the same correction as the whole image does, and a recipe needs to hold only their direction.
"""

from functools import lru_cache, partial
from typing import ClassVar

import numpy as np

from ..kernels.arrays import Array
from ..masks.padding import Padding
from ..sampling.planes import Exposure, lengths_of, read_plane, spread_exposures, zyx
from ..settings import Settings
from ..stacks import Edit, Frame, Window
from .base import Correction, Detection, Evidence, Subject
from .lines import FEWEST_LINES, Lines, bands, row_stripes
from .slants import Reader, Slant, slants

_DIRECTIONS = {"rows": "Y", "columns": "X", "both": "YX"}
_WORDS = {"rows": "row", "columns": "column", "both": "row and column", "any": "any slanting"}
_CAMERA = "camera-"  # In front of a direction: only what is sharper than optics allow.
_MOST_PIXELS = 1 << 22  # Of a plane. Of a larger one, bands across the lines are read.
_PLANES_TO_TEST = 5
_PLANES_TO_REMEMBER = 4096


class Stripes(Correction):
    name, revision = "stripes", 2
    most_slanted: ClassVar[float] = 1 << 20  # Pixels from which slanting stripes are measured.

    def obstacle(self, subject: Subject) -> str | None:
        has_lines = min(_plane_shape(subject)) >= FEWEST_LINES
        return None if has_lines else f"it takes at least {FEWEST_LINES} rows and columns"

    def detect(self, subject: Subject) -> Detection:
        """Unless the user says that there are stripes, only proof counts."""
        exposures = spread_exposures(subject.stack, subject.survey.channels, _PLANES_TO_TEST)
        if is_told := subject.wanted.stripes is True:
            middle = exposures[len(exposures) // 2]
            if any(slant.is_oblique for slant in self._slants(subject, middle)):
                return Detection("any")
        seen, proven = np.transpose([_evidence(subject, exposures, letter) for letter in "YX"])
        scores = dict(zip(("rows", "columns"), np.minimum(seen, 1e3).tolist(), strict=True))
        lines, sharp = _direction(seen), _direction(proven)
        if is_told:
            return Detection(lines, scores)
        along = (lines or "").replace("both", "rows and columns")
        text = f"Lines along the {along} were kept as specimen, but could be stripes"
        doubt = None if lines == sharp else (text, lines)
        return Detection(sharp and _CAMERA + sharp, scores, doubt)

    def edit(self, subject: Subject, channel: int) -> Edit | None:
        if not (stripes := subject.settings.stripes):
            return None
        axes, padding = subject.stack.layout.space_axes, subject.settings.padding or Padding(())
        slants_of = lru_cache(_PLANES_TO_REMEMBER)(partial(self._slants, subject))

        @lru_cache(_PLANES_TO_REMEMBER)
        def lines_of(exposure: Exposure, letter: str) -> Lines:
            return row_stripes(_rows(subject, exposure, letter), sharp=stripes.startswith(_CAMERA))

        def destripe(pixels: Array, frame: Frame, window: Window) -> None:
            spans = dict(zip(axes, window, strict=True))
            corner = spans["Y"].start, spans["X"].start
            for depth, plane in enumerate(zyx(pixels, axes), spans.get("Z", slice(0, 1)).start):
                # The fill must stay as it is, to be recognised later.
                specimen, exposure = ~padding.has_fill(plane), Exposure(frame, channel, depth)
                for slant in slants_of(exposure) if stripes == "any" else ():
                    np.copyto(plane, slant.removed(plane, corner), where=specimen, casting="unsafe")
                for letter in _DIRECTIONS.get(stripes.removeprefix(_CAMERA), ""):
                    rows, where = (plane, specimen) if letter == "Y" else (plane.T, specimen.T)
                    evened = lines_of(exposure, letter).removed(rows, spans[letter])
                    np.copyto(rows, evened, where=where, casting="unsafe")

        return destripe

    def describe(self, settings: Settings, evidence: Evidence) -> str | None:
        stripes = settings.stripes
        return stripes and f"removed {_WORDS[stripes.removeprefix(_CAMERA)]} stripes"

    def _slants(self, subject: Subject, exposure: Exposure) -> list[Slant]:
        return list(slants(_reader(subject, exposure), _plane_shape(subject), self.most_slanted))


def _evidence(subject: Subject, exposures: list[Exposure], letter: str) -> Array:
    """For lines of any kind, and for sharp ones. Above 1, most of the planes have them."""
    votes = []
    for exposure in exposures:
        lines = row_stripes(rows := _rows(subject, exposure, letter)).evidence
        votes.append((lines, row_stripes(rows, sharp=True).evidence if lines > 1 else 0))
        if len(votes) > len(exposures) / 2 and np.max(votes) <= 1:
            break
    return np.asarray(np.sort(votes, axis=0)[(len(votes) - 1) // 2])


def _direction(scores: Array) -> str | None:
    found = "".join(letter for letter, score in zip("YX", scores, strict=True) if score > 1)
    return next((name for name, letters in _DIRECTIONS.items() if letters == found), None)


def _plane_shape(subject: Subject) -> tuple[int, int]:
    lengths = lengths_of(subject.stack)
    return lengths.get("Y", 0), lengths.get("X", 0)


def _reader(subject: Subject, exposure: Exposure) -> Reader:
    def read(rows: slice, columns: slice) -> Array:
        plane = read_plane(subject.stack, exposure, rows, columns)
        if padding := subject.settings.padding:
            plane[padding.find(plane)] = np.nan
        return plane

    return read


def _rows(subject: Subject, exposure: Exposure, letter: str) -> Array:
    """As rows, the lines that follow one another along the axis `letter`."""
    count, length = _plane_shape(subject)[:: 1 if letter == "Y" else -1]
    read, every = _reader(subject, exposure), slice(0, count)
    spans = bands(count, length, _MOST_PIXELS)
    return np.hstack([read(every, s) if letter == "Y" else read(s, every).T for s in spans])
