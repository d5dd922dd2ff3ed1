"""Changes of the illumination from plane to plane of a stack.

Defocus moves light sideways but loses none, so the mean of a widefield plane changes only
smoothly with depth. What does not is the lamp's flicker.
"""

import math
from functools import lru_cache
from typing import ClassVar, NamedTuple

import numpy as np

from ..kernels.arrays import Array
from ..noise.survey import Survey
from ..sampling.planes import binned_planes, lengths_of
from ..settings import Settings, has_haze, limits
from ..stacks import Edit, Frame, Part, Stack, Window
from .base import Correction, Detection, Evidence, Subject
from .light import frames_of, shows_light

FEWEST_PLANES = 6
_LARGEST_GAIN = 4.0
# A glow that bleaches too must not be read as a far larger loss in a sparse specimen.
_LEAST_SPECIMEN = 0.3
_LAMP_SIDE = 48  # Planes are binned to about so many pixels a side, to measure the lamp.
_FAINTEST = 0.001  # Of the light. Less flicker does no harm.
_PARTS = 3  # Along each side of the field.
_IN_STEP = 0.8  # A correlation between parts.


class Lamp(NamedTuple):
    """Each plane's light above `pivot` is `gains` times what it should be."""

    gains: Array
    pivot: float

    def undone(self, planes: Array) -> Array:
        return np.asarray(self.pivot + (planes - self.pivot) / self.gains[:, None, None])


class Illumination(Correction):
    """Divides each plane of a stack by the gain of a `lamp`."""

    rescales = True

    def lamp(self, planes: Array, background: float, settings: Settings) -> Lamp:
        raise NotImplementedError

    def obstacle(self, subject: Subject) -> str | None:
        return None if is_stack(subject) else f"it takes {FEWEST_PLANES} or more planes along Z"

    def edit(self, subject: Subject, channel: int) -> Edit | None:
        if not getattr(settings := subject.settings, self.name):
            return None
        depth, frames = subject.stack.layout.space_axes.index("Z"), frames_of(subject)
        subject.memo.setdefault("unsteady", subject.stack)

        @lru_cache(maxsize=64)
        def lamp_of(frame: Frame) -> Lamp:
            planes = _coarse_planes(subject, Part(frame, range(channel, channel + 1)))
            if not math.isfinite(background := limits(frames.settings_for(settings, frame))[0]):
                background = float(np.fmin.reduce(planes, axis=None, initial=0))
            return self.lamp(planes, background, settings)

        def steady(pixels: Array, frame: Frame, window: Window) -> None:
            gains, pivot = lamp_of(frame)
            for index, plane in enumerate(np.moveaxis(pixels, depth, 0), window[depth].start):
                specimen = ~settings.padding.has_fill(plane) if settings.padding else True
                np.copyto(plane, pivot + (plane - pivot) / float(gains[index]), where=specimen)

        return steady

    def resurvey(self, subject: Subject, edited: Stack) -> Survey:
        return subject.survey if edited is subject.stack else subject.survey.rescaled(edited)


class Flicker(Illumination):
    name, revision = "flicker", 2
    longest_run: ClassVar[int] = 512  # Planes that are smoothed at once.

    def detect(self, subject: Subject) -> Detection:
        if subject.wanted.flicker is True:
            return Detection(True)
        if not (has_haze(subject.settings) and shows_light(subject)):
            return Detection()
        part = Part(frames_of(subject).reference, subject.survey.channels)
        share, agreement = _jitter(_coarse_planes(subject, part))
        evidence = {"share of the light": share, "agreement over the field": agreement}
        if share < _FAINTEST or agreement < _IN_STEP:
            return Detection()
        if (haze := subject.memo.get("haze")) and haze.is_unexplained:
            seen = f"The planes jump in brightness by {share:.1%}, which could be the lamp"
            return Detection(None, evidence, (seen, True))
        return Detection(True, evidence)

    def lamp(self, planes: Array, background: float, settings: Settings) -> Lamp:
        return flicker(planes, background, self.longest_run)

    def describe(self, settings: Settings, evidence: Evidence) -> str | None:
        size = f" of {evidence['share of the light']:.1%}" if evidence else ""
        return f"evened out lamp flicker{size}" if settings.flicker else None


def _jitter(planes: Array) -> tuple[float, float]:
    """Its share of the light, and how well the typical part of the field follows it.

    A lamp lifts the whole field at once. Noise differs from part to part, and a specimen that
    comes into focus lifts only its own place.
    """
    rows = np.array_split(planes, min(_PARTS, planes.shape[1]), 1)
    parts = [p for row in rows for p in np.array_split(row, min(_PARTS, planes.shape[2]), 2)]
    steps = np.diff([plane_means(part) for part in parts if np.isfinite(part).any()], 4)
    if (steps := steps[:, np.isfinite(steps).all(axis=0)] / math.sqrt(70)).size < 2:
        return 0.0, 0.0
    others = steps.sum(axis=0) - steps
    norms = np.linalg.norm(steps, axis=1) * np.linalg.norm(others, axis=1)
    agreement = np.median(np.sum(steps * others, axis=1) / (norms + 1e-300))
    share = math.sqrt(np.mean(steps.mean(axis=0) ** 2)) / (abs(float(np.nanmean(planes))) or 1)
    return share, float(agreement)


