"""From a call to a plan: taking each group of channels through the corrections in their order."""

from collections.abc import Generator, Iterator, Sequence
from dataclasses import replace
from typing import Any

from ..compat import corrections_for
from ..corrections import Adapt, Correction, Detection, Finding, Subject
from ..corrections.base import Detecting
from ..model.noise import GAUSSIAN
from ..model.problem import UNBOUNDED
from ..model.regularizers import TV
from ..noise.survey import Survey
from ..selection.search import Trial
from ..settings import SETTINGS, Settings, is_auto, is_sought
from ..settings.policy import is_one_click
from ..solvers import RichardsonLucy
from ..stacks import Edit, corrected
from .call import Call
from .chooser import Chooser
from .direction import with_direction
from .economies import economies
from .plan import Channel, Plan
from .problems import check_solver
from .psfs import model_of
from .transfer import DIRECTION, MEASURED, for_this_image, recorded, told
from .weights import with_weight

Edits = dict[int, list[Edit]]
_FLOOR = ("note", "background")
_IN_VAIN = {
    "vary_psf": "there is no PSF",
    "couple_time": "no other frame was found to help",
    "band_limit": "the image has detail down to single pixels",
    "rician": "no noise could be measured",
    "scan_phase": "no offset between alternate rows could be measured",
    "time_bleaching": "the light does not fall over time",
    "background": "the image has no level that could be one",
    "settling": "it is only for a deconvolution under the free boundary, with no tol",
}


def choose(call: Call) -> Generator[Trial | None, None, Plan]:
    """Yields each trial of a search, and None now and then, so that the caller can give up."""
    call, on_direction, is_read = yield from with_direction(for_this_image(call))
    corrections = corrections_for(call.settings[0].revisions)
    edits: Edits = {channel: [] for channel in range(len(call.settings))}
    rescalings: Edits = {channel: [] for channel in edits}
    passages = [_Passage(call, group, corrections, edits, rescalings) for group in call.groups]
    # Channels go through one by one, which spares memory, but wait where they need one another.
    meeting = next((i for i, c in enumerate(corrections) if _meets(c, call)), 0)
    for passage in passages:
        yield from passage.through(corrections[:meeting])
        passage.subject.survey.release()
    peers, shared = tuple(p.subject for p in passages for _ in p.group), dict[str, Any]()
    settings, channels = [], []
    for passage in passages:
        passage.subject = replace(passage.subject, peers=peers * bool(meeting), shared=shared)
        yield from passage.through(corrections[meeting:])
        chosen, channel = yield from passage.concluded(is_read=is_read)
        if finding := on_direction.get(passage.group.start):
            channel = channel._replace(findings=(*channel.findings, finding))
        settings += [chosen] * len(passage.group)
        channels += [channel] * len(passage.group)
    # What was asked for in vain, or overrides the data, must reach a caller who reads no summary.
    findings = (finding for channel in channels for finding in channel.findings)
    urgent = [f.text for f in findings if (f.status, f.setting) == _FLOOR or f.status == "idle"]
    urgent += [finding.text for finding in on_direction.values() if finding.value]
    return Plan(
        corrected(call.stack, edits),
        call.groups,
        _with_tolerance([replace(own, **shared | economies(call, settings)) for own in settings]),
        call.given_psf,
        list(dict.fromkeys([*call.notes, *urgent])),
        channels=tuple(channels),
        corrections=corrections,
        asked=call,
        calibrated=corrected(call.stack, rescalings),
    )


def _meets(correction: Correction, call: Call) -> bool:
    return correction.needs_peers and bool(getattr(call.settings[0], correction.name))


class _Passage:
    """One group of channels on its way through the corrections.

    It adds the group's `edits`, and again to `rescalings` those that are of that kind.
    """

    def __init__(
        self,
        call: Call,
        group: range,
        corrections: Sequence[Correction],
        edits: Edits,
        rescalings: Edits,
    ) -> None:
        self.group, self._raw, self._corrections = group, call.stack, corrections
        self._edits, self._rescalings = edits, rescalings
        wanted, model = call.settings[group.start], model_of(call.given_psf, group.start)
        start = _plainest(wanted, psf=None) if wanted.skip else _unsettled(wanted, corrections)
        self.subject = Subject(wanted, start, Survey(call.stack, group), call.stack, model)
        self._detections: list[Detection] = []
        self._obstacles: dict[str, str] = {}
        self._adaptations: list[Adapt] = []

    def through(self, corrections: Sequence[Correction]) -> Generator[None, None, None]:
        for correction in () if self.subject.wanted.skip else corrections:
            yield from self._settle(correction)
            self._adaptations += filter(None, [correction.adapt(self.subject)])
            self._edit(correction)

    def _settle(self, correction: Correction) -> Generator[None, None, None]:
        subject, name, setting = self.subject, correction.name, SETTINGS[correction.name]
        is_off, detection, changes = setting.is_off(getattr(subject.wanted, name)), Detection(), {}
        if not is_off and (obstacle := correction.obstacle(subject)):
            self._obstacles[name], changes = obstacle, {name: setting.off}
        elif is_sought(name, subject.wanted) or name in subject.shared:
            detection = yield from _outcome(correction.detect(subject))
            value = setting.off if detection.value is None else detection.value
            changes = {name: value, **detection.others}
        elif is_off and is_one_click(subject.wanted):
            detection = yield from _outcome(correction.suggest(subject))
        self._detections.append(detection)
        if changes:
            self.subject = replace(subject, settings=replace(subject.settings, **changes))

    def _edit(self, correction: Correction) -> None:
        subject = self.subject
        stack, calibrated = subject.stack, subject.calibrated
        for channel in self.group:
            if edit := correction.edit(subject, channel):
                self._edits[channel].append(edit)
                self._rescalings[channel] += [edit] * correction.rescales
                stack, calibrated = (
                    corrected(self._raw, {c: [*edits[c]] for c in self.group})
                    for edits in (self._edits, self._rescalings)
                )
        if (survey := correction.resurvey(subject, stack)) is not subject.survey:
            subject.survey.release()
            self.subject = replace(subject, survey=survey, calibrated=calibrated)

    def concluded(
        self, *, is_read: bool
    ) -> Generator[Trial | None, None, tuple[Settings, Channel]]:
        """`is_read` says that the direction of Z was read from the stack."""
        subject, wanted = self.subject, self.subject.wanted
        if wanted.skip:
            text = "channel_shift had no effect, because the channel is skipped."
            idle = Finding("channel_shift", "idle", text, channel=self.group.start)
            is_shifted = any(wanted.channel_shift or ())
            return subject.settings, Channel(subject.survey, (idle,) * is_shifted)
        subject = replace(subject, settings=(yield from with_weight(subject)))
        sought = [name for name in MEASURED if is_sought(name, wanted)] + [DIRECTION] * is_read
        if sought or wanted.measurements:
            record = recorded(subject, sought, self._raw)
            subject = replace(subject, settings=replace(subject.settings, measurements=record))
        findings = told(wanted, subject.settings)
        findings += _findings(subject, self._corrections, self._detections)
        findings += _idle(subject, self._obstacles)
        subject.survey.release()
        subject.memo.pop("specimen", None)
        own = tuple(replace(finding, channel=self.group.start) for finding in findings)
        return subject.settings, Channel(subject.survey, own, tuple(self._adaptations))


