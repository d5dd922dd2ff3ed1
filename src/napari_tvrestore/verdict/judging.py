"""The verdict on a whole result, frame by frame."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, Self

import numpy as np

from ..corrections.moving import mover
from ..planning import Plan
from ..planning.plan import adapted
from ..sampling.windows import spread
from ..settings import Settings, displacement, lean_in
from ..stacks import Part, Stack, corrected
from .comparison import Comparer, Comparison
from .faults import Fault, faults_of

_MOST_FRAMES = 4096


class Verdict(str):
    """How a result stood up to a comparison with its input: "good", "doubtful" or "failed".

    The result is blurred back and taken from the input. What remains should be noise alone.
    "good" says that the result agrees with the data, and not that it is the best one.

    Attributes
    ----------
    reasons : tuple of str
        What is wrong, in plain words. Empty if it is good.
    advice : tuple of str
        What to try.

    Examples
    --------
    >>> import numpy as np, napari_tvrestore as tv
    >>> cells = np.kron(np.eye(4), np.ones((16, 16)))
    >>> image = np.random.default_rng(0).normal(100 * cells, 5)
    >>> tv.restore(image).verdict == "good"
    True
    >>> verdict = tv.restore(image, noise="gaussian", weight=1e4).verdict
    >>> verdict, verdict.advice
    ('failed', ('Try a lower weight.',))
    """

    reasons: tuple[str, ...]
    advice: tuple[str, ...]

    def __new__(cls, word: str, reasons: Sequence[str] = (), advice: Sequence[str] = ()) -> Self:
        verdict = super().__new__(cls, word)
        verdict.reasons, verdict.advice = (tuple(dict.fromkeys(t)) for t in (reasons, advice))
        return verdict

    @property
    def explanation(self) -> str:
        """The verdict, the reasons and the advice, as one paragraph."""
        return " ".join([f"Check: {self}.", *self.reasons, *self.advice])


def verdict_in(explanation: str) -> Verdict:
    """From the note that a file holds."""
    word, _, rest = explanation.removeprefix("Check: ").partition(". ")
    return Verdict(word, [rest])


class Judge:
    """Holds of a plan only what the check needs, so that a result may keep it for later."""

    def __init__(self, plan: Plan, most_frames: int = _MOST_FRAMES) -> None:
        self._raw = _moved(plan.calibrated, plan.settings, _to_its_place)
        self._axes, self._groups = plan.result_layout.axes, plan.groups
        self._settings, self._most_frames = plan.settings, most_frames
        self._adaptations = [channel.adaptations for channel in plan.channels]
        self.first_attempt = plan.asked.failure
        notes = (f for f in plan.findings if (f.setting, f.status) == ("aperture", "note"))
        self.unexplained_haze = [finding.channel for finding in notes]

    def __call__(self, image: Any) -> Verdict:
        return self.verdict(self.faults(image))

    def faults(self, image: Any) -> dict[int, list[Fault]]:
        """By the first channel of each group."""
        result = _moved(Stack(image, self._axes, None), self._settings, _between_pixels)
        groups = (group for group in self._groups if not self._settings[group.start].skip)
        return {group.start: list(self._faults(result, group)) for group in groups}

    def failed(self, faults: dict[int, list[Fault]], among: list[int]) -> list[int]:
        """The channels for which other automatic choices might do better."""
        return [
            channel
            for group in self._groups
            if any(fault.is_fatal for fault in faults.get(group.start, ()))
            if not any(fault.was_asked_for for fault in faults[group.start])
            for channel in group
            if channel in among
        ]

    def verdict(self, faults: dict[int, list[Fault]]) -> Verdict:
        reasons, advice = [], []
        for channel, own in faults.items():
            prefix = f"Channel {channel + 1}: " * (len(self._groups) > 1)
            reasons += [f"{prefix}{fault.reason}." for fault in own]
            advice += [fault.advice for fault in own]
        is_fatal = any(fault.is_fatal for own in faults.values() for fault in own)
        if self.first_attempt:
            again = "This is a second attempt, with safer choices, for the first failed"
            reasons.append(f"{again} too." if is_fatal else f"{again}: {self.first_attempt}")
            advice += ["Compare the result with the raw image."] * (not advice)
        return Verdict("failed" if is_fatal else "doubtful" if reasons else "good", reasons, advice)

    def _faults(self, result: Stack, group: range) -> Iterator[Fault]:
        """The worst of each kind."""
        comparer = Comparer(self._raw, result, self._settings[group.start])
        worst: dict[str, Fault] = {}
        for part, pair in self._suspects(comparer, group).items():
            adaptations = self._adaptations[group.start]
            settings = adapted(self._settings[group.start], adaptations, part.frame)
            where = f" in frame {', '.join(map(str, part.frame))}" * bool(part.frame)
            for fault in faults_of(pair, settings, is_hazy=comparer.is_hazy):
                named = fault._replace(reason=fault.reason + where)
                worst[fault.advice] = max(worst.get(fault.advice, named), named, key=_gravity)
        yield from sorted(worst.values(), key=_gravity, reverse=True)
        if group.start in self.unexplained_haze and not worst:  # The tests above see no haze.
            advice = "Check the optics and the voxel size."
            yield Fault(1, False, "The PSF does not explain the stack's haze", advice)

    def _suspects(self, comparer: Comparer, group: range) -> dict[Part, Comparison]:
        """Every frame gets a glance. Those that changed most, in any of three ways, get a test."""
        shape = self._raw.layout.frames
        leaders: dict[int, tuple[float, Part, Comparison]] = {}
        for number in spread(math.prod(shape), self._most_frames):
            part = Part(tuple(map(int, np.unravel_index(number, shape))), group)
            if (pair := comparer.compare(part)) is None:
                continue
            if not shape:
                return {part: pair}
            spread_of_raw = float(pair.raw.std()) or 1.0
            changes = pair.removed.std(), abs(pair.removed.mean()), pair.darkest - pair.raw.mean()
            for kind, change in enumerate(np.nan_to_num(changes, nan=np.inf) / spread_of_raw):
                if kind not in leaders or change > leaders[kind][0]:
                    leaders[kind] = change, part, pair
        return {part: pair for _, part, pair in leaders.values()}


def _moved(stack: Stack, channels: Sequence[Settings], move: Callable[[float], float]) -> Stack:
    edits = {
        channel: [mover(stack, channel, distances, lean_in(settings))]
        for channel, settings in enumerate(channels)
        if any(distances := list(map(move, displacement(settings))))
    }
    return corrected(stack, edits)


def _to_its_place(distance: float) -> float:
    """The input moves by whole pixels, since interpolated noise would look like detail."""
    return -round(distance)


def _between_pixels(distance: float) -> float:
    """So the result goes back by the rest."""
    return distance - round(distance)


def _gravity(fault: Fault) -> tuple[bool, float]:
    return fault.is_fatal, fault.severity
