"""Settling `couple_time`: over how many frames a series is averaged."""

from collections.abc import Generator
from dataclasses import replace
from functools import cached_property

from ..corrections.changes import finest_power
from ..corrections.series import Series
from ..kernels.arrays import Array
from ..noise.profile import NoiseProfile
from ..noise.survey import Survey
from ..settings import Settings
from ..stacks import Part, Stack, Window, corrected
from .call import Call
from .strength import best_strength


def coupled_in_time(
    call: Call, surveys: list[Survey]
) -> Generator[None, None, tuple[Call, list[Survey]]]:
    """With each strength settled and the frames averaged, and a survey of what that leaves."""
    if not any(own.couple_time for own in call.settings):
        return call, surveys
    if "T" not in (axes := call.stack.layout.axes):
        raise ValueError(
            f"couple_time needs a time axis, but axes={axes!r} has no T. Name it, as in "
            'axes="TYX", or leave couple_time out.'
        )
    series = [Series(call.stack, c, own) for c, own in enumerate(call.settings)]
    settings = []
    for group, survey in zip(call.groups, surveys, strict=True):
        wanted = call.settings[group.start]
        strength = wanted.couple_time if series[0].length > 1 else 0
        if strength is True and survey.profile.impulses and not survey.profile.extremes:
            strength = 0  # Each impulse would pass for an event, and be harder to find afterwards.
        survey.release()
        if strength is True:
            strength = yield from best_strength([series[channel] for channel in group], survey)
        settings += [replace(wanted, couple_time=float(strength) or False)] * len(group)

    def average(pixels: Array, part: Part, window: Window) -> None:
        if strength := settings[channel := part.channels.start].couple_time:
            series[channel].average(pixels, part.frame, window, strength)

    if not any(own.couple_time for own in settings):
        return replace(call, settings=tuple(settings)), surveys
    stack = corrected(call.stack, average)
    surveys = [
        AveragedSurvey(stack, call.stack, raw, own) if own.couple_time else raw
        for raw in surveys
        for own in [settings[raw.channels.start]]
    ]
    return replace(call, stack=stack, settings=tuple(settings)), surveys


class AveragedSurvey(Survey):
    """Its noise is that of the raw frames, scaled down.

    Measured afresh, what is left where frames disagree could pass for strong, correlated noise.
    """

    def __init__(self, stack: Stack, frames: Stack, raw: Survey, settings: Settings) -> None:
        super().__init__(stack, raw.channels)
        self.frames, self.raw = frames, raw  # As they were before the averaging.
        self._padding = settings.padding
        self._least_share = 1 / (1 + 2 * settings.couple_time)

    @cached_property
    def profile(self) -> NoiseProfile:
        raw, before = self.raw.profile, finest_power(self.raw.planes)
        self.raw.release()
        share = finest_power(self.planes) / before if before and not raw.impulses else 0
        share = min(max(share, self._least_share), 1)
        camera, curve = raw.camera, raw.curve
        if camera is not None:
            camera = replace(
                camera, gain=camera.gain * share, read_noise=camera.read_noise * share**0.5
            )
        if curve is not None:
            curve = curve._replace(variances=curve.variances * share, errors=curve.errors * share)
        return replace(
            raw,
            context=None,  # It would measure afresh.
            gain=raw.gain * share,
            intercept=raw.intercept * share,
            camera=camera,
            curve=curve,
        )
