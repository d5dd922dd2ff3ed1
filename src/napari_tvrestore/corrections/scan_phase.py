"""A scanner that records on its way back too, and puts alternate rows out of step.

Both sets of rows move by half. As they are read, they move by whole pixels as far as possible,
which leaves their noise as it is. The half pixel that may remain is the result's `displacement`.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage

from ..kernels.arrays import Array
from ..kernels.shifting import reach_of, shift
from ..sampling.planes import lengths_of, read_plane, spread_exposures, zyx
from ..sampling.windows import covering, relative, widened
from ..settings import Settings
from ..stacks import Edit, Frame, Part, Stack, Window
from .base import Correction, Detection, Evidence, Subject

_FEWEST_ROWS, _FEWEST_COLUMNS = 8, 16
_PATCH = 128, 1024
_MEASURED, _GLANCED = 1 << 21, 1 << 17  # Pixels.
_FURTHEST = 0.4  # Of a row's length.
_PROOF, _PLAIN = 3.0, 7.0  # Standard errors, if it was asked for and if not.
_ALIKE = 0.8
_VISIBLE = 0.3  # Pixels.
_ROWS_IN_A_GROUP = 4  # Odd ones. Groups count as independent.


class Phase(NamedTuple):
    """How many pixels further along X the odd rows lie, and the standard error of that."""

    offset: float
    error: float


class ScanPhase(Correction):
    name, rescales = "scan_phase", True

    def obstacle(self, subject: Subject) -> str | None:
        lengths, given = lengths_of(subject.stack), subject.wanted.scan_phase
        if lengths.get("Y", 0) < _FEWEST_ROWS or lengths.get("X", 0) < _FEWEST_COLUMNS:
            return f"it takes at least {_FEWEST_ROWS} rows of {_FEWEST_COLUMNS} pixels"
        if isinstance(given, float) and abs(given) >= lengths["X"] / 2:
            raise ValueError(
                f"scan_phase is {given:g} pixels, which is over half of a row of {lengths['X']}."
            )
        return None

    def detect(self, subject: Subject) -> Detection:
        phase = phase_of(_patches(subject, _MEASURED))
        is_found = abs(phase.offset) > _PROOF * phase.error
        return Detection(round(phase.offset, 2) or None if is_found else None, _evidence(phase))

    def suggest(self, subject: Subject) -> Detection:
        if self.obstacle(subject):
            return Detection()
        phase = phase_of(patches := _patches(subject, _GLANCED))
        is_plain = abs(phase.offset) > max(_VISIBLE, _PLAIN * phase.error)
        if not (is_plain and _repeats(phase, patches)):
            return Detection()
        text = f"Alternate rows lie {abs(phase.offset):.1f} pixels apart, as from a two-way scan"
        return Detection(None, _evidence(phase), (text, True))

    def edit(self, subject: Subject, channel: int) -> Edit | None:
        phase = subject.settings.scan_phase
        return partial(_realign, subject.stack, channel, phase) if phase else None

    def describe(self, settings: Settings, evidence: Evidence) -> str | None:
        phase = settings.scan_phase
        return f"realigned alternate rows that lay {phase:.2f} pixels apart" if phase else None


def _evidence(phase: Phase) -> Evidence:
    is_known = math.isfinite(phase.error)
    return {"offset": phase.offset, "its standard error": phase.error} if is_known else {}


def _realign(
    stack: Stack, channel: int, phase: float, pixels: Array, frame: Frame, window: Window
) -> None:
    axes, whole = stack.layout.space_axes, round(phase)
    even = whole // 2 + (phase - whole) / 2
    rim = max(reach_of(even), reach_of(even - phase))
    around = widened(window, [rim * (letter == "X") for letter in axes], stack.layout.space)
    wide = stack.read(Part(frame, range(channel, channel + 1)), around).observed()[0]
    np.copyto(inner := wide[relative(window, around)], pixels, where=np.isfinite(inner))
    first = window[axes.index("Y")].start % 2
    shift(zyx(wide, axes)[:, first::2], [even], "mirror")
    shift(zyx(wide, axes)[:, 1 - first :: 2], [even - phase], "mirror")
    pixels[...] = inner


def _repeats(phase: Phase, patches: Array) -> bool:
    """In the upper rows and in the lower, which a chance peak of heavy noise does not."""
    halves = np.split(patches, [patches.shape[1] // 4 * 2], axis=1)
    allowed = max(abs(phase.offset), 1) / 4
    return all(abs(phase_of(half).offset - phase.offset) < allowed for half in halves)


def _patches(subject: Subject, pixels: int) -> Array:
    lengths, padding = lengths_of(subject.stack), subject.settings.padding
    plane = lengths["Y"], lengths["X"]
    picks = math.ceil(pixels / math.prod(map(min, plane, _PATCH)))
    exposures = spread_exposures(subject.stack, subject.survey.channels, min(picks, 64))
    patches = []
    for exposure in exposures:
        for rows, columns in covering(plane, _PATCH, math.ceil(picks / len(exposures))):
            rows = slice(rows.start - rows.start % 2, rows.stop - rows.start % 2)
            patches.append(patch := read_plane(subject.stack, exposure, rows, columns))
            if padding:
                patch[padding.find(patch)] = np.nan
    return np.array(patches)


def phase_of(patches: Array) -> Phase:
    """From (count, y, x) patches whose first row is an even one, with NaN for unknown pixels.

    Each odd row is set against the mean of both its neighbours, so a slanting specimen gives none.
    """
    known = np.isfinite(patches)
    if not known.any() or not (span := float(np.ptp(patches[known]))):
        return Phase(0.0, math.inf)
    values = np.where(known, patches / span, 0)
    levels = values.sum(axis=2, keepdims=True) / np.maximum(known.sum(axis=2, keepdims=True), 1)
    values = np.where(known, values - levels, 0).astype(np.float32)
    odd = values[:, 1:-1:2]
    even = values[:, :-2:2] + values[:, 2::2]
    furthest = int(_FURTHEST * values.shape[2])
    whole = round(_peak(odd, even, furthest).offset)
    # The taper would draw the peak toward 0, so the fraction is measured on rows that nearly agree.
    length = values.shape[2] - abs(whole)
    odd, even = odd[..., max(whole, 0) :][..., :length], even[..., max(-whole, 0) :][..., :length]
    rest = _peak(odd, even, 1)
    # In step, neighbouring rows agree at least as well as those that are two apart.
    is_matched = np.mean(odd * even) / 2 > _ALIKE * np.mean(odd[:, 1:] * odd[:, :-1])
    return Phase(whole + rest.offset, rest.error if is_matched else math.inf)


def _peak(odd: Array, even: Array, furthest: int) -> Phase:
    """Of the cross-correlation, in which each frequency counts by its signal-to-noise ratio."""
    taper = np.sin(np.pi / 2 * np.minimum(5 * np.bartlett(odd.shape[-1]), 1), dtype=np.float32) ** 2
    odd, even = (fft.rfft(rows.reshape(-1, len(taper)) * taper) for rows in (odd, even))
    products, frequencies = odd * even.conj(), 2 * np.pi * fft.rfftfreq(len(taper))
    shared, *powers = (
        ndimage.uniform_filter1d(spectrum.astype(float), max(len(taper) // 32, 3))
        for spectrum in (abs(products.mean(0)), *(np.mean(abs(r) ** 2, 0) for r in (odd, even)))
    )
    both = powers[0] * powers[1] + 1e-60
    shared = np.sqrt(np.maximum(shared**2 - 2 * both / len(odd), 0))
    weights = shared / np.maximum(both - shared**2, 0.01 * both)
    weights[frequencies > 0.85 * np.pi] = 0  # Aliased.
    weighted = weights * products.sum(axis=0)
    quarters = np.arange(-4 * furthest, 4 * furthest + 1)
    offset = float(quarters[np.argmax(fft.irfft(weighted, 4 * len(taper))[quarters])]) / 4
    for _ in range(3):
        turn = np.exp(1j * offset * frequencies)
        if not (bend := float(frequencies**2 @ (weighted * turn).real)) > 0:
            return Phase(0.0, math.inf)
        offset -= float(np.clip(frequencies @ (weighted * turn).imag / bend, -0.25, 0.25))
    pulls = (products @ (weights * frequencies * turn)).imag
    groups = np.add.reduceat(pulls, range(0, len(pulls), _ROWS_IN_A_GROUP))
    return Phase(offset, float(np.linalg.norm(groups)) / bend if len(groups) > 1 else math.inf)
