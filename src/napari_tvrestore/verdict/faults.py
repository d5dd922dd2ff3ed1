"""The tests of one frame: structure that was removed, light gained or lost, data below a floor.

`benchmarks/harm.py verdicts` sets sound and spoiled results against the thresholds.
"""

import math
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..corrections.base import figure
from ..kernels.arrays import Array
from ..model.noise import GAUSSIAN, IMPULSE
from ..sampling.windows import binned, smallest_step, spread
from ..settings import Settings, limits
from .comparison import Comparison
from .scales import Scale, scales_of

# For each test, the shares above which a result is doubtful and has failed.
_STRUCTURE, _COARSE, _LIGHT, _BELOW = (0.01, 0.4), (0.12, 0.5), (0.1, 0.3), (0.04, 0.2)
_SPOTS, _SPOT = (0.1, 0.8), 7  # The second is a spot's least height, in σ of a 3 × 3 mean.
_ABOVE_NOISE, _FAR_ABOVE_NOISE = 1.5, 2.5  # A best denoiser removes less power than the noise has.
_MUCH_OF_A_SCALE, _MUCH_OF_ALL = 0.3, 0.08
_MUCH_IF_DEBIASED = 0.03  # Debiasing returns the coarse part of a loss, and hides it.
_DESPITE_HAZE, _IF_WHITE = 0.2, 0.15  # The least shares that count in a rougher test.
_FINE = 12  # Pixels: the longest period that haze leaves alone.
_ENLARGED, _SAMPLED = 0.9, 0.6  # Correlations between neighbours.
_BLOCK = 8
_OUTLIER = 8  # Standard deviations.
_SALTED = 0.004  # Of the pixels, at the very top.
_MOST_PIXELS = 1 << 19


class Fault(NamedTuple):
    """`severity` is 1 where doubt begins."""

    severity: float
    is_fatal: bool
    reason: str
    advice: str
    was_asked_for: bool = False  # Whether a setting of the user's caused it.


