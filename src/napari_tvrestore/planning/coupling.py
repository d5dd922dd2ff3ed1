"""Settling `couple_time`: over how many frames a series is averaged."""

from collections.abc import Generator
from dataclasses import replace

import numpy as np

from ..estimate.patches import Window
from ..kernels.arrays import Array
from ..stacks import Part, corrected
from .call import Call
from .series import Frame, Series
from .survey import Survey

_STRENGTHS = (0, 1, 2, 3, 4, 6, 8)
_WORTHWHILE = 0.002  # The fall in error that pays for more frames, in variances of the noise.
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
    series = [Series(call.stack, c, own.padding) for c, own in enumerate(call.settings)]
    settings = []
    for group, survey in zip(call.groups, surveys, strict=True):
        wanted = call.settings[group.start]
        strength = wanted.couple_time if series[0].length > 1 else 0
        if strength is True and survey.profile.impulses:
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
    surveys = [Survey(stack, g).without(settings[g.start].padding) for g in call.groups]
    return replace(call, stack=stack, settings=tuple(settings)), surveys


def _best_strength(channels: list[Series]) -> Generator[None, None, int]:
    """The least one whose estimated error is about as low as any."""
    errors = []
    for series in (series for series in channels if series.sensor.least):
        for frame, window in series.samples:
            if np.isfinite(own := series.read(frame, window)).any():
                errors.append((yield from _errors(series, own, frame, window)))
    if not errors:
        return 0
    mean = np.mean(errors, axis=0)
    return _STRENGTHS[int(np.argmax(mean <= mean.min() + _WORTHWHILE))]


def _errors(
    series: Series, own: Array, frame: Frame, window: Window
) -> Generator[None, None, list[float]]:
    """Stein's estimate of the squared error at each strength, in variances of the noise.

    Wavelet shrinkage stands in for the restoration that follows. The neighbours' noise is
    independent of the frame's, so only the frame is probed.
    """
    known, unit = np.isfinite(own), series.sensor.least**0.5
    variance = series.sensor.variance(np.where(known, own, np.nanmean(own))) / unit**2
    probe = np.random.default_rng(0).choice([-1, 1], own.shape).astype(own.dtype)
    probe *= np.sqrt(variance)
    frames = [own, own + _PROBE * unit * probe]
    noises, errors = [np.zeros_like(own) for _ in frames], []
    neighbours, taken = series.neighbours(frame, _STRENGTHS[-1]), 0
    for strength in _STRENGTHS:
        for _, other in neighbours[taken : 2 * strength]:
            aligned, match = series.aligned(frame, other, window)
            for values, noise in zip(frames, noises, strict=True):
                noise += series.unshared_noise(values, aligned, match)
            taken += 1
            yield
        results = []
        for values, noise in zip(frames, noises, strict=True):
            mean = np.nan_to_num((values - noise / (1 + taken) - np.nanmean(own)) / unit)
            results.append(mean - series.noise_in(mean, variance / (1 + taken)))
        residual = results[0] - (own - np.nanmean(own)) / unit
        risk = residual**2 + 2 * probe * (results[1] - results[0]) / _PROBE - variance
        errors.append(float(risk[known].mean() / variance[known].mean()))
    return errors
