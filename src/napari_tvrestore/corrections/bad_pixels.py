"""Hot, dead and saturated pixels.

Those that stand out alone in exposure after exposure, as no photon and no noise does, are filled in
as the image is read. The exposures depend on the image alone, so a recipe need not hold the places.
Others are left out of the fit, by the local tests of `Defects`.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from itertools import product

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..kernels.arrays import Array
from ..masks.bad_pixels import Defects, middle_neighbours
from ..noise.outliers import NARROW_SPOTS, scaled
from ..sampling.planes import lengths_of, middle_of_plane, read_plane, spread_exposures, zyx
from ..sampling.windows import relative
from ..settings import Settings
from ..stacks import Edit, Frame, Stack, Window
from .base import Correction, Detection, Evidence, Subject

_EXPOSURES = 8
_BLOCK = 256  # The side of the squares of the sensor that are judged at once.
# Noise stands out by so many standard deviations in all exposures but one less than once in 10¹⁰.
_SIGMAS = 2
_TEXTURE = 6  # Times the neighbours' spread, for a specimen that stands still.
_NEAREST, _DIAGONAL = [1, 3, 5, 7], [0, 2, 6, 8]
_BEYOND_DOUBT = 1.5  # Times the threshold, which the tail of the noise reaches now and then.


class BadPixels(Correction):
    name = "defects"

    def detect(self, subject: Subject) -> Detection:
        survey, recurs = subject.survey, subject.settings.defects
        defects = survey.profile.defects(deblurring=subject.settings.psf is not None)
        count = int((found := defects.find(survey.planes)).sum()) if defects else 0
        if defects and count and not scaled(defects, _BEYOND_DOUBT).find(survey.planes).any():
            count = 0
        if defects and count and _follow_the_specimen(survey.planes, found, defects):
            defects, count = None, 0
        if survey.complete and not count:
            defects = None
        if recurs:
            defects = replace(defects or recurs, recurring=recurs.recurring)
        return Detection(defects, {"pixels" if survey.complete else "pixels in a sample": count})

    def describe(self, settings: Settings, evidence: Evidence) -> str | None:
        defects = settings.defects
        if not defects or (defects.variance, defects.ceiling, defects.extremes) == (None,) * 3:
            return None
        if evidence and not (count := int(*evidence.values())):
            return None
        many = f"{'at least ' * ('pixels' not in evidence)}{count}" if evidence else "any"
        kinds = "hot or dead" if defects.ceiling is None else "hot, dead or saturated"
        return f"left out {many} {kinds} pixel{'s' * (many.split()[-1] != '1')}"

    def notes(self, subject: Subject) -> Iterator[str]:
        if (defects := subject.settings.defects) and defects.tracks and defects.variance is None:
            yield "Tracks were not looked for: give Defects the noise's variance too."


class RecurringPixels(Correction):
    name = "defects"

    def detect(self, subject: Subject) -> Detection:
        stack, channels = subject.stack, subject.survey.channels
        # An edit copies what is read, which the deconvolution of a single stack has no room for.
        is_affordable = subject.settings.psf is None or math.prod(stack.layout.frames) > 1
        if not (is_affordable and _can_judge(stack)):
            return Detection()
        samples = [_exposures(stack, c, middle_of_plane(stack, _BLOCK)) for c in channels]
        noise = max(map(temporal_noise, samples))
        count = sum(int(recurring(sample, noise).sum()) for sample in samples) if noise else 0
        return Detection(Defects(recurring=noise) if count else None, {"in the middle": count})

    def edit(self, subject: Subject, channel: int) -> Edit | None:
        stack, defects, padding = subject.stack, subject.settings.defects, subject.settings.padding
        if defects is None or (noise := defects.recurring) is None or not _can_judge(stack):
            return None
        broken = lru_cache(maxsize=4096)(lambda corner: _broken(stack, channel, noise, corner))

        def fill_in(pixels: Array, frame: Frame, window: Window) -> None:
            planes = zyx(pixels, axes := stack.layout.space_axes)
            spans = [window[axes.index(letter)] for letter in "YX"]
            corners = product(*(range(s.start // _BLOCK * _BLOCK, s.stop, _BLOCK) for s in spans))
            places = np.concatenate([np.zeros((0, 2), int), *map(broken, corners)])
            places -= [span.start for span in spans]
            where = tuple(places[((places >= 0) & (places < planes.shape[1:])).all(axis=1)].T)
            for plane in planes:
                fills = middle_neighbours(plane, where)
                is_mark = np.isin(plane[where], padding.values if padding else ())
                plane[where] = np.where(is_mark | np.isnan(fills), plane[where], fills)

        return fill_in

    def describe(self, settings: Settings, evidence: Evidence) -> str | None:
        is_on = settings.defects and settings.defects.recurring is not None
        return "filled in pixels that are hot or dead in every exposure" if is_on else None


def _follow_the_specimen(planes: Array, found: Array, defects: Defects) -> bool:
    """Whether most lie on its brightest tenth, as the crests of thin filaments do."""
    if defects.ceiling is not None or defects.extremes or found.sum() < 4:
        return False
    sample = planes.ravel()[:: planes.size // 50_000 | 1]
    *plane, rows, columns = (index[:, None] for index in np.nonzero(found))
    down, across = np.array([(-1, 1, 0, 0), (0, 0, -1, 1)]) * (2 * defects.size - 1)
    places = (rows + down) % planes.shape[2], (columns + across) % planes.shape[3]
    return bool(np.mean(planes[*plane, *places].mean(axis=1) > np.nanquantile(sample, 0.9)) > 0.6)


def _broken(stack: Stack, channel: int, noise: float, corner: tuple[int, int]) -> Array:
    """Their coordinates in the plane, one in each row."""
    block = tuple(slice(start, start + _BLOCK) for start in corner)
    around = tuple(
        slice(max(span.start - 1, 0), min(span.stop + 1, lengths_of(stack)[letter]))
        for span, letter in zip(block, "YX", strict=True)
    )
    found = recurring(_exposures(stack, channel, around), noise)
    return np.argwhere(found[relative(block, around)]) + corner


def _can_judge(stack: Stack) -> bool:
    is_flat = min(lengths_of(stack).get(letter, 0) for letter in "YX") >= 3
    return is_flat and len(spread_exposures(stack, range(1), _EXPOSURES)) == _EXPOSURES


def _exposures(stack: Stack, channel: int, window: Window) -> Array:
    """Shaped (count, y, x), with NaN for untrusted pixels."""
    chosen = spread_exposures(stack, range(channel, channel + 1), _EXPOSURES)
    return np.array([read_plane(stack, exposure, *window) for exposure in chosen], float)


def temporal_noise(exposures: Array) -> float:
    """The noise's typical standard deviation, from what neither neighbours nor exposures share."""
    changes = np.diff(np.diff(exposures, axis=0), axis=2) / 2
    if not (changes := abs(changes[np.isfinite(changes)])).size:
        return 0.0
    return float(1.25 * changes.mean())  # Exact for Gaussian noise.