def is_stack(subject: Subject) -> bool:
    return len(subject.survey.space) == 3 and lengths_of(subject.stack)["Z"] >= FEWEST_PLANES


def _coarse_planes(subject: Subject, part: Part) -> Array:
    """Before any of these corrections. The latest are remembered, for each of them asks."""
    stack, padding = subject.memo.get("unsteady", subject.stack), subject.settings.padding
    if (held := subject.memo.get("coarse planes", (None,)))[0] != part:
        area = math.prod(stack.layout.space) // lengths_of(stack)["Z"]
        factor = math.ceil(math.sqrt(area) / _LAMP_SIDE)
        held = part, binned_planes(stack, part, factor, padding.find if padding else None)
        subject.memo["coarse planes"] = held
    return held[1]


def plane_means(planes: Array) -> Array:
    """Chained from the pixels that neighbours share, so that missing ones (NaN) have no say."""
    known = np.flatnonzero(np.isfinite(planes).any(axis=(1, 2)))
    means = np.full(len(planes), np.nan)
    if known.size:
        steps = np.diff(planes[known], axis=0)
        shared = np.maximum(np.isfinite(steps).sum(axis=(1, 2)), 1)
        chained = np.append(0, np.cumsum(np.nansum(steps, axis=(1, 2), dtype=float) / shared))
        means[known] = chained - chained.mean() + np.nanmean(planes, dtype=float)
    return means


def flicker(planes: Array, background: float, run: int = Flicker.longest_run) -> Lamp:
    """From (z, y, x) planes, which may be binned."""
    means, pivot = plane_means(planes), _pivot(planes, background)
    lit, gains = means > pivot, np.ones(len(planes))
    if lit.sum() >= FEWEST_PLANES:
        light, places = np.log(means[lit] - pivot), np.flatnonzero(lit)
        # The smoother takes the cube of its length, so a long stack goes in runs that overlap.
        for start in range(0, len(light), step := run if len(light) <= run else run // 2):
            span = slice(first := max(start - step // 2, 0), start + step + step // 2)
            jitter = light[span] - _smooth_part(places[span], light[span])
            gains[places[start : start + step]] = np.exp(jitter[start - first :][:step])
    return Lamp(gains.clip(1 / _LARGEST_GAIN, _LARGEST_GAIN), pivot)


def bleaching(planes: Array, background: float, loss: float) -> Lamp:
    """An exponential decay that costs the share `loss` by the last plane. The mean light stays."""
    gains = (1 - loss) ** np.linspace(0, 1, len(planes))
    return Lamp(gains / gains.mean(), _bleaching_pivot(plane_means(planes), background))


def decline(planes: Array, background: float) -> float:
    """The `loss` that would explain the whole trend of the plane means."""
    means = plane_means(planes)
    lit = means > (pivot := _bleaching_pivot(means, background))
    if lit.sum() < FEWEST_PLANES:
        return 0.0
    slope = np.polyfit(np.linspace(0, 1, len(means))[lit], np.log(means[lit] - pivot), 1)[0]
    return float(1 - np.exp(slope))


def _bleaching_pivot(means: Array, background: float) -> float:
    known = means[np.isfinite(means)]
    return min(background, (1 - _LEAST_SPECIMEN) * float(known.mean())) if known.size else 0.0


def _pivot(planes: Array, background: float) -> float:
    """The intensity that does not flicker, between none and all of the background.

    A pixel follows the flicker in proportion to its light. Differences of a high order along Z
    keep the flicker and lose the specimen.
    """
    lit = planes[np.isfinite(planes).any(axis=(1, 2))]
    pixels = lit[:, np.isfinite(lit).all(axis=0)].astype(float)
    if len(pixels) < FEWEST_PLANES or not pixels.size:
        return background
    jitter, level = np.diff(pixels, 4, axis=0), pixels.mean(axis=0)
    common = jitter.mean(axis=1)
    following = np.mean((common @ jitter) * (level - level.mean()))
    if following <= 0:
        return min(background, 0.0)
    pivot = level.mean() - level.var() * (common @ common) / following
    return float(np.clip(pivot, min(background, 0.0), background))


def _smooth_part(places: Array, values: Array) -> Array:
    """A Whittaker smoother of third differences, with the likeliest amount of white noise."""
    differences = np.eye(len(values))
    for order in (1, 2, 3):
        differences = np.diff(differences, axis=0) / (places[order:] - places[:-order])[:, None]
    _, roughness, modes = np.linalg.svd(differences, full_matrices=False)
    amplitudes = modes @ values
    # Each mode holds white noise of variance 1 and, for each ratio, this much of the smooth curve.
    signal = np.geomspace(1e-12, 1e3, 76)[:, None] / roughness**2
    scale = np.mean(amplitudes**2 / (1 + signal), axis=1) + 1e-300
    best = signal[np.argmin(np.log(scale) + np.log1p(signal).mean(axis=1))]
    return np.asarray(values - amplitudes / (1 + best) @ modes)
