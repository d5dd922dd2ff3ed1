"""Blurring a result back, and setting it beside its input in a bounded sample of each frame."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..corrections.rician import mean_magnitude
from ..kernels.arrays import Array
from ..kernels.transforms import Shape
from ..model.operator import ForwardModel
from ..planning import LatestBlur
from ..sampling.windows import as_planes, binned, covering, spread
from ..selection.tiles import reaches, trimmed
from ..settings import Settings, has_haze
from ..stacks import Part, Stack, Window

_MOST_VOXELS = 1 << 20  # Of a frame.
_WINDOWS, _CANDIDATES = 4, 48
_SIDES = {1: (1 << 16,), 2: (384, 384), 3: (24, 96, 96)}
_CONE = 8, 24  # The planes and the pixels over which defocused light still shows detail.
_MOSTLY_INSIDE = 0.85  # Of a PSF's light. With less, too much crosses the border.
_HAZE_WIDTH = 4  # A σ in pixels.


class Comparison(NamedTuple):
    """(count, y, x) planes, as intensities above `zero` in this `unit`."""

    raw: Array
    removed: Array  # The raw image less the result blurred back, and 0 where that is unknown.
    known: Array
    darkest: float  # Of the result.
    zero: float
    unit: float
    pixel: float = 1.0  # Its side, in those of the image.

    def changed(self, change: Callable[[Array], Array]) -> "Comparison":
        raw, removed, known = map(change, (self.raw, self.removed, self.known))
        return self._replace(raw=raw, removed=removed, known=known)

    def detail(self) -> tuple[Array, Array]:
        """Of `raw` and `removed`. Haze comes from beyond a stack too, so it cannot be judged."""
        raw, removed = (a - ndimage.gaussian_filter(a, _HAZE_WIDTH, axes=(1, 2)) for a in self[:2])
        return raw, removed


class Comparer:
    """For one channel, or those that were restored together."""

    def __init__(self, raw: Stack, result: Stack, settings: Settings) -> None:
        self._raw, self._result, self._padding = raw, result, settings.padding
        self._rician = settings.rician
        self._ceiling = settings.defects and settings.defects.ceiling
        space, self._axes = raw.layout.space, raw.layout.space_axes
        self._windows = _windows(space, self._axes, isinstance(settings.psf, ForwardModel))
        size = tuple(span.stop - span.start for span in self._windows[0])
        psf, rims, self.is_hazy = settings.psf, [0] * len(size), has_haze(settings)
        if isinstance(psf, np.ndarray):
            self.is_hazy = self.is_hazy or _inner_share(psf, size) < _MOSTLY_INSIDE
            psf = _cone(psf, self._axes) if self.is_hazy else psf
            # What lay beyond the border is unknown, so the rim of each window says little.
            rims = [min(2 * r, n // 4) for r, n in zip(reaches(psf**2, 0.9), size, strict=True)]
            if not self.is_hazy:
                psf = trimmed(psf, size)
                psf = psf / psf.sum(axis=tuple(range(1, psf.ndim)), keepdims=True)
        self._rims = rims
        self._inner = tuple(slice(rim, n - rim) for rim, n in zip(rims, size, strict=True))
        boundary = "periodic" if settings.boundary == "periodic" else "reflect"
        plain = replace(settings, psf=psf, boundary=boundary, band_limit=None, vary_psf=None)
        self._blur = None if psf is None else LatestBlur().get(plain, size)[0]

    def compare(self, part: Part) -> Comparison | None:
        """None if no pixel is known, or all are alike."""
        raws, backs, darkest = zip(*(self._read(part, w) for w in self._chosen(part)), strict=True)
        raw, back = np.concatenate(raws), np.concatenate(backs)
        known = np.isfinite(raw)
        low, high = raw.min(where=known, initial=np.inf), raw.max(where=known, initial=-np.inf)
        if not low < high:
            return None
        raw, back, least = (
            np.asarray((values - low) / (high - low), np.float32)
            for values in (raw, back, min(darkest))
        )
        np.copyto(raw, back, where=~known)
        return Comparison(raw, raw - back, known, float(least), float(low), float(high - low))

    def _chosen(self, part: Part) -> list[Window]:
        """Half from all over the frame, and half where a sparse specimen is."""
        if len(self._windows) <= _WINDOWS:
            return self._windows

        def contrast(window: Window) -> float:
            planes = as_planes(self._raw.read(part, window).observed(), self._axes)
            levels = binned(planes, (4, 4))
            levels = levels[np.isfinite(levels)]
            return float(levels.max() - levels.mean()) if levels.size else 0.0

        even = [self._windows[i] for i in spread(len(self._windows), _WINDOWS // 2)]
        others = sorted((w for w in self._windows if w not in even), key=contrast)
        return even + others[-_WINDOWS // 2 :]

    def _read(self, part: Part, window: Window) -> tuple[Array, Array, float]:
        raw = self._raw.read(part, window).observed()
        is_reshaped = self._result.layout.space != self._raw.layout.space
        back = result = self._result.read(part, None if is_reshaped else window).values
        planes, padded = as_planes(raw, self._axes), np.zeros(raw.shape, bool)
        if self._padding is not None:
            as_planes(padded, self._axes)[...] = self._padding.find(planes)
        if self._rician:
            back = mean_magnitude(result, self._rician).astype(raw.dtype)
        if self._blur is not None:
            if padded.any() and not padded.all():  # It hides the specimen, as a border does.
                result = np.where(padded, np.median(result[~padded]), result)
                padded = ndimage.maximum_filter(padded, [1, *(2 * r + 1 for r in self._rims)])
            unit = float(abs(result).max()) or 1.0
            sharp = np.ascontiguousarray(result / unit, np.float32).reshape(-1, *self._blur.grid)
            back = self._blur.forward(sharp).reshape(raw.shape).astype(raw.dtype) * unit
        raw[padded] = np.nan
        if self._ceiling is not None:
            planes[planes >= self._ceiling] = np.nan
        known = is_reshaped or np.isfinite(raw)
        raw, back = (as_planes(values[:, *self._inner], self._axes) for values in (raw, back))
        shape = (-1, *raw.shape[2:])
        return raw.reshape(shape), back.reshape(shape), result.min(where=known, initial=np.inf)


def _inner_share(kernels: Array, size: Shape) -> float:
    """Of the light from a point, what lands within a quarter of the window from it."""
    sides = zip(kernels.shape[1:], size, strict=True)
    near = (slice(max(k // 2 - n // 4, 0), k // 2 + n // 4 + 1) for k, n in sides)
    return float(kernels[:, *near].sum() / len(kernels))


def _cone(kernels: Array, axes: str) -> Array:
    """The part of a widefield PSF near its focus, fading out."""
    for axis, letter in enumerate(axes, 1):
        length, reach = kernels.shape[axis], _CONE[letter != "Z"]
        if length // 2 > reach:
            offsets = np.arange(-reach, reach + 1)
            fade = np.minimum(2 - 2 * abs(offsets) / (reach + 1), 1).astype(kernels.dtype)
            kernels = kernels.take(length // 2 + offsets, axis)
            kernels *= fade.reshape(-1, *[1] * (len(axes) - axis))
    return kernels


def _windows(space: Shape, axes: str, whole: bool) -> list[Window]:
    if whole or math.prod(space) <= _MOST_VOXELS:
        return covering(space, space)
    sides = _SIDES[max(sum(length > 1 for length in space), 1)]
    size = tuple(sides[0 if letter == "Z" else -1] for letter in axes)
    return covering(space, size, _CANDIDATES)