def recurring(exposures: Array, noise: float) -> Array:
    """A mask of the plane. `noise` is the least standard deviation to reckon with."""
    means, ranked = exposures.mean(axis=0), np.sort(exposures, axis=0)
    padded = np.pad(means, 1, "reflect")
    beside = padded[1:-1, :-2], padded[1:-1, 2:]
    found = np.zeros(means.shape, bool)
    for sign, least in [(1, ranked[1]), (-1, ranked[-2])]:
        suspects = np.maximum(*(sign * (least - side) for side in beside)) > _SIGMAS * noise
        if not suspects.any():
            continue
        levels, variances = (
            sliding_window_view(array, (3, 3))[suspects].reshape(-1, 9)[:, _NEAREST + _DIAGONAL]
            for array in (sign * padded, np.pad(exposures.var(axis=0, ddof=1), 1, "reflect"))
        )
        # Two defects may touch.
        levels, variances = (np.minimum(a, np.sort(a)[:, -2:-1]) for a in (levels, variances))
        halos = np.maximum(levels[:, :4].mean(axis=1) - levels[:, 4:].mean(axis=1), 0)
        limits = _SIGMAS * np.sqrt(np.maximum(variances.mean(axis=1), noise**2))
        limits += _TEXTURE * levels.std(axis=1) + NARROW_SPOTS * halos
        found[suspects] = sign * least[suspects] - levels.max(axis=1) > limits
    return found
