"""Rows or columns that a camera or a scanner has offset or amplified, each by its own amount.

The steps from one line to the next are averaged along the line. What the specimen and the noise
add to that average is known from averages with alternating signs, in which stripes cancel. A
Wiener filter keeps the excess. Medians keep a few true edges across the image from counting.

A kymograph or a muscle has lines too. But optics blur them, whereas a camera's offsets are as
strong from one line to the next as at any longer period. With `sharp`, only that much counts as
evidence, and only that much is removed. Run benchmarks/harm.py after changing a threshold.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, ndimage

from ..kernels.arrays import Array
from ..noise.clipping import UNCLIPPED, clipped_range

FEWEST_LINES = 32
_CONTROLS = 8  # Cosines along the line.
_SEGMENT = 8  # Pixels of a line that are averaged before anything else.
_SQUARED_MEDIAN = 0.455  # Of a standard normal.
_FAINTEST = 0.02  # Of the mean step between lines. Fainter stripes do no harm.
_PEAK = 25  # Times the power beside it, for a periodic pattern.
_STRETCHES = 8  # Of a line, each of which must show it.
_STANDS_OUT = 12  # Times the median lead of a line over its neighbours. That is 8 σ.
_BANDS = 8  # Of a large plane.
# The power of the offsets at periods under 2.7 lines, over that at 2.7 to 8. Lines of σ 0.6 pixels
# have 0.15.
_WHITE = 0.38
_ALTERNATING = 0.6  # The second differences of white offsets change sign 73% of the time.
_HALO = 0.07  # Of its lead. A line of σ 0.5 pixels lifts its neighbours by 0.16.


class Lines(NamedTuple):
    """What to take from each line: f becomes f − offset − gain·(f − level)."""

    offsets: Array
    gains: Array
    level: float
    evidence: float  # Above 1, the stripes are beyond doubt.
    limits: tuple[float, float] = UNCLIPPED  # Clipped data stay within their range.

    def removed(self, rows: Array, which: slice = slice(None)) -> Array:
        return self.evened(rows, self.offsets[which, None], self.gains[which, None])

    def evened(self, rows: Array, offsets: Array, gains: Array) -> Array:
        return np.clip((rows - offsets - self.level) / (1 + gains) + self.level, *self.limits)


def _segments(rows: Array) -> Array:
    """Means over short stretches of each row, ignoring NaN."""
    length = _SEGMENT if rows.shape[1] >= 4 * _CONTROLS * _SEGMENT else 2
    cut = rows[:, : rows.shape[1] // length * length].reshape(len(rows), -1, length)
    if np.isfinite(means := np.einsum("ijk->ij", cut, dtype=float) / length).all():
        return np.asarray(means)
    known = np.isfinite(cut)
    with np.errstate(invalid="ignore"):
        return np.asarray(cut.sum(axis=2, where=known, dtype=float) / known.sum(axis=2))


def bands(count: int, length: int, most: float) -> list[slice]:
    """The parts of `count` lines of this `length` to measure, so as to read about `most` pixels."""
    if count * length <= most:
        return [slice(0, length)]
    width = min(max(int(most) // count, 256), length) // _BANDS
    return [
        slice(s, s + width) for s in np.linspace(0, length - width, _BANDS).astype(int).tolist()
    ]


def row_stripes(plane: Array, *, sharp: bool = False) -> Lines:
    """Of a plane with NaN for untrusted pixels. Transpose it for columns."""
    if min(plane.shape) < FEWEST_LINES:
        return _none(len(plane))
    lines = _of_many_rows(plane, means := _segments(plane), sharp)
    offsets, gains = faulty_rows(means, lines.level, sharp)
    if not offsets.any():
        return lines
    faults = Lines(offsets, gains, lines.level, math.inf, clipped_range(plane))
    rest = _of_many_rows(evened := faults.removed(plane), _segments(evened), sharp)
    offsets = offsets + rest.offsets + rest.gains * (lines.level - rest.level)
    return faults._replace(offsets=offsets, gains=np.maximum(gains + rest.gains, -0.5))


def _none(count: int) -> Lines:
    return Lines(np.zeros(count), np.zeros(count), 0.0, 0.0)


def _of_many_rows(plane: Array, means: Array, sharp: bool) -> Lines:
    known = np.isfinite(steps := np.diff(means, axis=0))
    if not known.any() or not 1e-100 < (scale := float(abs(steps[known]).mean())) < 1e100:
        return _none(len(plane))
    steps = np.where(known, steps / scale, 0)
    weights, scatter = _weights(steps, known)
    centre = _weighted_means(steps, weights)[:, None]
    steps = centre + np.clip(steps - centre, -4 * scatter, 4 * scatter)  # Hot pixels and edges.
    light = np.where(known, (means[1:] + means[:-1]) / 2, 0)
    light = _local_mean(light, known, (9, 3))
    level = float(np.sum(weights * light) / weights.sum())
    contrast = (light - level) / scale
    # A periodic pattern that makes up most of the image is the specimen, such as a grating.
    within = means - _weighted_means(np.nan_to_num(means), np.isfinite(means))[:, None]
    periodic = bool(np.nanvar(within) > 0.1 * np.nanvar(means))
    offsets, evidence = _excess(steps, weights, periodic, sharp)
    # Lines of the specimen that were kept must not come back as gains.
    steps = steps - (_weighted_means(steps, weights) if sharp else np.diff(offsets))[:, None]
    with np.errstate(invalid="ignore", divide="ignore"):
        relative = np.nan_to_num(steps / contrast)
    gains, gain_evidence = _excess(relative, weights * contrast**2, periodic, sharp)
    gains = np.clip(gains, -0.5, 0.5) * (gain_evidence > 1)
    evidence *= offsets.std() > _FAINTEST and _runs_throughout(plane / scale, offsets)
    evidence = max(evidence, gain_evidence * sharp)
    return Lines(offsets * scale, gains, level, evidence, clipped_range(plane))


def _runs_throughout(plane: Array, offsets: Array) -> bool:
    """Whether nearly every column shows the pattern. Between the dots of a grid, none does."""
    steps, pattern = np.diff(plane[:, :: plane.shape[1] // 512 | 1], axis=0), np.diff(offsets)
    known = np.isfinite(steps)
    energies = pattern**2 @ known
    if not (usable := energies > 0.5 * energies.max()).any():
        return False
    steps, known, energies = np.nan_to_num(steps[:, usable]), known[:, usable], energies[usable]
    slopes = pattern @ steps / energies
    scatter = np.sum((steps - np.outer(pattern, slopes)) ** 2 * known, axis=0) / known.sum(axis=0)
    return bool(np.quantile(slopes + np.sqrt(scatter / energies), 0.2) > 0.2 * slopes.mean())


def _weights(steps: Array, known: Array) -> tuple[Array, Array]:
    """The inverse of the local variance, and its root. Stripes are left out of it."""
    squares = (steps - _weighted_means(steps, known)[:, None]) ** 2
    variance = _local_mean(squares, known, (15, 3))
    variance += 0.2 * np.median(variance[known]) + 0.02 * variance[known].mean() + 1e-12
    return known / variance, np.sqrt(variance)


def _excess(steps: Array, weights: Array, periodic: bool, sharp: bool) -> tuple[Array, float]:
    """The value of each line that explains what whole lines of `steps` have in common."""
    count = len(steps)
    # A line that is mostly padding says little.
    totals = weights.sum(axis=1)
    shares = weights / np.maximum(totals, 0.3 * totals.mean() + 1e-30)[:, None]
    common = np.sum(shares * steps, axis=1)
    # The cosines go by each line's weight, so that they cancel over whatever part of it counts.
    along = (np.cumsum(weights, axis=1) - weights / 2) / (totals[:, None] + 1e-30)
    rest = shares * (steps - common[:, None]) * np.sqrt(2)
    controls = [np.einsum("ij,ij->i", rest, wave) for wave in _cosines(np.pi * along)]
    live = (totals > 0.1 * totals.mean()) & (common != 0)  # Enlarging may have repeated lines.
    typical = np.median(common[live] ** 2) if live.any() else 0.0
    if not typical:
        return np.zeros(count + 1), 0.0
    limit = 4 * np.sqrt(typical / _SQUARED_MEDIAN)
    terms = fft.dst(np.clip([common, *controls], -limit, limit), 1, norm="ortho")
    power = terms[0] ** 2
    expected = ndimage.uniform_filter1d(np.mean(terms[1:] ** 2, axis=0), 7, mode="reflect") + 1e-30
    seen = ndimage.median_filter(power, min(count // 8, 30) * 2 + 1, mode="reflect")
    seen /= _SQUARED_MEDIAN
    response = 4 * np.sin(np.pi * np.arange(1, count + 1) / (2 * count + 2)) ** 2
    # At long periods the specimen dominates, so stripes are taken to be no stronger there.
    excess = np.maximum(seen - expected, 0) / response
    excess = np.minimum(excess, excess[count // 8 : count // 2].mean()) * response
    beside = np.maximum(seen, expected)
    peaks = periodic & (power > _PEAK * beside) & (np.arange(count) >= max(8, count / 24))
    finest, is_white = np.s_[count * 3 // 4 :], not sharp
    if sharp and (live[1:] & live[:-1]).any():
        # Without a taper, a grating would leak into every frequency.
        taper = np.sin(np.pi / 2 * np.minimum(np.bartlett(count + 2)[1:-1] * 3, 1)) ** 2
        tapered = fft.dst(np.clip(common, -limit, limit) * taper, 1, norm="ortho") ** 2
        tapered /= np.mean(taper**2)
        offsets, chance = (tapered - expected) / response, 1 + 10 / np.sqrt(live.sum())
        is_white = offsets[finest].mean() > _WHITE * offsets[count // 4 : finest.start].mean()
        is_white &= np.median((tapered / expected)[finest]) > chance * _SQUARED_MEDIAN
        # Every line has an offset, unlike the few at which a signal in a line scan sets in.
        bends = np.diff([common, *controls])[:, live[1:] & live[:-1]]
        is_white &= np.median(bends[0] ** 2) > chance * np.median(bends[1:] ** 2, axis=1).mean()
        is_white &= np.sum(bends[0, 1:] * bends[0, :-1] < 0) > _ALTERNATING * bends.shape[1]
        excess = np.minimum(excess, 2 * max(offsets[finest].mean(), 0) * response)
        peaks[: finest.start] = False
        peaks &= offsets[finest].max() >= offsets[count // 8 :].max()  # Or they are harmonics.
    near_peaks = ndimage.maximum_filter1d(peaks, 9)
    excess = np.where(near_peaks, np.maximum(power - beside, excess), excess)
    # Where the specimen has lines of its own, it outweighs the stripes.
    own = ndimage.uniform_filter1d(power, 7) / 2.5 * ~near_peaks * sharp
    kept = terms[0] * excess / np.maximum(excess + expected, own)
    values = np.concatenate([[0], np.cumsum(fft.idst(kept, 1, norm="ortho"))])
    ratio = np.median((power / expected)[count // 8 : count * 3 // 4]) / _SQUARED_MEDIAN
    broad = is_white * np.log(max(ratio, 1)) / (0.3 + 12 / np.sqrt(live.sum()))
    return values - values.mean(), float(max(broad, np.max(power / beside * peaks) / (2 * _PEAK)))


def _cosines(angles: Array) -> Iterator[Array]:
    """Of their multiples, by Chebyshev's recurrence."""
    before, wave = np.ones_like(angles), np.cos(angles)
    twice = 2 * wave
    for _ in range(_CONTROLS):
        yield wave
        before, wave = wave, twice * wave - before


