"""Short bright lines one pixel wide, such as cosmic rays leave. No optics draw a line so thin."""

from collections.abc import Callable

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage

from ..kernels.arrays import Array

Sigma = Callable[[Array], Array]  # Of the noise, at each intensity.
_SIGMAS = 7
_BEYOND_DOUBT = 1.5  # Times that, to show that an image has any.
_HALO = 12  # Times the lift of the pixels beside it. A line of σ 0.5 pixels leads them by 6 times.
_MOST_IN_A_PATCH = 20  # Pixels. More are lettering or a drawn line.
_CROSS = ndimage.generate_binary_structure(2, 1)[None]


@np.errstate(invalid="ignore", over="ignore")
def tracks(planes: Array, sigma: Sigma) -> Array:
    """A mask over (..., y, x)."""
    if min(planes.shape[-2:]) < 3:
        return np.zeros(planes.shape, bool)
    half_heights = np.full(planes.shape, np.inf)
    for axis in (-2, -1):
        rows, out = planes.swapaxes(axis, -1), half_heights.swapaxes(axis, -1)
        padded = np.pad(rows, [(0, 0)] * (rows.ndim - 1) + [(2, 2)], "reflect")
        far, before, own, after, further = np.moveaxis(sliding_window_view(padded, 5, -1), -1, 0)
        halo = np.maximum(before + after - far - further, 0) / 2
        beside = np.max([before, after, np.minimum(far, further)], axis=0)  # Two may be dead.
        is_thin = own - beside > _SIGMAS * sigma(beside) + _HALO * halo
        np.copyto(out, (own + beside) / 2, where=is_thin)
    # At a bend, a track is two pixels wide both ways.
    return np.asarray(planes > ndimage.minimum_filter(half_heights, 3, axes=(-2, -1)))


def has_tracks(patches: Array, sigma: Sigma) -> bool:
    """Whether several (count, y, x) patches hold a bright one, and little else that is as thin."""
    found = tracks(patches, lambda level: _BEYOND_DOUBT * sigma(level))
    around = ndimage.correlate(found.astype(np.uint8), np.ones((1, 3, 3)), mode="constant")
    struck = (middles := found & (around >= 3)).any(axis=(1, 2))
    if struck.sum() < 2 or found[struck].sum(axis=(1, 2)).max() > _MOST_IN_A_PATCH:
        return False
    jumps, most_jumps = abs(np.diff(patches)), 3 * found.sum()
    patches, found, middles = patches[struck], found[struck], middles[struck]
    level = ndimage.median_filter(np.nan_to_num(patches), 7, axes=(1, 2))
    heights = patches - level
    # Noise makes parts of a true filament look thin, but not all that lies beside them.
    beside = heights[ndimage.binary_dilation(middles, _CROSS) & ~found & np.isfinite(patches)]
    height, noise = np.median(heights[middles]), np.median(sigma(level[middles]))
    # Other edges as abrupt would show that the image did not come through optics.
    if not beside.size or height < _SIGMAS * noise or np.sum(jumps > height / 2) > most_jumps:
        return False
    beside = beside.clip(-height / 4, height / 4)  # Some of them belong to the track.
    return bool(height > 2 * _HALO * max(beside.mean(), abs(beside).mean() - noise))
