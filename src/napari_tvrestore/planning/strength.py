"""Finding over how many frames a series is best averaged, by Stein's estimate of the error."""

import math
from collections.abc import Generator, Iterator

import numpy as np
from scipy import fft

from ..corrections.changes import finest_power, smoothed
from ..corrections.series import Frame, Series
from ..kernels.arrays import Array
from ..noise.spectrum import WHITE
from ..noise.survey import Survey
from ..sampling.windows import as_planes
from ..stacks import Window

_STRENGTHS = (0, 1, 2, 3, 4, 6, 8)
_WORTHWHILE = 0.002  # The fall in error that pays for more frames, in variances of the noise.
# Even unrelated frames seem to help a little, as a smoother would. So the nearest two must remove
# this share of the error, or else beat displaced copies of themselves. Fit it as the least that
# leaves the unrelated frames of `benchmarks/time_series.py` and of the tests alone.
_CLEAR_GAIN = 0.15
_PROBE = 0.05  # In standard deviations of the noise.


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
