"""Temporal averaging, over as many frames as Stein's estimate of the error finds best."""

import math
from collections.abc import Generator, Iterator
from dataclasses import replace
from functools import cached_property, partial

import numpy as np
from scipy import fft

from ..kernels.arrays import Array
from ..kernels.trous import smoothed
from ..noise.profile import NoiseProfile
from ..noise.spectrum import WHITE
from ..noise.survey import Survey
from ..sampling.windows import as_planes
from ..settings import Settings
from ..stacks import Edit, Frame, Stack, Window
from .base import Correction, Detecting, Detection, Evidence, Subject, figure
from .changes import finest_power
from .series import Series

_STRENGTHS = (0, 1, 2, 3, 4, 6, 8)
_WORTHWHILE = 0.002  # The fall in error that pays for more frames, in variances of the noise.
# Even unrelated frames seem to help a little, as a smoother would. So the nearest two must remove
# this share of the error, or else beat displaced copies of themselves. Fit it as the least that
# leaves the unrelated frames of `benchmarks/time_series.py` and of the tests alone.
_CLEAR_GAIN = 0.15
_PROBE = 0.05  # In standard deviations of the noise.
_NOTABLE = 1.0  # dB.
_GLANCE = 3  # Frames on either side.
_FEWEST_FRAMES = 3


class TemporalAveraging(Correction):
    name = "couple_time"

    def obstacle(self, subject: Subject) -> str | None:
        layout = subject.stack.layout
        if "T" not in layout.axes:
            raise ValueError(
                f"couple_time needs a time axis, but axes={layout.axes!r} has no T. Name it, as in "
                'axes="TYX", or leave couple_time out.'
            )
        return "there is only one frame" if layout.shape[layout.axes.index("T")] == 1 else None

    def detect(self, subject: Subject) -> Detecting:
        survey = subject.survey
        if survey.profile.impulses and not survey.profile.extremes:
            return Detection()  # Each impulse would pass for an event.
        survey.release()
        series = [_series(subject, channel) for channel in survey.channels]
        return Detection(float((yield from best_strength(series, survey))) or None)

    def suggest(self, subject: Subject) -> Detecting:
        layout, survey = subject.stack.layout, subject.survey
        frames = layout.shape[layout.axes.index("T")] if "T" in layout.axes else 0
        if frames < _FEWEST_FRAMES or survey.profile.impulses or not survey.profile.measured:
            return Detection()
        gain = yield from likely_gain(_series(subject, survey.channels[0]), survey)
        subject.memo.pop(f"series {survey.channels[0]}")
        if gain <= _NOTABLE:
            return Detection()
        text = "Neighbouring frames agree, and averaging them would leave less noise"
        return Detection(None, {"gain in dB": gain}, (text, True))

    def edit(self, subject: Subject, channel: int) -> Edit | None:
        strength = subject.settings.couple_time
        return partial(_series(subject, channel).average, strength=strength) if strength else None

    def resurvey(self, subject: Subject, edited: Stack) -> Survey:
        strength = subject.settings.couple_time
        return AveragedSurvey(edited, subject.survey, strength) if strength else subject.survey

    def describe(self, settings: Settings, evidence: Evidence) -> str | None:
        frames = figure(2 * settings.couple_time + 1)
        text = f"averaged over up to {frames} frames where they agree"
        return text if settings.couple_time else None


def _series(subject: Subject, channel: int) -> Series:
    """The same one for detecting and for correcting, for it remembers the drift."""
    series = Series(subject.stack, channel, subject.settings)
    return subject.memo.setdefault(f"series {channel}", series)


class AveragedSurvey(Survey):
    """Its noise is that of the `raw` frames, scaled down.

    Measured afresh, what is left where frames disagree could pass for strong, correlated noise.
    """

    def __init__(self, stack: Stack, raw: Survey, strength: float) -> None:
        super().__init__(stack, raw.channels, raw.padding)
        self.raw, self._least_share = raw, 1 / (1 + 2 * strength)

    def hiding(self, mask: Array) -> Survey:
        dim = super().hiding(mask)
        dim.profile = self.profile
        return dim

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


