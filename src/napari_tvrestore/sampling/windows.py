"""Cutting regions of an image into patches that stand for the whole.

Regions and patches are (count, *space) float arrays, with NaN for untrusted pixels.
"""

import math
from collections.abc import Iterable

import numpy as np
from scipy import ndimage

from ..kernels.arrays import Array
from ..kernels.transforms import Shape
from ..stacks import Window


def covering(space: Shape, size: Shape, picks: int | None = None) -> list[Window]:
    """The fewest windows of `size` that leave nothing of `space` out, or `picks` of them."""
    size = tuple(map(min, space, size))
    counts = [-(-length // side) for length, side in zip(space, size, strict=True)]
    windows = []
    for number in spread(math.prod(counts), picks or math.prod(counts)):
        window = []
        for length, side, count in list(zip(space, size, counts, strict=True))[::-1]:
            number, step = divmod(number, count)
            start = round(step * (length - side) / max(count - 1, 1))
            window.append(slice(start, start + side))
        windows.append(tuple(window[::-1]))
    return windows


def relative(window: Window, frame: Window) -> Window:
    """`window`, counted from the corner of `frame`."""
    return tuple(
        slice(w.start - f.start, w.stop - f.start) for w, f in zip(window, frame, strict=True)
    )


def widened(window: Window, rims: Iterable[int], space: Shape) -> Window:
    """By so many pixels on either side, as far as `space` goes."""
    sides = zip(window, rims, space, strict=True)
    return tuple(slice(max(s.start - rim, 0), min(s.stop + rim, n)) for s, rim, n in sides)


def spread(count: int, picks: int) -> list[int]:
    """Indices from all over ``range(count)``, which do not fall in step with a grid's rows."""
    if picks >= count:
        return list(range(count))
    jitter = (0.5 + np.arange(picks) * (math.sqrt(5) - 1) / 2) % 1
    return sorted({int(index) for index in (np.arange(picks) + jitter) * (count / picks)})


def as_planes(images: Array, axes: str) -> Array:
    """A (count, *space) array as (count, plane, y, x), where each plane is one exposure."""
    if len(axes) == 3:
        images = np.moveaxis(images, 1 + axes.index("Z"), 1)
    images = images.reshape(len(images), *[1] * (4 - images.ndim), *images.shape[1:])
    # Axes of length 1 go first, so that a line or a slice in depth has neighbours too.
    return images.transpose(0, *np.argsort(np.array(images.shape[1:]) > 1, kind="stable") + 1)


def flat_patches(planes: Array, side: int = 32, most: int = 128) -> Array:
    """Float64 patches of single planes, shaped (count, y, x), for statistics of the noise."""
    height = min(side, planes.shape[2])
    windows = covering(planes.shape, (1, 1, height, side**2 // height), most)
    return np.array([planes[window][0, 0] for window in windows], np.float64)


def is_fillable(patches: Array) -> Array:
    return np.asarray(np.isnan(patches).mean(axis=(1, 2)) <= 0.03)


def filled(patches: Array) -> Array:
    """The patches that lack few pixels, with the mean of the neighbours in place of those."""
    missing = np.isnan(patches := patches[is_fillable(patches)])
    if not missing.any():
        return patches
    sums = ndimage.uniform_filter(np.nan_to_num(patches), 3, axes=(1, 2))
    counts = ndimage.uniform_filter(1.0 - missing, 3, axes=(1, 2))
    beside = np.where(counts > 0.1, sums, np.nanmean(patches, axis=(1, 2), keepdims=True))
    return np.where(missing, beside / np.where(counts > 0.1, counts, 1), patches)


def representative(activity: Array, picks: int) -> tuple[Array, Array]:
    """Patches drawn at even steps through their `activity`, and the share each stands for.

    Busy patches are drawn more often and count for less, so that a few bright objects on an
    empty field are neither missed nor overrated.
    """
    if picks >= len(activity):
        return np.arange(len(activity)), np.full(len(activity), 1 / len(activity))
    order = np.argsort(activity, kind="stable")
    chances = activity[order] + (activity.mean() or 1.0) / 2
    steps = (np.arange(picks) + 0.5) / picks * chances.sum()
    drawn, times = np.unique(np.searchsorted(np.cumsum(chances), steps), return_counts=True)
    shares = times / chances[drawn]
    return order[drawn], shares / shares.sum()


def smallest_step(values: Array, span: float) -> float:
    """Between the distinct ones among a sample of finite `values`: their quantisation."""
    return float(np.diff(np.unique(values[:: values.size // 4096 + 1])).min(initial=span))


def binned(planes: Array, factors: tuple[int, int]) -> Array:
    """Means over blocks of (..., y, x) planes, less any rows and columns that are left over."""
    rows, columns = map(min, factors, planes.shape[-2:])
    height, width = planes.shape[-2] // rows, planes.shape[-1] // columns
    cut = planes[..., : height * rows, : width * columns]
    blocks = cut.reshape(*cut.shape[:-2], height, rows, width, columns)
    return np.asarray(blocks.mean(axis=-3, dtype=float).mean(axis=-1))
