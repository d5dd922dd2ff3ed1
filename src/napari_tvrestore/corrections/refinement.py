"""A second pass that gives back the texture which a regularizer flattens.

The restoration serves as the pilot of an empirical Wiener filter (Ghael, Sayeed and Baraniuk), as
in the second stage of BM3D. In each of many overlapping windows, a frequency of the data is kept
in the proportion |U|² / (|U|² + strength·N). U is the pilot's spectrum there, and N is the mean
power of what the pilot removed. At frequencies where it removed more, as of streaks, that counts
instead. So the pass needs no model of the noise.
"""

import math
from itertools import product
from typing import ClassVar

import numpy as np

from ..kernels.arrays import Array
from ..kernels.smoothing import smooth
from ..kernels.threads import side_by_side
from ..kernels.transforms import Shape
from ..kernels.wiener import add_twice, filtered
from ..kernels.windows import Windows
from ..model.problem import Problem
from ..settings import AUTO, Settings
from .base import Correction, Detection, Evidence, Subject, figure

# On `benchmarks/quality.py pairs`, sides from 32 to 64 do equally well, and a longer hop costs
# 0.04 dB. To fit them again, change one and run that.
WINDOW = 32
_HOP = 8
_OVERLAPS = WINDOW // _HOP
_WINDOWS = Windows(np.sin(np.pi * (np.arange(WINDOW) + 0.5) / WINDOW), _HOP)
_AREA = np.float32(WINDOW**2 / 4)  # Of the squared taper.
_BLOCK, _RIM = (
    528,
    WINDOW - _HOP,
)  # Pixels that are filtered at once, and what they need around them.
_SCRATCH, _AT_ONCE = 26, 2  # Arrays of a block's size, and blocks.
_CORE = np.s_[_RIM:-_RIM, _RIM:-_RIM]
_LEAST_PASSED = np.float32(0.005)  # Limits the say of an empty window, which would bend the light.
_DETAIL, _FAINT_DETAIL = 2.0, 0.25  # A σ in pixels, and a height in σ of the noise.
_COLOUR = 0.8  # From `benchmarks/references.py correlated`.


class Refinement(Correction):
    name, revision = "refinement", 3
    is_even: ClassVar[bool] = False

    def obstacle(self, subject: Subject) -> str | None:
        if subject.settings.psf is not None:
            return "it is part of denoising, and would undo a deconvolution"
        is_flat = sum(length > 1 for length in subject.survey.space) == 2
        return None if is_flat else "it works on 2-D images only"

    def detect(self, subject: Subject) -> Detection:
        """The search for the weight settles it."""
        sides = [length for length in subject.survey.space if length > 1]
        return Detection(AUTO if min(sides) >= WINDOW else None)

    def reach(self, settings: Settings) -> int:
        return WINDOW * bool(settings.refinement)

    def refine(self, problem: Problem, answer: Array, settings: Settings, origin: Shape) -> Array:
        if not settings.refinement or answer.ndim != 3:
            return answer
        return refined(problem, answer, settings.refinement, origin[-2:], self.is_even)

    def describe(self, settings: Settings, evidence: Evidence) -> str | None:
        strength = settings.refinement
        return f"refined with a Wiener filter of strength {figure(strength)}" if strength else None


def arrays_needed(space: Shape) -> float:
    return 4 + _SCRATCH * min(_AT_ONCE * (_BLOCK + 2 * _RIM) ** 2 / math.prod(space), 1.5)


def refined(
    problem: Problem,
    pilot: Array,
    strength: float,
    origin: tuple[int, ...] = (0, 0),
    is_even: bool = False,
) -> Array:
    """`pilot` is the answer to a 2-D denoising `problem`, in its units.

    `origin` says where it lies in a larger image, so that a tile has the windows of the whole.
    If `is_even`, all frequencies have the same noise, and all windows the same say.
    """
    data = problem.data
    if problem.trusted is not None:
        data = np.where(problem.trusted, data, pilot)
    before = [WINDOW - _HOP + start % _HOP for start in origin]
    sides = list(zip(before, data.shape[1:], strict=True))
    pads = [(lead, WINDOW - _HOP + -(lead + length) % _HOP) for lead, length in sides]
    inner = tuple(slice(lead, lead + length) for lead, length in sides)
    # Channels lie side by side, so that the small tiles of a search still fill whole vectors.
    padded = [np.hstack([*np.pad(a, [(0, 0), *pads], "symmetric")]) for a in (pilot, data - pilot)]
    out = np.empty_like(padded[0])

    def refine(corner: tuple[int, ...]) -> None:
        block = tuple(slice(start - _RIM, start + _BLOCK + _RIM) for start in corner)
        change = _correction(padded[0][block], padded[1][block], strength, is_even)
        np.add(padded[0][block][_CORE], change[_CORE], out=out[block][_CORE])

    corners = (range(_RIM, length - _RIM, _BLOCK) for length in out.shape)
    side_by_side(refine, list(product(*corners)), _AT_ONCE)
    return np.array([channel[inner] for channel in np.hsplit(out, len(pilot))])


def _correction(pilot: Array, residual: Array, strength: float, is_even: bool) -> Array:
    """What the filter adds to the pilot, but for the `_RIM`, which too few windows cover."""
    level, lost, squares = (_WINDOWS.sums(image) for image in (pilot, residual, residual**2))
    noise = np.float32(strength) * np.maximum(squares - lost**2 / _AREA, 0)
    statistics = np.stack([level / _AREA, lost / _AREA, noise], 1).astype(np.float32, order="C")
    lines = _WINDOWS.lines(pilot), _WINDOWS.lines(residual)
    even, weighted = np.zeros((2, *lines[0].shape), np.float32)
    says = np.empty_like(noise, order="C")
    for row, own in enumerate(statistics):
        spectra, removed = (_WINDOWS.spectra(image, row) for image in lines)
        passed = filtered(spectra, removed, _WINDOWS.flat, own, 0 if is_even else _COLOUR)
        # A window with a bright spot passes noise all over, so its neighbours count for more.
        says[row] = 1 / (passed + _LEAST_PASSED)
        first, second = (_WINDOWS.rows_of(total, row) for total in (even, weighted))
        add_twice(first, second, _WINDOWS.to_lines(spectra), says[row])
    plain = _WINDOWS.image(even) / np.float32(_OVERLAPS**2 / 4)
    if is_even:
        return plain
    # But not on the spot itself, which they see only at their faint edge.
    calmer = _WINDOWS.image(weighted) / _WINDOWS.spread(says)
    return np.asarray(plain + _flatness(pilot, residual) * (calmer - plain))


def _flatness(pilot: Array, residual: Array) -> Array:
    """From 1 where the pilot has no detail, to 0 where that stands far above the noise."""
    widths = [_DETAIL, _DETAIL]
    detail = smooth(np.square(pilot - smooth(pilot, widths)), widths)
    noise = smooth(np.square(residual), widths) + np.float32(1e-30)
    return np.asarray(noise / (noise + np.float32(_FAINT_DETAIL**-2) * detail))
