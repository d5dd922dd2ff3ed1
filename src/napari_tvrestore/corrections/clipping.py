"""Holding a denoised result to the range at which the data were cut off."""

import math
from collections.abc import Iterator

import numpy as np

from ..kernels.arrays import Array
from ..model.problem import UNBOUNDED
from ..settings import Settings
from .base import Correction, Detection, Evidence, Given, Subject, figure

_NOTABLE = 0.01  # Of the pixels.


class Clipping(Correction):
    name = "clipping"

    def obstacle(self, subject: Subject) -> str | None:
        is_sharpened = subject.settings.psf is not None
        return "a deconvolution rightly exceeds the range of its data" if is_sharpened else None

    def detect(self, subject: Subject) -> Detection:
        profile = subject.survey.profile
        return Detection(profile.clipping, {"share at the limits": profile.clipped_share})

    def finish(self, result: Array, given: Given, settings: Settings) -> None:
        if settings.clipping == UNBOUNDED:
            return
        if (specimen := given.values[~given.padded] if settings.padding else given.values).size:
            # A recipe may be applied to an image with a wider range.
            low = np.fmin(settings.clipping[0], float(np.fmin.reduce(specimen, axis=None)))
            high = np.fmax(settings.clipping[1], float(np.fmax.reduce(specimen, axis=None)))
            np.clip(result, *np.clip([low, high], *settings.bounds), out=result)

    def describe(self, settings: Settings, evidence: Evidence) -> str | None:
        sides = zip(("below", "above"), settings.clipping, strict=True)
        ends = [f"{side} {figure(end)}" for side, end in sides if math.isfinite(end)]
        return f"allowed no value {' or '.join(ends)}" if ends else None

    def notes(self, subject: Subject) -> Iterator[str]:
        """Pixels at the bottom may just lack a photon, so only the top is worth a word."""
        if subject.survey.was_read and (share := subject.survey.profile.saturated) > _NOTABLE:
            yield (
                f"{share:.0%} of the pixels are saturated, so the brightest parts read too low: "
                "do not measure them, and use less light or contrast next time."
            )
