"""How corrections behaved in earlier releases."""

import math
import sys

from ..corrections import Correction, Subject
from ..corrections.flicker import Flicker
from ..corrections.refinement import Refinement
from ..corrections.stripes import Stripes


class Stripes1(Stripes):
    """Measured slanting stripes on the whole plane, however much memory that took."""

    revision, most_slanted = 1, math.inf


class Flicker1(Flicker):
    """Smoothed all planes at once."""

    revision, longest_run = 1, sys.maxsize


class Refinement2(Refinement):
    """Took the noise for white within each window, and gave all windows the same say."""

    revision, is_even = 2, True


class Refinement1(Refinement2):
    """Also followed a deconvolution, and drew it back toward the blurred data."""

    revision = 1

    def obstacle(self, subject: Subject) -> str | None:
        return None


OLD_REVISIONS: tuple[Correction, ...] = (Stripes1(), Flicker1(), Refinement1(), Refinement2())
