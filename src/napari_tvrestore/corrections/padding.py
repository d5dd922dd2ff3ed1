"""Leaving what is not specimen out of the fit, and giving it back unchanged."""

import numpy as np

from ..kernels.arrays import Array
from ..masks.padding import find_padding
from ..noise.survey import Survey
from ..settings import Settings
from ..stacks import Stack
from .base import Correction, Detection, Evidence, Given, Subject, figure


class KeptPadding(Correction):
    name = "padding"

    def detect(self, subject: Subject) -> Detection:
        padding = find_padding(planes := subject.survey.planes)
        return Detection(padding, {"share": padding.find(planes).mean()} if padding else {})

    def resurvey(self, subject: Subject, edited: Stack) -> Survey:
        return subject.survey.without(subject.settings.padding)

    def reach(self, settings: Settings) -> int:
        return settings.padding.reach if settings.padding else 0

    def finish(self, result: Array, given: Given, settings: Settings) -> None:
        if settings.padding is not None:
            known = given.padded & np.isfinite(given.values)
            np.copyto(result, given.values, where=known, casting="unsafe")

    def describe(self, settings: Settings, evidence: Evidence) -> str | None:
        if (padding := settings.padding) is None:
            return None
        values = " or ".join(map(figure, padding.values))
        kind = f"padding or marks of value {values}" if values else "a repeated border"
        share = f" ({figure(100 * evidence['share'])}% of the pixels)" if evidence else ""
        return f"left {kind} unchanged{share}" + " but for single dead lines" * padding.dead_lines
