"""What a restoration removed at each scale, beside what noise alone would account for.

It measures the noise afresh and with no model of the sensor, for the pipeline's own estimate is
among the things to be judged. The quietest blocks of the image give the shape of the noise's
spectrum, and each block's fine detail gives its strength there.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import fft

from ..kernels.arrays import Array
from ..sampling.windows import smallest_step

_SIDE, _LINE = 32, 256  # Of a block, in a plane and in a single line.
_FEWEST_PIXELS = 256
_EDGES = 0.5 / np.sqrt(2) ** np.arange(1, 8)  # Between rings of frequency, in cycles per pixel.
_LINE_EDGES = np.array([0.375, 0.25, 0.125, 0.0625])
_QUIET_SHARE = 0.25
_LEVEL = 1.3  # From ring to ring, noise levels off toward low frequencies. A specimen rises more.
_ALMOST_WHITE = 1.7


class Scale(NamedTuple):
    """Mean powers in one band of frequencies. A band of `lines` is constant along an axis."""

    period: float
    lines: bool
    raw: float
    removed: float
    noise: float
    cosines: float  # How many it has, in all blocks.

    @property
    def lost(self) -> float:
        """The share of the specimen's power that was removed."""
        return (self.removed - self.noise) / max(self.raw - self.noise, 1e-30)


def scales_of(raw: Array, removed: Array, smoothest: int = 5) -> tuple[list[Scale], list[Scale]]:
    """From (count, y, x) planes without NaN: allowing for correlated noise, and for white alone.

    Noise that has not levelled off by the ring `smoothest` passes for specimen. The second list is
    empty unless the finest scales show white noise. Both are if the planes are tiny.
    """
    if raw.size < _FEWEST_PIXELS or raw.shape[2] < 8:
        return [], []
    height = min(raw.shape[1], _SIDE) if raw.shape[1] >= 8 else 1
    size = height, min(raw.shape[2], _SIDE if height > 1 else _LINE)
    members, periods, kinds = _bands(size)
    seen, gone = (_powers(planes, size) @ (members / members.sum(0)) for planes in (raw, removed))
    rings, gone, counts = kinds == 0, gone.mean(axis=0), members.sum(axis=0) * len(seen)

    def against(in_rings: Array | None) -> list[Scale]:
        if in_rings is None:
            return []
        noise = np.interp(periods, periods[rings], in_rings)
        for lines in (kinds == 1, kinds == 2):  # A camera's stripes are as strong at every period.
            noise[lines] += np.maximum(gone[lines][:1] - noise[lines][:1], 0)
        columns = periods, kinds > 0, seen.mean(axis=0), gone, noise, counts
        return [Scale(*row) for row in zip(*(column.tolist() for column in columns), strict=True)]

    # Rounding is white too, and is all that an enlarged image has at its finest scale.
    is_rounding = seen[:, 0].mean() < smallest_step(raw.ravel(), 1.0) ** 2 / 4
    white = None if is_rounding else _noise(seen[:, rings], 0)
    return against(_noise(seen[:, rings], smoothest)), against(white)


def _noise(powers: Array, smoothest: int) -> Array | None:
    """In each ring, from the (block, ring) powers of the raw image, finest first."""
    if not (live := powers[powers[:, 0] > 1e-12 * powers.max()]).size:
        return np.zeros(powers.shape[1])
    shapes = live / live[:, :2].mean(axis=1, keepdims=True)
    busy = np.mean(shapes / (np.median(shapes, axis=0) + 1e-30), axis=1)
    colour = shapes[busy <= np.quantile(busy, _QUIET_SHARE)].mean(axis=0) + 1e-30
    is_level = (colour[1:] < _LEVEL * colour[:-1])[:smoothest]
    last = np.flatnonzero(is_level)[-1] + 1 if is_level.any() else 0
    if not smoothest and (colour[1:2] > _ALMOST_WHITE * colour[0]).any():
        return None
    colour = np.minimum(np.maximum.accumulate(colour), colour[: last + 1].max())
    finest = int(np.argmax(colour >= 0.5 * colour[-1]))
    return np.asarray(colour * powers[:, finest].mean() / colour[finest])


def _powers(planes: Array, size: tuple[int, int]) -> Array:
    """Shaped (block, cosine). The blocks fill the middle of each plane."""
    (rows, top), (columns, left) = map(divmod, planes.shape[1:], size)
    cut = planes[:, top // 2 :, left // 2 :][:, : rows * size[0], : columns * size[1]]
    blocks = cut.reshape(-1, rows, size[0], columns, size[1]).swapaxes(2, 3).reshape(-1, *size)
    return np.asarray(fft.dctn(blocks, axes=(1, 2), norm="ortho") ** 2).reshape(len(blocks), -1)


@lru_cache(maxsize=8)
def _bands(size: tuple[int, int]) -> tuple[Array, Array, Array]:
    """Which cosines each has, its period, and its kind: 0 for a ring, 1 and 2 along each axis."""
    down, across = (np.indices(size) / (2 * np.reshape(size, (2, 1, 1)))).reshape(2, -1)
    radius = np.hypot(down, across)
    kind = ((across == 0) + 2 * (down == 0)) * (size[0] > 1)
    band = np.where(kind, np.digitize(radius, _LINE_EDGES), np.digitize(radius, _EDGES))
    labels = np.where(radius > 0, 100 * kind + band, -1)
    names = np.unique(labels[labels >= 0])
    members = (labels[:, None] == names).astype(np.float32)
    return members, members.sum(axis=0) / (radius @ members), names // 100
