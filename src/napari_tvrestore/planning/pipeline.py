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
    "background": "the image has no level that could be one",
    "settling": "it is only for a deconvolution under the free boundary, with no tol",
}


def choose(call: Call) -> Generator[Trial | None, None, Plan]:
    """Yields each trial of a search, and None now and then, so that the caller can give up."""
    call, on_direction, is_read = yield from with_direction(for_this_image(call))
    corrections = corrections_for(call.settings[0].revisions)
    edits: Edits = {channel: [] for channel in range(len(call.settings))}
    rescalings: Edits = {channel: [] for channel in edits}
    settings, channels = [], []
    for group in call.groups:
        chosen, channel = yield from _chosen(call, group, corrections, edits, rescalings, is_read)
        if finding := on_direction.get(group.start):
            channel = channel._replace(findings=(*channel.findings, finding))
        settings += [chosen] * len(group)
        channels += [channel] * len(group)
    # What was asked for in vain, or overrides the data, must reach a caller who reads no summary.
    findings = (finding for channel in channels for finding in channel.findings)
    urgent = [f.text for f in findings if (f.status, f.setting) == _FLOOR or f.status == "idle"]
    urgent += [finding.text for finding in on_direction.values() if finding.value]
    return Plan(
        corrected(call.stack, edits),
        call.groups,
        _with_tolerance(settings),
        call.given_psf,
        list(dict.fromkeys([*call.notes, *urgent])),
        channels=tuple(channels),
        corrections=corrections,
        asked=call,
        calibrated=corrected(call.stack, rescalings),
    )


def _chosen(
    call: Call,
    group: range,
    corrections: Sequence[Correction],
    edits: Edits,
    rescalings: Edits,
    is_read: bool,
) -> Generator[Trial | None, None, tuple[Settings, Channel]]:
    """It adds the group's `edits`, and again to `rescalings` those that are of that kind.

    `is_read` says that the direction of Z was read from the stack.
    """
    wanted, survey = call.settings[group.start], Survey(call.stack, group)
    if wanted.skip:
        return _plainest(wanted, psf=None), Channel(survey)
    start = _unsettled(wanted, corrections)
    subject = Subject(wanted, start, survey, call.stack, model_of(call.given_psf, group.start))
    detections, obstacles, adaptations = [], {}, list[Adapt]()
    for correction in corrections:
        asked = getattr(wanted, name := correction.name)
        detection, changes = Detection(), {}
        if not SETTINGS[name].is_off(asked) and (obstacle := correction.obstacle(subject)):
            obstacles[name], changes = obstacle, {name: SETTINGS[name].off}
        elif is_sought(name, wanted):
            detection = yield from _outcome(correction.detect(subject))
            value = SETTINGS[name].off if detection.value is None else detection.value
            changes = {name: value, **detection.others}
        elif SETTINGS[name].is_off(asked) and is_one_click(wanted):
            detection = yield from _outcome(correction.suggest(subject))
        detections.append(detection)
        if changes:
            subject = replace(subject, settings=replace(subject.settings, **changes))
        adaptations += filter(None, [correction.adapt(subject)])
        subject = _edited(subject, correction, call, edits, rescalings)
    subject = replace(subject, settings=(yield from with_weight(subject)))
    sought = [name for name in MEASURED if is_sought(name, wanted)] + [DIRECTION] * is_read
    if sought or wanted.measurements:
        record = recorded(subject, sought, call.stack)
        subject = replace(subject, settings=replace(subject.settings, measurements=record))
    findings = [*told(wanted, subject.settings), *_findings(subject, corrections, detections)]
    findings += _idle(subject, obstacles)
    subject.survey.release()
    subject.memo.pop("specimen", None)
    own = tuple(replace(finding, channel=group.start) for finding in findings)
    return subject.settings, Channel(subject.survey, own, tuple(adaptations))


def _outcome(detecting: Detection | Detecting) -> Detecting:
    return detecting if isinstance(detecting, Detection) else (yield from detecting)


def _unsettled(wanted: Settings, corrections: Sequence[Correction]) -> Settings:
    """With all that is "auto" turned off, until it is found."""
    names = (c.name for c in corrections if SETTINGS[c.name].auto_with)
    plain = {name: SETTINGS[name].off for name in names if is_auto(getattr(wanted, name))}
    if is_auto(wanted.regularizer):
        plain["regularizer"] = wanted.solver.default_regularizer
    return replace(wanted, vary_psf=None if wanted.psf is None else wanted.vary_psf, **plain)


def _edited(
    subject: Subject, correction: Correction, call: Call, edits: Edits, rescalings: Edits
) -> Subject:
    stack, calibrated, group = subject.stack, subject.calibrated, subject.survey.channels
    for channel in group:
        if edit := correction.edit(subject, channel):
            edits[channel].append(edit)
            rescalings[channel] += [edit] * correction.rescales
            stack = corrected(call.stack, {c: [*edits[c]] for c in group})
            calibrated = corrected(call.stack, {c: [*rescalings[c]] for c in group})
    if (survey := correction.resurvey(subject, stack)) is subject.survey:
        return subject
    subject.survey.release()
    return replace(subject, survey=survey, calibrated=calibrated)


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
