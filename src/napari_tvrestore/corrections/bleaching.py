"""Making up for the light that is lost while a stack is taken."""

from ..kernels.arrays import Array
from ..settings import Settings, has_haze
from .base import Detecting, Detection, Evidence, Subject
from .flicker import Illumination, Lamp, bleaching
from .haze import haze_of


class Bleaching(Illumination):
    name = "bleaching"

    def obstacle(self, subject: Subject) -> str | None:
        cause = super().obstacle(subject)
        if subject.wanted.bleaching is True and (cause or not has_haze(subject.settings)):
            raise ValueError(
                "bleaching=True needs a stack and a widefield PSF, or the specimen's own changes "
                "with depth would pass for it. Give the share of the light that is lost, such as "
                "0.2."
            )
        has_time = "T" in subject.stack.layout.axes
        return cause and cause + "; for bleaching over time, pass time_bleaching=True" * has_time

    def detect(self, subject: Subject) -> Detecting:
        haze = yield from haze_of(subject)
        return Detection(haze and haze.bleaching)

    def lamp(self, planes: Array, background: float, settings: Settings) -> Lamp:
        return bleaching(planes, background, settings.bleaching or 0.0)

    def describe(self, settings: Settings, evidence: Evidence) -> str | None:
        return f"made up for bleaching of {settings.bleaching:.1%}" if settings.bleaching else None
