"""What every correction is: it detects, corrects and describes itself."""

from collections.abc import Callable, Generator, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from types import MappingProxyType
from typing import Any, ClassVar, Literal, NamedTuple

import numpy as np

from ..kernels.arrays import Array
from ..kernels.transforms import Shape
from ..model.problem import Problem
from ..noise.survey import Survey
from ..sampling.windows import as_planes
from ..settings import Settings
from ..stacks import Edit, Frame, Part, Stack, spatial_axes

Evidence = Mapping[str, float]
Adapt = Callable[[Settings, Frame], Settings]


@dataclass(frozen=True)
class Finding:
    """One thing that was done to a channel, or that its user should know.

    Attributes
    ----------
    setting : str
        The argument of `restore` that it concerns.
    status : {"applied", "suggested", "idle", "note"}
        A correction acted; or it might help, but the evidence fell short of proof; or it was asked
        for and could not act; or there is something else to know.
    text : str
    value : object
        For a suggestion, what to pass as that argument.
    evidence : tuple of (str, float)
        What was measured.
    channel : int

    Examples
    --------
    >>> import numpy as np, napari_tvrestore as tv
    >>> (finding,) = tv.restore(np.eye(8), noise="gaussian", weight=1, dark=0.5).findings
    >>> finding.setting, finding.status, finding.text
    ('dark', 'applied', 'subtracted the dark frame')
    """

    setting: str
    status: Literal["applied", "suggested", "idle", "note"]
    text: str
    value: Any = None
    evidence: tuple[tuple[str, float], ...] = ()
    channel: int = 0


@dataclass(frozen=True, eq=False)
class Subject:
    """One channel, or channels that are restored together, on the way through the corrections.

    The `settings` are settled up to the correction at hand, and the `survey` samples the image as
    corrected up to there. `memo` holds measurements that several corrections need.
    """

    wanted: Settings
    settings: Settings
    survey: Survey
    calibrated: Stack  # With only those edits so far that set what the intensities mean.
    model: Any  # The PSF as it was given.
    memo: dict[str, Any] = field(default_factory=dict)
    # For a correction that `needs_peers`: each channel's subject up to there, and what is
    # settled for all channels.
    peers: tuple["Subject", ...] = ()
    shared: dict[str, Any] = field(default_factory=dict)

    @property
    def stack(self) -> Stack:
        return self.survey.stack


class Detection(NamedTuple):
    """`value` is for the correction's own setting, and `others` are settled along with it.

    Give a `value` only on evidence that no specimen could give. Anything less is a `suggestion`:
    what was seen, as a sentence, and the value that would correct it.
    """

    value: Any = None
    evidence: Evidence = MappingProxyType({})
    suggestion: tuple[str, Any] | None = None
    others: Mapping[str, Any] = MappingProxyType({})


# A slow detection yields now and then, so that the caller can give up.
Detecting = Generator[None, None, Detection]


class Given:
    """The (channel, *space) pixels that a result was made from, read on first use."""

    def __init__(self, stack: Stack, part: Part, settings: Settings) -> None:
        self._stack, self._part, self._settings = stack, part, settings

    @cached_property
    def values(self) -> Array:
        pixels = self._stack.read(self._part)
        return pixels.values if pixels.trusted is None else pixels.observed()

    @cached_property
    def padded(self) -> Array:
        found, axes = np.zeros(self.values.shape, bool), spatial_axes(self._settings.axes)
        if padding := self._settings.padding:
            as_planes(found, axes)[...] = padding.kept(as_planes(self.values, axes))
        return found


class Correction:
    """A step of the pipeline. Override what it needs; the rest does nothing.

    A replay of a recipe does not detect. So an edit to any other method can change a stored
    result: raise `revision`, and keep the old behaviour in `compat`.
    """

    name: ClassVar[str]  # Of its setting.
    revision: ClassVar[int] = 1
    rescales: ClassVar[bool] = False  # Whether its edit sets what the pixels mean.
    needs_peers: ClassVar[bool] = False  # Whether it reads the other channels.

    def obstacle(self, subject: Subject) -> str | None:
        """Why it cannot act on this image, to complete "… had no effect, because …"."""
        return None

    def detect(self, subject: Subject) -> Detection | Detecting:
        return Detection()

    def suggest(self, subject: Subject) -> Detection | Detecting:
        """In place of `detect`, for one click, where its setting is off."""
        return Detection()

    def edit(self, subject: Subject, channel: int) -> Edit | None:
        """What to do to a window as it is read. It must give a tile what it gives the whole."""
        return None

    def resurvey(self, subject: Subject, edited: Stack) -> Survey:
        """The sample for the corrections that follow."""
        return subject.survey if edited is subject.stack else subject.survey.of(edited)

    def adapt(self, subject: Subject) -> Adapt | None:
        """How to change the settings for each frame."""
        return None

    def reach(self, settings: Settings) -> int | tuple[int, ...]:
        """How many pixels around a tile it needs to see once that is read, or for each axis."""
        return 0

    def refine(self, problem: Problem, answer: Array, settings: Settings, origin: Shape) -> Array:
        """In the solver's units. `origin` is where the pixels lie in the whole image."""
        return answer

    def complete(self, problem: Problem, answer: Array, settings: Settings) -> Array:
        """After `refine`, for a result alone: too slow for the pictures on the way there."""
        return answer

    def finish(self, result: Array, given: Given, settings: Settings) -> None:
        """Change a (channel, *space) result in place. The last correction finishes first."""

    def describe(self, settings: Settings, evidence: Evidence) -> str | None:
        """What it did, as a clause in the past tense. None if it is off."""
        return None

    def notes(self, subject: Subject) -> Iterator[str]:
        """Sentences on what the user can do something about, once all is settled."""
        yield from ()


def figure(value: float) -> str:
    return f"{value:.0f}" if 100 <= abs(value) < 1e6 else f"{value:.3g}"
