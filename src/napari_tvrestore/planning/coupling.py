"""Settling `couple_time`: over how many frames a series is averaged."""

from collections.abc import Generator, Iterator
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from ..estimate.changes import smoothed
from ..estimate.patches import Window
from ..estimate.profile import NoiseProfile
from ..kernels.arrays import Array
from ..settings import Settings
from ..stacks import Part, Stack, corrected
from .call import Call
from .series import Frame, Series
from .survey import Survey

_STRENGTHS = (0, 1, 2, 3, 4, 6, 8)
_WORTHWHILE = 0.002  # The fall in error that pays for more frames, in variances of the noise.
# Even unrelated frames seem to help a little, as a smoother would, so the nearest two must remove
# this share of the error. Fit it as the least that leaves those of the benchmark and tests alone.
_FIRST_GAIN = 0.15
_PROBE = 0.05  # In standard deviations of the noise.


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
            strength = yield from _best_strength([series[channel] for channel in group])
        settings += [replace(wanted, couple_time=float(strength) or False)] * len(group)

    def average(pixels: Array, part: Part, window: Window) -> None:
        if strength := settings[channel := part.channels.start].couple_time:
            series[channel].average(pixels, part.frame, window, strength)

    if not any(own.couple_time for own in settings):
        return replace(call, settings=tuple(settings)), surveys
    stack = corrected(call.stack, average)
    surveys = [
        _AveragedSurvey(stack, raw, own) if own.couple_time else raw
        for raw in surveys
        for own in [settings[raw.channels.start]]
    ]
    return replace(call, stack=stack, settings=tuple(settings)), surveys


class _AveragedSurvey(Survey):
    """Its noise is that of the raw frames, scaled down.

    Measured afresh, what is left where frames disagree could pass for strong, correlated noise.
    """

    def __init__(self, stack: Stack, raw: Survey, settings: Settings) -> None:
        super().__init__(stack, raw.channels)
        self._raw, self._padding = raw, settings.padding
        self._least_share = 1 / (1 + 2 * settings.couple_time)

    @cached_property
    def profile(self) -> NoiseProfile:
        raw, before = self._raw.profile, _finest_power(self._raw.planes)
        self._raw.release()
        share = _finest_power(self.planes) / before if before and not raw.impulses else 0
        share = min(max(share, self._least_share), 1)
        camera, curve = raw.camera, raw.curve
        if camera is not None:
            camera = replace(
                camera, gain=camera.gain * share, read_noise=camera.read_noise * share**0.5
            )
        if curve is not None:
            curve = curve._replace(variances=curve.variances * share, errors=curve.errors * share)
        return replace(
            raw, gain=raw.gain * share, intercept=raw.intercept * share, camera=camera, curve=curve
        )


def _finest_power(planes: Array) -> float:
    """The mean square of second differences, with a cap on outliers."""
    for axis in (-2, -1):
        planes = np.diff(planes, 2, axis) if planes.shape[axis] > 2 else planes
    squares = planes[np.isfinite(planes)].astype(float) ** 2
    return float(np.minimum(squares, np.quantile(squares, 0.99)).mean()) if squares.size else 0.0


def _best_strength(channels: list[Series]) -> Generator[None, None, int]:
    """The least one whose estimated error is about as low as any."""
    errors = []
    for series in (series for series in channels if series.sensor.sigma):
        for frame, window in series.samples:
            if np.isfinite(own := series.read(frame, window)).any():
                errors.append((yield from _errors(series, own, frame, window)))
    if not errors:
        return 0
    mean = np.mean(errors, axis=0).min(axis=1)
    if mean[0] - mean[1] <= max(_WORTHWHILE, _FIRST_GAIN * mean[0]):
        return 0
    return _STRENGTHS[int(np.argmax(mean <= mean.min() + _WORTHWHILE))]


def _errors(
    series: Series, own: Array, frame: Frame, window: Window
) -> Generator[None, None, list[list[float]]]:
    """Stein's estimate of the squared error at each strength, in variances of the noise.

    Smoothing of several widths stands in for the restoration that follows. The neighbours' noise is
    independent of the frame's, so only the frame is probed.
    """
    known, level, unit = np.isfinite(own), np.nanmean(own), series.sensor.sigma
    variance = series.sensor.relative_variance(np.where(known, own, level))
    probe = np.random.default_rng(0).choice([-1, 1], own.shape).astype(own.dtype)
    probe *= np.sqrt(variance)
    frames = [own, own + _PROBE * unit * probe]
    stand_ins = list(map(series.local_mean, frames))
    noises, errors = [np.zeros_like(own) for _ in frames], []
    neighbours, taken = series.neighbours(frame, _STRENGTHS[-1]), 0
    for strength in _STRENGTHS:
        for _, other in neighbours[taken : 2 * strength]:
            aligned, match = series.aligned(frame, other, window)
            for values, stand_in, noise in zip(frames, stand_ins, noises, strict=True):
                noise += series.unshared_noise(values, stand_in, aligned, match)
            taken += 1
            yield
        means = [
            (np.where(known, values - noise / (1 + taken), stand_in) - level) / unit
            for values, stand_in, noise in zip(frames, stand_ins, noises, strict=True)
        ]
        risks = []
        for result, probed in zip(*map(partial(_smoothings, series), means), strict=True):
            risk = (result - (own - level) / unit) ** 2 + 2 * probe * (probed - result) / _PROBE
            risks.append(float(risk[known].mean() / variance[known].mean()) - 1)
        errors.append(risks)
    return errors


def _smoothings(series: Series, values: Array) -> Iterator[Array]:
    """Ever smoother."""
    planes = series.as_planes(values)
    yield values
    for step in (1, 1, 1, 1, 2, 2, 4):
        planes[...] = smoothed(planes, step)
        yield values
