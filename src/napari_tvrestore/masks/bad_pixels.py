"""Pixels that measure nothing: hot, dead or saturated ones, and salt and pepper."""

from collections.abc import Callable
from dataclasses import dataclass
from math import inf

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage

from ..kernels.arrays import Array
from ..model import checks
from ..solvers.impulses import salt_and_pepper

_SIGMAS, _TRACK_SIGMAS = 5, 7
_TRACK_HALO = 12  # Times the lift of the pixels beside it. A line of σ 0.5 pixels leads by 6 times.
_STEPS = np.array([(0, -1), (0, 1), (-1, 0), (1, 0), (-1, -1), (-1, 1), (1, -1), (1, 1)])


@dataclass(frozen=True)
class Defects:
    """Which pixels to leave out. The tests are local, so any crop gets the same verdicts.

    Parameters
    ----------
    variance, gain, dark : float, optional
        The noise's variance is ``variance + gain·max(intensity − dark, 0)``. Lone pixels that
        lie far outside it are hot or dead.
    ceiling : float, optional
        Patches at this value are saturated.
    extremes : (float, float), optional
        Scattered pixels at these values are pepper and salt.
    halo : float
        The optics spread a true spot over its nearest neighbours more than the diagonal ones. A
        defect must stand out by this many times that difference, on top of the noise. 4 spares
        spots down to a σ of 0.7 pixels, and 16 down to 0.5.
    size : int
        How many pixels wide interpolation has made a defect. The neighbours that it is compared
        with lie this far away.
    recurring : float, optional
        If given, narrow peaks and pits that lie at the same place in every frame or plane are
        filled in from their neighbours. It is the least σ of the noise that they must stand out of.
    tracks : bool
        Whether bright lines one pixel wide are defects too, as cosmic rays leave them.

    Examples
    --------
    >>> import numpy as np
    >>> image = np.random.default_rng(0).normal(100, 2, (16, 16))
    >>> image[3, 4] = 500
    >>> np.argwhere(Defects(variance=4).find(image)).tolist()
    [[3, 4]]
    """

    variance: float | None = None
    gain: float = 0.0
    dark: float = 0.0
    ceiling: float | None = None
    extremes: tuple[float, ...] | None = None
    halo: float = 4.0
    size: int = 1
    recurring: float | None = None
    tracks: bool = False

    def __post_init__(self) -> None:
        checks.number("halo", self.halo)
        checks.number("size", checks.count("size", self.size), 1, 8)
        checks.number("gain", self.gain)
        checks.flag("tracks", self.tracks)
        if self.recurring is not None:
            checks.number("recurring", self.recurring)
        if not isinstance(self.extremes, tuple | None):
            raise ValueError(f"extremes must be (pepper, salt), not {self.extremes!r}.")
        values = [("variance", self.variance), ("dark", self.dark), ("ceiling", self.ceiling)]
        for name, value in values + [("extremes", value) for value in self.extremes or ()]:
            if value is not None:
                checks.number(name, value, -inf)

    def find(self, planes: Array) -> Array:
        """A mask over an array whose last two axes are those of the sensor."""
        found = np.zeros(planes.shape, bool)
        for index in np.ndindex(planes.shape[:-2]):
            plane = planes[index]
            if self.variance is not None:
                values = plane.astype(np.result_type(plane, np.float32))
                for y, x in np.ndindex(*np.minimum(plane.shape, self.size)):
                    lattice = np.s_[y :: self.size, x :: self.size]
                    found[index][lattice][self._spikes(values[lattice])] = True
                if self.tracks:
                    found[index] |= _tracks(values, self._sigma)
            if self.ceiling is not None:
                found[index][_saturated(plane, self.ceiling)] = True
            if self.extremes is not None:
                line = np.squeeze(plane, 0) if len(plane) == 1 else plane
                found[index] |= salt_and_pepper(line, np.isfinite(line), self.extremes)
        return found

    def _sigma(self, intensity: Array) -> Array:
        assert self.variance is not None
        light = np.maximum(intensity.astype(float) - self.dark, 0)
        return np.sqrt(np.maximum(self.variance + self.gain * light, 0))

    @np.errstate(invalid="ignore", over="ignore")
    def _spikes(self, plane: Array) -> tuple[Array, ...]:
        jumps = abs(np.diff(plane)) > _SIGMAS * self._sigma(np.fmin.reduce(plane, axis=None))
        suspects = np.zeros(plane.shape, bool)
        suspects[:, 1:] = jumps
        suspects[:, :-1] |= jumps
        where = np.nonzero(suspects)
        if self.gain:  # The test above had to allow for the darkest pixel.
            beside = _neighbours(plane, where, _STEPS[:2])
            far = abs(beside - plane[where]) > _SIGMAS * self._sigma((beside + plane[where]) / 2)
            where = tuple(index[far.any(axis=0)] for index in where)
        value, around = plane[where], _neighbours(plane, where, _STEPS)
        if len(plane) == 1:
            around = _neighbours(plane, where, np.array([(0, x) for x in (-1, 1, -2, 2)] * 2))
        sign = np.sign(value - np.median(around, axis=0))
        halo = np.maximum(sign * (around[:4].mean(axis=0) - around[4:].mean(axis=0)), 0)
        ranked = np.sort(sign * around, axis=0)
        rival = ranked[-2]  # Not the highest: two defects may touch.
        limit = _SIGMAS * self._sigma((value + sign * rival) / 2) + self.halo * halo
        lone = sign * value - rival > np.maximum(limit, 2 * (rival - ranked[1]))
        return tuple(index[lone & (limit > 0)] for index in where)