def _weighted_means(values: Array, weights: Array) -> Array:
    return np.asarray(np.sum(values * weights, axis=1) / (weights.sum(axis=1) + 1e-30))


def _local_mean(values: Array, known: Array, size: tuple[int, int]) -> Array:
    counts = ndimage.uniform_filter(known.astype(float), size)
    return np.asarray(ndimage.uniform_filter(values * known, size) / np.maximum(counts, 1e-3))


def faulty_rows(means: Array, level: float, sharp: bool) -> tuple[Array, Array]:
    """The offset and the gain about `level` of each row, or 0. `means` are of its segments."""
    offsets, gains = np.zeros((2, len(means)))
    for row in _suspects(means, sharp):
        light = (means[row - 1] + means[row + 1]) / 2
        known = np.isfinite(lead := means[row] - light)
        light, lead = light[known] - level, lead[known]
        # In an even image the gain cannot be told, and stays near 0.
        contrast = light - light.mean()
        slope = np.mean(contrast * lead) / (contrast.var() + np.diff(light).var() + 1e-300)
        gains[row] = max(slope, -0.5)
        offsets[row] = np.mean(lead - gains[row] * light)
    return offsets, gains


def _suspects(means: Array, sharp: bool) -> Array:
    parts = np.array_split(means, _STRETCHES, axis=1)
    with np.errstate(invalid="ignore"):
        stretches = np.transpose([np.nansum(p, 1) / np.isfinite(p).sum(1) for p in parts])
    far, before, own, after, further = np.moveaxis(sliding_window_view(stretches, 5, 0), -1, 0)
    leads, halos = own - (before + after) / 2, (before + after - far - further) / 2
    rows = np.flatnonzero(np.isfinite(leads + halos).sum(axis=1) > _STRETCHES / 2)
    if not rows.size:
        return rows
    leads = leads[rows]
    lead, halo, step = (
        np.nanmedian(v, axis=1) for v in (leads, halos[rows], (after - before)[rows])
    )
    if not (typical := np.median(abs(lead))):
        return rows[:0]
    is_narrow = (halo * np.sign(lead) < _HALO * abs(lead) + typical) & (abs(step) < abs(lead) / 2)
    if sharp:  # Among crowded lines of a specimen, one can have a level shoulder by chance.
        every = np.zeros(len(means) + 6)
        every[rows + 4] = abs(lead)
        nearby = np.max([every[rows + 4 + offset] for offset in (-3, -2, 2, 3)], axis=0)
        is_narrow &= nearby < 0.1 * abs(lead) + 3 * typical
    gaps = np.sum(leads * np.sign(lead)[:, None] < 0.2 * abs(lead)[:, None], axis=1)
    return np.asarray(rows[is_narrow & (gaps == 0) & (abs(lead) > _STANDS_OUT * typical)] + 2)
