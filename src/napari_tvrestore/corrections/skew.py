"""A light-sheet stack with an oblique scan. Its PSF leans, so the pixels need no correction."""

from collections.abc import Iterator

import numpy as np
from scipy import fft, ndimage

from ..kernels.arrays import Array
from ..psf.base import PSFModel
from ..psf.shear import lean_of
from ..settings import Settings, lean_in
from .base import Correction, Evidence, Subject

_TELLING = 0.5  # Pixels a plane. With less, the direction does not show.
_CLEARLY = 1.5  # Times the correlation.


class SkewedScan(Correction):
    name = "skew"

    def describe(self, settings: Settings, evidence: Evidence) -> str | None:
        if (skew := settings.skew) is None:
            return None
        return f"kept the grid of a scan that is skewed by {skew.angle:g}° along {skew.axis}"

    def notes(self, subject: Subject) -> Iterator[str]:
        settings, survey, leaning = subject.settings, subject.survey, lean_in(subject.settings)
        if not (settings.skew and leaning and isinstance(settings.psf, np.ndarray)):
            return
        places, lean = leaning[:2], leaning.pixels
        if abs(lean) < _TELLING:
            return
        if not isinstance(subject.model, PSFModel):
            own = lean_of(settings.psf[0], places)
            if own is not None and abs(own - lean) > abs(lean) / 2:
                yield (
                    f"The PSF leans by {own:.1f} pixels a plane, but this skew makes a point lean "
                    f"by {lean:.1f}. A measured PSF is used as it is: scan the beads as the "
                    "specimen was, or pass it through psf.prepare with the skew."
                )
        if survey.was_read and _leans_back(survey.regions, places, lean):
            yield (
                f"The stack leans as if the skew were {-settings.skew.angle:g}°: check its sign."
            )


def _leans_back(regions: Array, places: tuple[int, int], lean: float) -> bool:
    """Fine detail recurs in the next plane where the optical axis leads, whatever the specimen."""
    stacks = np.moveaxis(regions, np.add(places, 1), (-2, -1))
    if not np.isfinite(stacks).any() or stacks.shape[-2] < 2:
        return False
    stacks = np.where(np.isfinite(stacks), stacks, np.nanmean(stacks)).astype(float)
    detail = stacks - ndimage.gaussian_filter1d(stacks, abs(lean))
    spectra = fft.rfft(detail).reshape(-1, stacks.shape[-2], stacks.shape[-1] // 2 + 1)
    shared = np.mean(spectra[:, 1:] * spectra[:, :-1].conj(), axis=(0, 1))
    turn = np.exp(2j * np.pi * lean * fft.rfftfreq(stacks.shape[-1]))
    as_given, opposite = (float((shared @ way).real) for way in (turn.conj(), turn))
    chance = 5 * float(np.mean(abs(spectra) ** 2, axis=(0, 1)).sum()) / np.sqrt(spectra.size)
    return opposite > max(_CLEARLY * as_given, 0) + chance
