"""What a restoration tells its widget. A `region` of None is the whole image."""

from dataclasses import dataclass
from typing import Any, ClassVar

from ...kernels.arrays import Array
from ...running import Quality, Record
from ...settings import Recipe
from ...stacks import Window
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
    summary: str
    notes: list[str]
    doubts: tuple[str, ...]  # For each channel. The summary has them too.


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
    quality: tuple[Quality, Quality] | None = None  # Of the input and of the result.
