"""Telling impulse noise from texture, saturation and shot noise. Patches are (count, y, x).

The thresholds separate the four kinds of noise in `benchmarks/quality.py denoise`, and call none
of the cases in benchmarks/processing.py impulse noise. Run both after changing one.
"""

from itertools import product

import numpy as np
from scipy import ndimage

from ..kernels.arrays import Array
from ..sampling.windows import smallest_step
from .level import noise_level


def salt_and_pepper_values(patches: Array) -> tuple[float, float] | None:
    """The extremes, if many lone pixels sit at the maximum, where the specimen is bright or not."""
    values = patches[np.isfinite(patches)]
    if values.size < 64 or patches.shape[2] < 2:
        return None
    low, high = float(values.min()), float(values.max())
    ordinary = values[(values > low) & (values < high)]
    salt = patches[..., :-1] == high
    if salt.mean() < 0.004 or salt.sum() < 8 or not ordinary.size:
        return None
    beside = patches[..., 1:][salt]
    lone = beside[(beside > low) & (beside < high)]
    # Saturated pixels come in patches, and clipped noise lies next to other bright pixels.
    if lone.size < max(0.5 * beside.size * ordinary.size / values.size, 1):
        return None
    if np.median(lone) > np.quantile(ordinary, 0.75) or _shuns_the_dark(patches, high):
        return None
    inside = np.where((patches > low) & (patches < high), patches, np.nan)
    lag = min(3, patches.shape[2] - 1)  # Adjacent pixels of an enlarged image share their noise.
    steps = abs(inside[..., lag:] - inside[..., :-lag])
    steps = steps[np.isfinite(steps)]
    # Rare counts of photons have a maximum too, but it is only a step or two above the rest.
    smallest = smallest_step(values, high - low)
    calm = max(np.median(steps), smallest) if steps.size else np.inf
    return (low, high) if high - np.median(lone) > 5 * calm else None


def _shuns_the_dark(patches: Array, value: float) -> bool:
    """Whether the dimmer half of the patches have much less than their share of this value."""
    hits, known = (np.sum(a, axis=(1, 2)) for a in (patches == value, np.isfinite(patches)))
    levels = patches.sum(axis=(1, 2), where=patches < value) / np.maximum(known - hits, 1)
    dim = levels <= np.median(levels[known > 0])
    return bool(hits[dim].sum() * known.sum() < 0.25 * hits.sum() * known[dim].sum())


def stuck_values(patches: Array) -> tuple[float, float] | None:
    """Salt and pepper among so much other noise that they are better left out as defects.

    An end of the range at which no such pixels lie is replaced by the other, for it may be clipped.
    """
    if not (extremes := salt_and_pepper_values(patches)):
        return None
    (low, high), hits = extremes, np.isin(patches, extremes)
    rest = np.where(hits, np.nan, patches)
    span = np.ptp(np.nanquantile(rest, [0.001, 0.999]))
    salt, pepper = (np.mean(patches == value) for value in (high, low))
    # The more of them there are, the less can be learned of the other noise.
    if not noise_level(rest.reshape(-1)) > (0.015 + 0.6 * salt) * span:
        return None
    return (low if salt / 3 < pepper < 3 * salt else high), high


def has_random_impulses(patches: Array) -> bool:
    """Whether even the calmest patches hold lone pixels of any value in the range."""
    if patches.size < 1024 or patches.shape[2] < 3 or not np.isfinite(patches).any():
        return False
    low, high = np.nanmin(patches), np.nanmax(patches)
    centre, around = patches[..., 1:-1], [patches[..., :-2], patches[..., 2:]]
    if patches.shape[1] > 2:
        around = [side[:, 1:-1] for side in around] + [centre[:, :-2], centre[:, 2:]]
        centre = centre[:, 1:-1]
    heights = np.maximum(centre - np.max(around, axis=0), np.min(around, axis=0) - centre)
    steps = np.sort(abs(np.diff(patches)).reshape(len(patches), -1))
    # A low quantile of the steps still sees the ordinary noise when half the pixels are hit.
    calm = steps[:, steps.shape[1] // 8, None, None]
    lone = heights > np.maximum(35 * calm, 0.15 * (high - low))
    if np.quantile(lone.mean(axis=(1, 2)), 0.25) < 0.008:
        return False
    if any(_is_clipped_noise(abs(patches - end) / (high - low)) for end in (low, high)):
        return False
    # Impulses take all values alike. Amplified photons thin out toward the top of the range.
    if np.mean(abs(centre[lone] - (high + low) / 2) > 0.35 * (high - low)) < 0.08:
        return False
    tall = heights[lone]
    if len(np.unique(tall)) < 16 or np.median(tall) <= 0.25 * (high - low):
        return False
    return _roughness_without_impulses(patches) < 0.25 * np.median(tall)


def _roughness_without_impulses(patches: Array) -> float:
    """Filtered noise can have level steps and lone peaks too, but is rough without the peaks."""
    rest = ndimage.median_filter(np.nan_to_num(patches), 3, axes=(1, 2))
    lag = min(3, patches.shape[2] - 1)
    return float(np.median(abs(rest[..., lag:] - rest[..., :-lag])))


def _is_clipped_noise(heights: Array) -> bool:
    """`heights` run from 0, at one end of the range, to 1.

    Over a ground that lies at that end, impulses take all values alike. What clipping leaves of
    noise is mostly low, or else piles up at the other end.
    """
    on_ground = heights[..., 1:-1][(heights[..., :-2] == 0) & (heights[..., 2:] == 0)]
    if (above := on_ground[on_ground > 0]).size < 0.01 * heights.size:
        return False
    return bool(np.mean(above < 0.25) > 0.36 or np.mean(above == 1) > 0.08)


def agrees_with_neighbours(images: Array, trusted: Array, tolerance: float) -> Array:
    """Where trusted neighbours have the same value. A corner does, and an impulse does not."""
    space = images.shape[1:]
    padded = np.pad(
        np.where(trusted, images, np.nan), [(0, 0), *[(1, 1)] * len(space)], constant_values=np.nan
    )
    votes = np.zeros(images.shape, np.int8)
    for corner in product(range(3), repeat=len(space)):
        window = [slice(start, start + n) for start, n in zip(corner, space, strict=True)]
        votes += abs(padded[:, *window] - images) < tolerance
    return votes >= max(sum(n > 1 for n in space), 1)
