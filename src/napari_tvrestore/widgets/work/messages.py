"""What a restoration tells its widget. A `region` of None is the whole image."""

from dataclasses import dataclass
from typing import Any, ClassVar

from ...corrections import Finding
from ...kernels.arrays import Array
from ...planning import Plan
from ...reporting import summary
from ...running import Quality, Record
from ...settings import Recipe
from ...stacks import Window
from ...verdict import Verdict
from .streaming import Message


@dataclass(frozen=True)
class Advance(Message):
    """Progress without a picture. `share` is of the whole task."""

    text: str
    share: float


@dataclass(frozen=True)
class Planned(Message):
    """The automatic choices are made."""

    outlives_task: ClassVar[bool] = True
    revision: int
    recipe: Recipe
    notes: list[str]
    findings: tuple[Finding, ...]
    accounts: dict[int, str]  # What was done and measured, by the first channel of each group.

    @classmethod
    def of(cls, plan: Plan, revision: int) -> "Planned":
        accounts = {}
        for first in (group.start for group in plan.groups):
            (survey, findings, _), settings = plan.channels[first], plan.settings[first]
            texts = summary.deeds(settings, findings), summary.details(settings, findings, survey)
            accounts[first] = " ".join(texts).strip()
        return cls(revision, plan.recipe, plan.notes, plan.findings, accounts)


@dataclass(frozen=True)
class Forecast(Message):
    """What restoring the whole will take."""

    text: str


@dataclass(frozen=True)
class Picture(Message):
    """`image` is None if only the progress is new. `share` is of the whole task."""

    outlives_task: ClassVar[bool] = True
    paced: ClassVar[bool] = True
    image: Any
    region: Window | None
    text: str
    share: float
    records: tuple[Record, ...] = ()


@dataclass(frozen=True)
class Finished(Message):
    image: Any
    region: Window | None
    iterations: int
    converged: bool
    seconds: float
    notes: tuple[str, ...] = ()
    records: tuple[Record, ...] = ()
    iterates: Array | None = None  # Bregman's outer steps.
    history: Array | None = None
    residual: Array | None = None
    verdict: Verdict | None = None  # A preview has none.
    quality: tuple[Quality, Quality] | None = None  # Of the input and of the result.

    @property
    def stored_notes(self) -> list[str]:
        """For the recipe that goes with the image, so that a doubt travels with it."""
        doubts = [self.verdict.explanation] if self.verdict and self.verdict.reasons else []
        return [*self.notes, *doubts] if self.region is None else []
