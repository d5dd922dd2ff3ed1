"""Stripes at any angle: fringes of electrical interference, or lines that were rotated afterwards.

They put power on one ray of the spectrum. The plane is sheared until they are rows, and is then
measured as any plane with row stripes is.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import scipy
from scipy import fft, ndimage

from ..kernels.arrays import Array
from .lines import Lines, bands, row_stripes

# A window on a plane, by its rows and columns, with NaN for untrusted pixels.
Reader = Callable[[slice, slice], Array]

_MOST_DIRECTIONS = 3
_STANDS_OUT = 9  # Standard deviations of a ray's power. Fainter rays are not worth measuring.
_BESIDE = 15  # The side of the square of frequencies that gives the power to be expected.
_LONGEST_PERIOD = 40  # Pixels. Beyond it the specimen dominates.
_PEAK_WIDTH = 9  # Frequencies that hold most of a periodic pattern.
_TAPS = np.arange(-3, 5)  # Of the Lanczos filter that shifts a column.


class Slant(NamedTuple):
    """Parallel lines that are nearer to rows than to columns, after any transposing."""

    transposed: bool
    lines: Lines
    heads: Array  # For each column, which line crosses its first row.

    @property
    def is_periodic(self) -> bool:
        power = np.sort(abs(fft.rfft(np.diff(self.lines.offsets))) ** 2)
        return bool(power[-_PEAK_WIDTH:].sum() > 0.5 * power.sum())

    @property
    def is_oblique(self) -> bool:
        """Whether they cannot pass for rows or columns. A wave can stray further and still do."""
        return bool(self.heads.max() > 3 * self.is_periodic)

    def removed(self, plane: Array, corner: tuple[int, int] = (0, 0)) -> Array:
        """From a part of the plane that begins at `corner`."""
        rows, (top, left) = (plane.T, corner[::-1]) if self.transposed else (plane, corner)
        heads = self.heads[left : left + rows.shape[1]] + top
        offsets, gains = (_unsheared(values, heads, len(rows)) for values in self.lines[:2])
        evened = self.lines.evened(rows, offsets, gains)
        return evened.T if self.transposed else evened


def slants(read: Reader, shape: tuple[int, int], most: float) -> Iterator[Slant]:
    """Those beyond doubt, strongest first. It reads about `most` pixels at a time."""
    found: list[Slant] = []

    def rest(transposed: bool, across: slice, along: slice) -> Array:
        rows, columns = (along, across) if transposed else (across, along)
        plane = read(rows, columns)
        for slant in found:
            plane = slant.removed(plane, (rows.start, columns.start))
        return plane.T if transposed else plane

    side = max(shape) if math.prod(shape) <= most else math.isqrt(int(most) // 2)
    middle = [slice(max(n - side, 0) // 2, min((n + side) // 2, n)) for n in shape]
    for _ in range(_MOST_DIRECTIONS):
        if (ray := _strongest_ray(rest(False, *middle))) is None:
            return
        transposed, slope = ray
        count, length = shape[:: -1 if transposed else 1]
        spans = bands(count, length, most)
        parts = [rest(transposed, slice(0, count), span) for span in spans]
        if len(spans) > 1:
            slope = _across_bands(parts, spans, slope, 4 / side)
        heads = -slope * np.arange(length)
        heads -= heads.min()
        sheared = (_sheared(p, heads[s], heads.max()) for p, s in zip(parts, spans, strict=True))
        if (lines := row_stripes(np.hstack(list(sheared)))).evidence <= 1:
            return
        found.append(Slant(transposed, lines, heads))
        yield found[-1]


def _strongest_ray(plane: Array) -> tuple[bool, float] | None:
    """Whether the lines are steep, and their slope once that is put right by transposing."""
    if (detail := _detail(plane)) is None:
        return None
    power = abs(fft.fft2(detail)) ** 2 + np.float32(1e-20)
    expected = np.exp(ndimage.uniform_filter(np.log(power), _BESIDE, mode="wrap") + np.euler_gamma)
    excess = power / expected - 1
    (score, slope, along), transposed = max(
        ((_best_ray(excess), False), (_best_ray(excess.T), True)), key=lambda ray: ray[0][0]
    )
    if score < _STANDS_OUT:
        return None
    return transposed, _refined(detail.T if transposed else detail, slope, along)


def _detail(plane: Array) -> Array | None:
    """High-passed, with edges and hot pixels cut down, and fading out toward the borders."""
    detail = plane - ndimage.uniform_filter(np.nan_to_num(plane), 9)
    detail[ndimage.maximum_filter(np.isnan(plane), 9)] = 0
    if not detail.any() or not 0 < (unit := np.median(abs(detail[detail != 0]))) < math.inf:
        return None
    fades = (np.sin(np.pi * (np.arange(n) + 0.5) / n) for n in plane.shape)
    return np.asarray(np.clip(detail / unit, -6, 6) * np.outer(*fades), np.float32)


def _best_ray(excess: Array) -> tuple[float, float, Array]:
    """Its score and slope, and the excess at each vertical frequency along it."""
    height, width = excess.shape
    downs = np.arange(max(height // _LONGEST_PERIOD, 4), height // 2 + 1)
    slopes = np.linspace(-1, 1, 2 * width + 1)
    rays = excess[downs, np.rint(np.outer(-slopes, downs * width / height)).astype(int)]
    best = int(np.argmax(scores := rays.sum(axis=1) / math.sqrt(len(downs))))
    return float(scores[best]), float(slopes[best]), np.pad(rays[best], (downs[0], 0))


def _refined(detail: Array, slope: float, excess: Array) -> float:
    """Exactly 0 if the lines stay within a fraction of a row."""
    height, width = detail.shape
    downs = np.argsort(excess)[-32:]
    terms = fft.rfft(detail, axis=0)[downs]
    phases = 2j * np.pi * np.outer(downs / height, np.arange(width))
    reach = height / width / np.average(downs, weights=np.maximum(excess[downs], 0))
    found = scipy.optimize.minimize_scalar(
        lambda slope: -np.sum(abs(np.sum(terms * np.exp(slope * phases), axis=1)) ** 2),
        bounds=(slope - reach, slope + reach),
        options={"xatol": 0.01 / width},
    ).x
    return float(found) if abs(found) * width > 0.3 else 0.0


def _across_bands(parts: list[Array], spans: list[slice], slope: float, error: float) -> float:
    """The middle of a large plane gives a rough slope. Bands from all over it settle it."""
    if (detail := _detail(np.hstack(parts))) is None:
        return slope
    height, columns = len(detail), np.r_[tuple(spans)]
    downs = np.arange(max(height // _LONGEST_PERIOD, 4), height // 2 + 1)
    terms, phases = fft.rfft(detail, axis=0)[downs], 2j * np.pi * np.outer(downs / height, columns)
    in_each = (terms * np.exp(slope * phases)).reshape(len(downs), len(spans), -1).sum(axis=2)
    strongest = np.argsort(np.sum(abs(in_each) ** 2, axis=1))[-32:]
    terms, phases = terms[strongest], phases[strongest]
    trials = slope + np.arange(-error, error, 0.1 / columns[-1])
    powers = [np.sum(abs(np.sum(terms * np.exp(s * phases), axis=1)) ** 2) for s in trials]
    return float(trials[np.argmax(powers)])


def _lanczos(fractions: Array) -> Array:
    """Shaped (tap, column)."""
    gaps = _TAPS[:, None] - fractions
    weights = np.sinc(gaps) * np.sinc(gaps / _TAPS[-1])
    return np.asarray(weights / weights.sum(axis=0), np.float32)


def _sheared(rows: Array, heads: Array, last: float) -> Array:
    """Each line as a row, with NaN where it is outside the plane."""
    if not last:
        return rows
    (height, width), wholes = rows.shape, np.ceil(heads).astype(int)
    padded = np.pad(rows, [(-_TAPS[0], _TAPS[-1]), (0, 0)], constant_values=np.nan)
    shifted = sum(w * padded[tap : tap + height] for tap, w in enumerate(_lanczos(wholes - heads)))
    sheared = np.full((height + math.ceil(last), width), np.nan, rows.dtype)
    sheared[wholes + np.arange(height)[:, None], np.arange(width)] = shifted
    return sheared


def _unsheared(values: Array, heads: Array, height: int) -> Array:
    """The value of the line through each pixel."""
    if not values.any():
        return np.zeros((1, 1))
    wholes = np.floor(heads).astype(int)
    lines, padded = wholes + np.arange(height)[:, None], np.pad(values, (-_TAPS[0], _TAPS[-1]))
    return np.asarray(
        sum(w * padded[tap:][lines] for tap, w in enumerate(_lanczos(heads - wholes)))
    )