def halos(plane: Array, found: Array) -> tuple[Array, Array]:
    """At each `found` pixel, the nearest neighbours' lead on the diagonal ones, and their mean."""
    around = _neighbours(plane, np.nonzero(found), _STEPS)
    return around[:4].mean(axis=0) - around[4:].mean(axis=0), around.mean(axis=0)


def middle_neighbours(plane: Array, where: tuple[Array, ...]) -> Array:
    """The median neighbour of each pixel, rounded down to one of them: counts stay whole."""
    ranked = np.sort(_neighbours(plane, where, _STEPS), axis=0)  # NaN sorts last.
    middle = np.maximum(np.isfinite(ranked).sum(axis=0) - 1, 0) // 2
    return np.asarray(ranked[middle, np.arange(len(middle))])


@np.errstate(invalid="ignore", over="ignore")
def _tracks(planes: Array, sigma: Callable[[Array], Array]) -> Array:
    """Bright lines one pixel wide in (..., y, x) planes. No optics draw a line so thin."""
    if min(planes.shape[-2:]) < 3:
        return np.zeros(planes.shape, bool)
    half_heights = np.full(planes.shape, np.inf)
    for axis in (-2, -1):
        rows, out = planes.swapaxes(axis, -1), half_heights.swapaxes(axis, -1)
        padded = np.pad(rows, [(0, 0)] * (rows.ndim - 1) + [(2, 2)], "reflect")
        far, before, own, after, further = np.moveaxis(sliding_window_view(padded, 5, -1), -1, 0)
        halo = np.maximum(before + after - far - further, 0) / 2
        beside = np.max([before, after, np.minimum(far, further)], axis=0)  # Two may be dead.
        is_thin = own - beside > _TRACK_SIGMAS * sigma(beside) + _TRACK_HALO * halo
        np.copyto(out, (own + beside) / 2, where=is_thin)
    # At a bend, a track is two pixels wide both ways.
    return np.asarray(planes > ndimage.minimum_filter(half_heights, 3, axes=(-2, -1)))


def _saturated(plane: Array, ceiling: float) -> tuple[Array, ...]:
    """Leaving out single clipped pixels would drop only the upper half of the noise."""
    where = np.nonzero(plane >= ceiling)
    crowded = (_neighbours(plane, where, _STEPS) >= ceiling).sum(axis=0) >= 3
    return tuple(index[crowded] for index in where)


def _neighbours(plane: Array, where: tuple[Array, ...], steps: Array) -> Array:
    """Shaped (step, pixel). A step off the plane goes the other way."""
    indices = []
    for index, step, length in zip(where, steps.T, plane.shape, strict=True):
        moved = abs(index + step[:, None])
        indices.append(np.maximum(length - 1 - abs(length - 1 - moved), 0))
    return np.asarray(plane[tuple(indices)])
