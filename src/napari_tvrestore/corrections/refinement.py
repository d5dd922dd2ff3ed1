"""A second pass that gives back the texture which a regularizer flattens.

The restoration serves as the pilot of an empirical Wiener filter (Ghael, Sayeed and Baraniuk), as
in the second stage of BM3D. In each of many overlapping windows, a frequency of the data is kept
in the proportion |U|² / (|U|² + strength·N). U is the pilot's spectrum there, and N is the mean
power of what the pilot removed. At frequencies where it removed more, as of streaks, that counts
instead. So the pass needs no model of the noise.
"""

from typing import ClassVar

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, ndimage

from ..kernels.arrays import Array
from ..kernels.smoothing import smooth
from ..kernels.transforms import Shape
from ..model.problem import Problem
from ..settings import AUTO, Settings
from .base import Correction, Detection, Evidence, Subject, figure

# On `benchmarks/quality.py pairs`, sides from 32 to 64 do equally well, and a longer hop costs
# 0.04 dB. To fit them again, change one and run that.
WINDOW = 32
_HOP = 8
_OVERLAPS = WINDOW // _HOP
_SINE = np.sin(np.pi * (np.arange(WINDOW) + 0.5) / WINDOW)
_TAPER = np.outer(_SINE, _SINE).astype(np.float32)
_ACROSS = ndimage.uniform_filter1d(np.eye(WINDOW, dtype=np.float32), 3, mode="wrap")
_ALONG = ndimage.uniform_filter1d(np.eye(WINDOW // 2 + 1, dtype=np.float32), 3, mode="mirror")
_WINDOWS_AT_ONCE = 256  # So that they stay in the cache.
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
    out = np.empty_like(pilot)
    for index in range(len(pilot)):
        padded = (np.pad(a, pads, "symmetric") for a in (pilot[index], data[index] - pilot[index]))
        out[index] = pilot[index] + _correction(*padded, strength=strength, is_even=is_even)[inner]
    return out


def _correction(pilot: Array, residual: Array, *, strength: float, is_even: bool) -> Array:
    even, weighted, says = np.zeros((3, *pilot.shape), np.float32)
    pilots, residuals = (
        sliding_window_view(image, _TAPER.shape)[::_HOP, ::_HOP] for image in (pilot, residual)
    )
    rows = max(_WINDOWS_AT_ONCE // pilots.shape[1], 1)
    for top in range(0, len(pilots), rows):
        band = slice(top, top + rows)
        changes, passed = _changes(pilots[band], residuals[band], strength, is_even)
        _add_windows(even, top, changes)
        if not is_even:
            # A window with a bright spot passes noise all over, so its neighbours count for more.
            say = 1 / (passed + _LEAST_PASSED)
            _add_windows(weighted, top, say * changes)
            _add_windows(says, top, say * _TAPER**2)
    even /= np.float32(_OVERLAPS**2 / 4)
    # But not on the spot itself, which they see only at their faint edge.
    return even if is_even else even + _flatness(pilot, residual) * (weighted / says - even)


def _flatness(pilot: Array, residual: Array) -> Array:
    """From 1 where the pilot has no detail, to 0 where that stands far above the noise."""
    widths = [_DETAIL, _DETAIL]
    detail = smooth(np.square(pilot - smooth(pilot.copy(), widths)), widths)
    noise = smooth(np.square(residual), widths) + np.float32(1e-30)
    return np.asarray(noise / (noise + np.float32(_FAINT_DETAIL**-2) * detail))


def _add_windows(image: Array, top: int, windows: Array) -> None:
    cells = image.reshape(len(image) // _HOP, _HOP, -1, _HOP).swapaxes(1, 2)
    height, width = windows.shape[:2]
    parts = windows.reshape(height, width, _OVERLAPS, _HOP, _OVERLAPS, _HOP)
    for y, x in np.ndindex(_OVERLAPS, _OVERLAPS):
        cells[top + y : top + y + height, x : x + width] += parts[:, :, y, :, x]


def _changes(
    pilots: Array, residuals: Array, strength: float, is_even: bool
) -> tuple[Array, Array]:
    """What the filter adds to the pilot in each window, and the share of the noise that it passes.

    It passes the window's mean whole.
    """
    squares = _TAPER**2 / np.sum(_TAPER**2)
    level, lost = (np.einsum("...yx,yx", w, squares)[..., None, None] for w in (pilots, residuals))
    residuals = (residuals - lost) * _TAPER
    noise = np.einsum("...yx,...yx", residuals, residuals)[..., None, None] * np.float32(strength)
    signal, removed = fft.rfft2((pilots - level) * _TAPER), fft.rfft2(residuals)
    if not is_even:
        np.maximum(own := _local_power(removed) * np.float32(_COLOUR), noise, out=own)
        noise = own
    power = signal.real**2 + signal.imag**2
    total = power + noise + np.float32(1e-30)
    change = fft.irfft2(removed * (gains := power / total) - signal * (noise / total))
    return (change + lost * _TAPER) * _TAPER, np.mean(gains**2, axis=(-2, -1), keepdims=True)


def _local_power(spectra: Array) -> Array:
    """Of real transforms, averaged over 3 × 3 frequencies."""
    return np.asarray(_ACROSS @ (spectra.real**2 + spectra.imag**2) @ _ALONG)