def faults_of(pair: Comparison, settings: Settings, *, is_hazy: bool) -> Iterator[Fault]:
    if not np.isfinite(pair.removed).all():
        yield Fault(math.inf, True, "The result holds values that are not finite", "Report this.")
        return
    if len(pair.raw) > (most := max(_MOST_PIXELS // pair.raw[0].size, 4)):
        picks = sorted({*spread(len(pair.raw), most), int(pair.raw.max(axis=(1, 2)).argmax())})
        pair = pair.changed(lambda planes: planes[picks])
    if below := list(_below_floor(pair, settings)):
        yield from below
        if below[0].is_fatal:  # All else follows from it.
            return
    if is_hazy:
        scales = [s for s in scales_of(*pair.detail(), smoothest=3)[0] if s.period < _FINE]
        yield from _structure(scales, settings, least=_DESPITE_HAZE)
        return
    # Lone pixels may be photons, which are light, or impulses, which are not.
    faults = _of_light_and_structure(pair, settings)
    if faults and (calm := _without_impulses(pair)) is not pair:
        others = _of_light_and_structure(calm, settings)
        faults = min(faults, others, key=lambda own: sum(1 + 2 * fault.is_fatal for fault in own))
    yield from faults


def _of_light_and_structure(pair: Comparison, settings: Settings) -> list[Fault]:
    light, pair = list(_light(pair, settings)), _at_its_own_sampling(pair)
    # A specimen that fills the field can pass for correlated noise, so two more tests follow.
    coloured, white = scales_of(pair.raw, pair.removed)
    least = _IF_WHITE if settings.psf is None else 0
    lost = (
        list(_structure(coloured, settings, pixel=pair.pixel))
        or [f._replace(is_fatal=False) for f in _structure(white, settings, least, pair.pixel)]
        or list(_coarse_structure(pair, settings))
    )
    spots = [] if any(fault.is_fatal for fault in lost) else list(_lost_spots(pair, settings))
    return light + lost + spots


def _at_its_own_sampling(pair: Comparison) -> Comparison:
    """Binned, if the image was so much enlarged that its noise is smooth."""

    def is_smooth(planes: Array, axis: int, limit: float) -> bool:
        sample = planes[:: len(planes) // 4 + 1]
        steps = np.diff(sample, axis=axis)
        return planes.shape[axis] >= 64 and steps.var() < 2 * (1 - limit) * sample.var()

    if not any(is_smooth(pair.removed, axis, _ENLARGED) for axis in (1, 2)):
        return pair
    # Lines drop out of these differences. White noise would make the next √3 times as strong.
    mixed = np.diff(np.diff(pair.raw[:: len(pair.raw) // 2 + 1, :256, :256], axis=1), axis=2)
    if min(mixed.shape[1:]) < 2:
        return pair
    typical = np.median(abs(mixed))
    is_rounding = typical < 1.1 * smallest_step(pair.raw.ravel(), 1.0)
    for axis, factors in ((1, (2, 1)), (2, (1, 2))):
        limit, lacks_noise = _ENLARGED, np.median(abs(np.diff(mixed, axis=axis))) < 1.6 * typical
        while (is_rounding or lacks_noise) and is_smooth(pair.removed, axis, limit):
            pair = pair.changed(partial(binned, factors=factors))
            pair, limit = pair._replace(pixel=pair.pixel * math.sqrt(2)), _SAMPLED
    return pair


def _graded(share: float, steps: tuple[float, float], reason: str, advice: str) -> Iterator[Fault]:
    if share > steps[0]:
        yield Fault(share / steps[0], share > steps[1], reason, advice)


def _structure(
    scales: list[Scale], settings: Settings, least: float = 0, pixel: float = 1
) -> Iterator[Fault]:
    def beyond(factor: float) -> list[Scale]:
        return [s for s in scales if s.removed > s.noise * (factor + 5 * math.sqrt(2 / s.cosines))]

    signal = sum(max(s.raw - s.noise, 0) * s.cosines for s in scales)
    noise = sum(s.noise * s.cosines for s in scales)
    lost = {s: (s.removed - s.noise) * s.cosines for s in beyond(_ABOVE_NOISE)}
    share = sum(lost.values()) / (signal + 0.05 * noise + 1e-30)
    is_clear = any(s.lost > _MUCH_OF_A_SCALE for s in beyond(_FAR_ABOVE_NOISE))
    # Only a denoiser is expected to take some specimen along with the noise.
    much = _MUCH_IF_DEBIASED if settings.debiasing else _MUCH_OF_ALL
    if share <= least or not (is_clear or share > much or settings.psf is not None):
        return
    worst = max(lost, key=lost.__getitem__)
    fate = "was removed" if settings.psf is None else "is not explained by the result"
    reason = f"{min(share, 1):.0%} of the specimen's detail {fate}, most at about "
    advice = _smoothing_advice(settings)
    if is_striped := bool(settings.stripes and worst.lines):
        advice = "The lines may be specimen: turn stripes off."
    for fault in _graded(share, _STRUCTURE, reason + f"{worst.period * pixel:.0f} pixels", advice):
        yield fault._replace(was_asked_for=is_striped and "camera" not in str(settings.stripes))


def _coarse_structure(pair: Comparison, settings: Settings) -> Iterator[Fault]:
    removed = pair.removed
    for axis in (1, 2) if min(removed.shape[1:]) >= 2 * _BLOCK else ():  # Stripes were judged.
        removed = removed - removed.mean(axis, keepdims=True)
    levels, gone = _block_means(pair._replace(removed=removed))
    if len(levels) < 16:
        return
    white = (2 + 4 * math.sqrt(2 / len(levels))) * removed.var() / _BLOCK**2
    share = float((gone.var() - white) / (levels.var() or 1))
    reason = f"{min(share, 1):.0%} of the image's coarse structure was removed"
    yield from _graded(share, _COARSE, reason, _smoothing_advice(settings))


def _lost_spots(pair: Comparison, settings: Settings) -> Iterator[Fault]:
    """A few spots in an empty field hold too little of its power for the other tests to see."""

    def mean(planes: Array, side: int) -> Array:
        return ndimage.uniform_filter(planes, side, axes=(1, 2))

    gone = mean(pair.removed, 3)
    typical = 1.5 * np.median(abs(gone.ravel()[:: gone.size // 8192 | 1]))
    typical = max(typical, smallest_step(pair.raw.ravel(), 1.0) / 3)  # Lone counts are noise.
    if min(gone.shape[1:]) < _BLOCK or not (abs(gone).max() > _SPOT * typical > 0):
        return
    # Bright places have more noise, and a hot pixel or a faulty line is rough in itself.
    down, across = (ndimage.correlate1d(pair.removed, [1, -2, 1], axis) for axis in (1, 2))
    bends = (down**2 + across**2) / 12
    rough = np.sqrt(abs(mean(bends, 5))) / 3
    usual = np.median(rough.ravel()[:: rough.size // 8192 | 1])
    colour = np.clip(typical / (usual or typical), 1, 3)  # Correlated noise averages out less.
    noise = np.maximum(colour * rough, typical)
    heights = mean(pair.raw, 3) - mean(pair.raw, 15)
    lost, spots = (np.sum(a**2, where=abs(a) > _SPOT * noise, dtype=float) for a in (gone, heights))
    reason = "Small spots that stand well out of the noise have lost much of their height"
    is_beyond_chance = bool((abs(gone) > 1.5 * _SPOT * noise).any())
    for fault in _graded(
        lost / max(spots, lost, 1e-30), _SPOTS, reason, _smoothing_advice(settings)
    ):
        yield fault._replace(is_fatal=fault.is_fatal and is_beyond_chance)


def _light(pair: Comparison, settings: Settings) -> Iterator[Fault]:
    levels, gone = _block_means(pair)
    if len(levels) < 4:
        return
    noise = float(pair.removed.std())
    light = levels.mean() - np.quantile(levels, 0.01) + noise / 4
    share = float((abs(gone.mean()) - 3 * noise / _BLOCK / math.sqrt(len(gone))) / (light or 1))
    change = f"lost {min(share, 1):.0%} of" if gone.mean() > 0 else f"gained {share:.0%} on"
    advice = _smoothing_advice(settings)
    # What dark impulses took is gained by removing them, and Gaussian noise would keep them.
    if settings.noise != GAUSSIAN and not (settings.noise == IMPULSE and gone.mean() < 0):
        advice = 'Use Gaussian noise, which keeps the light: noise="gaussian".'
    yield from _graded(share, _LIGHT, f"The result has {change} the specimen's light", advice)


def _below_floor(pair: Comparison, settings: Settings) -> Iterator[Fault]:
    levels, _ = _block_means(pair)
    floor = (limits(settings)[0] - pair.zero) / pair.unit
    if not levels.size or not math.isfinite(floor):
        return
    steps = abs(np.diff(pair.raw[:: len(pair.raw) // 4 + 1, ::4]))
    noise = float(np.median(steps)) if steps.size else 0.0
    below = np.maximum(min(floor, pair.darkest) - noise / 2 - levels, 0)
    share = float(below.mean() / (levels.mean() - np.quantile(levels, 0.01) + noise / 4 or 1))
    reason = (
        f"{np.mean(below > 0):.0%} of the image lies below the floor of "
        f"{figure(limits(settings)[0])}, and came out flat"
    )
    advice = "Lower the background, the bounds or the camera's offset, or leave them automatic."
    is_given = settings.baseline is None or limits(settings)[0] == settings.bounds[0]
    yield from (f._replace(was_asked_for=is_given) for f in _graded(share, _BELOW, reason, advice))


def _smoothing_advice(settings: Settings) -> str:
    if settings.psf is None:
        return "Try a lower weight."
    return "Check the optics and the voxel size, for the PSF may be too wide; or lower the weight."


def _block_means(pair: Comparison) -> tuple[Array, Array]:
    """Of the raw image and of what was removed, in blocks that are mostly known."""
    rows = min(_BLOCK, pair.raw.shape[1])
    usable, levels, gone = (binned(a, (rows, _BLOCK**2 // rows)) for a in (pair.known, *pair[:2]))
    return levels[usable > 0.5], gone[usable > 0.5]


def _without_impulses(pair: Comparison) -> Comparison:
    """They fall independently of one another, unlike the pixels of a spot that was erased."""
    sample = pair.removed.ravel()[:: pair.raw.size // 8192 | 1]
    middle = np.median(sample)
    lone = abs(pair.removed - middle) > _OUTLIER * 1.5 * np.median(abs(sample - middle))
    # Salt stands alone at the very top, whereas noise that was clipped there thins out toward it.
    if np.mean(pair.raw == 1) > _SALTED + 2 * np.mean((pair.raw > 0.8) & (pair.raw < 1)):
        lone |= (pair.raw == 0) | (pair.raw == 1)
    if not lone.any() or lone.shape[2] < 2:
        return pair
    beside = np.sum(lone[..., 1:] & lone[..., :-1]) / lone.sum()
    if beside > 1.3 * lone.mean() + 0.1:
        return pair
    impulses = np.where(lone, pair.removed, 0)
    return pair._replace(raw=pair.raw - impulses, removed=pair.removed - impulses)