def best_strength(channels: list[Series], survey: Survey) -> Generator[None, None, int]:
    """The least one whose estimated error is about as low as any. 0 if neighbours do not help."""
    errors, controls = [], []
    for series in (series for series in channels if series.sensor.sigma):
        for frame, window in series.samples:
            if np.isfinite(own := series.read(frame, window)).any():
                probe = _probe(own, survey)
                errors.append((yield from _errors(series, frame, window, probe, _STRENGTHS)))
                controls += yield from _errors(series, frame, window, probe, (1,), displaced=True)
    if not errors:
        return 0
    mean, control = np.mean(errors, axis=0).min(axis=1), np.mean(controls, axis=0).min()
    is_clear = mean[0] - mean[1] > max(_WORTHWHILE, _CLEAR_GAIN * mean[0])
    if not is_clear and min(mean[0], control) - mean[1] <= 2 * _WORTHWHILE:
        return 0
    return _STRENGTHS[int(np.argmax(mean <= mean.min() + _WORTHWHILE))]


def likely_gain(series: Series, survey: Survey) -> Generator[None, None, float]:
    """In dB, from a glance at a few frames. What unrelated ones would give does not count."""
    errors, controls = [], []
    for frame, window in series.samples[1:3] if series.sensor.sigma else ():
        if np.isfinite(own := series.read(frame, window)).any():
            probe = _probe(own, survey)
            errors.append((yield from _errors(series, frame, window, probe, (0, _GLANCE))))
            controls += yield from _errors(series, frame, window, probe, (_GLANCE,), displaced=True)
    if not errors:
        return 0.0
    alone, together = np.mean(errors, axis=0).min(axis=1)
    alone = min(alone, np.mean(controls, axis=0).min())
    # The estimates share an offset, which could make a small error seem to vanish.
    floor = max(_WORTHWHILE - together, 0) + _WORTHWHILE
    return 10 * math.log10(max(alone + floor, _WORTHWHILE) / (together + floor))


def _probe(like: Array, survey: Survey) -> Array:
    """Correlated as the noise is, or that would pass for specimen. Its finest detail has σ 1."""
    probe = np.random.default_rng(0).choice([-1.0, 1.0], like.shape)
    if (spectrum := survey.profile.spectrum) is not WHITE:
        power = spectrum.sampled(like.shape, survey.space_axes)
        coloured = fft.idctn(probe * np.sqrt(power), norm="ortho")
        planes = [as_planes(values[np.newaxis], survey.space_axes) for values in (probe, coloured)]
        probe = coloured * math.sqrt(finest_power(planes[0]) / (finest_power(planes[1]) or 1))
    return np.asarray(probe, like.dtype)


def _errors(
    series: Series,
    frame: Frame,
    window: Window,
    probe: Array,
    strengths: tuple[int, ...],
    *,
    displaced: bool = False,
) -> Generator[None, None, list[list[float]]]:
    """For each strength and each width of smoothing, in variances of the noise.

    The smoothing stands in for the restoration that follows. The neighbours' noise is independent
    of the frame's, so only the frame is probed.
    """
    own = series.read(frame, window)
    known, level, unit = np.isfinite(own), np.nanmean(own), series.sensor.sigma
    variance = series.sensor.relative_variance(np.where(known, own, level))
    probe = probe * np.sqrt(variance)
    frames = [own, own + _PROBE * unit * probe]
    stand_ins = list(map(series.local_mean, frames))
    noises, errors = [np.zeros_like(own) for _ in frames], []
    neighbours, taken = series.neighbours(frame, strengths[-1]), 0
    for strength in strengths:
        for _, other in neighbours[taken : 2 * strength]:
            aligned, match = series.aligned(frame, other, window)
            taken += 1
            if displaced:
                aligned = np.roll(aligned, taken * own.shape[-1] // 3, axis=-1)
            for values, stand_in, noise in zip(frames, stand_ins, noises, strict=True):
                noise += series.unshared_noise(values, stand_in, aligned, match)
            yield
        plain, probed = (
            _smoothings(
                series, (np.where(known, values - noise / (1 + taken), fill) - level) / unit
            )
            for values, fill, noise in zip(frames, stand_ins, noises, strict=True)
        )
        risks = (
            (result - (own - level) / unit) ** 2 + 2 * probe * (moved - result) / _PROBE
            for result, moved in zip(plain, probed, strict=True)
        )
        errors.append(
            [float(risk[known].mean() / np.mean(probe[known] ** 2)) - 1 for risk in risks]
        )
    return errors


def _smoothings(series: Series, values: Array) -> Iterator[Array]:
    """The same array, ever smoother."""
    planes = series.as_planes(values)
    yield values
    for step in (1, 1, 1, 1, 2, 2, 4):
        planes[...] = smoothed(planes, step)
        yield values