def _outcome(detecting: Detection | Detecting) -> Detecting:
    return detecting if isinstance(detecting, Detection) else (yield from detecting)


def _unsettled(wanted: Settings, corrections: Sequence[Correction]) -> Settings:
    """With all that is "auto" turned off, until it is found."""
    names = (c.name for c in corrections if SETTINGS[c.name].auto_with)
    plain = {name: SETTINGS[name].off for name in names if is_auto(getattr(wanted, name))}
    if is_auto(wanted.regularizer):
        plain["regularizer"] = wanted.solver.default_regularizer
    return replace(wanted, vary_psf=None if wanted.psf is None else wanted.vary_psf, **plain)


def _findings(
    subject: Subject, corrections: Sequence[Correction], detections: list[Detection]
) -> Iterator[Finding]:
    for correction, detection in zip(corrections, detections, strict=True):
        name, evidence = (
            correction.name,
            tuple((k, float(v)) for k, v in detection.evidence.items()),
        )
        if text := correction.describe(subject.settings, detection.evidence):
            yield Finding(name, "applied", text, None, evidence)
        if detection.suggestion:
            yield Finding(name, "suggested", *detection.suggestion, evidence)
        yield from (Finding(name, "note", text) for text in correction.notes(subject))


def _idle(subject: Subject, obstacles: dict[str, str]) -> Iterator[Finding]:
    """A setting that is given either acts or says why it cannot."""
    wanted, settings = subject.wanted, subject.settings
    causes = {
        name: obstacles.get(name) or _IN_VAIN.get(name, "nothing of the kind was found")
        for name, setting in SETTINGS.items()
        if (setting.auto_with or name in _IN_VAIN) and name != "regularizer"
        if not (is_auto(asked := getattr(wanted, name)) or setting.is_off(asked))
        if setting.is_off(getattr(settings, name))
    }
    if wanted.couple_channels and len(subject.survey.channels) == 1:
        causes["couple_channels"] = "there is only one channel"
    if not (solver := wanted.solver).takes_weight and isinstance(wanted.weight, float):
        causes |= {"weight": f"{solver.name} takes none"} if wanted.weight else {}
    for name, cause in causes.items():
        yield Finding(name, "idle", f"{name} had no effect, because {cause}.")


def _with_tolerance(channels: Sequence[Settings]) -> tuple[Settings, ...]:
    """With the solver's own, if it is still open and `solvers.settling` has no rule for it."""
    first = channels[0]
    is_watched = first.boundary == "padded" or any(own.settling != UNBOUNDED for own in channels)
    is_open = first.tol is None and not (is_watched or isinstance(first.solver, RichardsonLucy))
    tol = first.solver.default_tol if is_open else first.tol
    return tuple(replace(own, tol=tol) for own in channels)


def cheapest(call: Call) -> Call:
    """With the plainest choices in place of "auto": enough to tell the least cost."""
    plain = [
        _plainest(own, **({} if is_auto(own.regularizer) else {"regularizer": own.regularizer}))
        for own in call.settings
    ]
    return replace(call, settings=tuple(plain))


def _plainest(settings: Settings, **given: Any) -> Settings:
    """A problem whose answer is the image itself, with every option of a channel turned off."""
    plain: dict[str, Any] = {"noise": GAUSSIAN, "regularizer": TV, "weight": 0.0}
    for name, setting in SETTINGS.items():
        if setting.per_channel and name not in (*plain, "skip"):
            plain[name] = setting.off
    return replace(settings, **plain | given)


def check_early(plan: Plan) -> None:
    """Raise now what the solver would raise at the first tile."""
    for group in (group for group in plan.groups if not plan.settings[group.start].skip):
        survey = plan.surveys[group.start]
        check_solver(plan.solver, Chooser(survey, plan.settings[group.start]).trial_problem())
        survey.release()
