"""Noise that neighbouring pixels share, as after interpolation, filtering or a slow detector.

Frequencies count cosines across a patch of 32 × 32 pixels, from 0 to 31.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage

from ..kernels.arrays import Array
from ..kernels.transforms import Shape
from ..sampling.windows import as_planes, covering
from .network import RADIUS, SIDE

_FEWEST_COLUMNS = 9
_LAGS = 3


@dataclass(frozen=True, eq=False)
class NoiseSpectrum:
    """The noise's power at each frequency, with a mean of 1.

    `in_plane` is (32, 32), in the cosine basis. `across_planes` holds the correlation of planes
    that lie 1, 2, … apart.
    """

    in_plane: Array
    across_planes: tuple[float, ...] = ()

    @property
    def plateau(self) -> float:
        """The power at low frequencies: how much stronger than white noise it is to a smoother."""
        return float(self.in_plane[:4, :4].mean() * (1 + 2 * sum(self.across_planes)))

    @property
    def unevenness(self) -> float:
        """The standard deviation of the power between broad bands. White noise has 0."""
        return float(self.in_plane.reshape(4, SIDE // 4, 4, -1).mean(axis=(1, 3)).std())

    @property
    def neighbours(self) -> tuple[float, float, float]:
        """The correlation of adjacent planes, rows and columns."""
        wave = np.cos(np.pi * (np.arange(SIDE) + 0.5) / SIDE)
        rows, columns = (float(self.in_plane.mean(axis) @ wave) / SIDE for axis in (1, 0))
        return (*self.across_planes, 0.0)[0], rows, columns

    @property
    def width(self) -> float:
        """The σ in pixels of a Gaussian that would correlate a plane of white noise as much."""
        shared = max(self.neighbours[1:])
        return float(0.5 / np.sqrt(-np.log(shared))) if shared > 0.1 else 0.0

    def transposed(self) -> "NoiseSpectrum":
        return self if self is WHITE else NoiseSpectrum(self.in_plane.T, self.across_planes)

    def in_depth(self, depth: int) -> Array:
        """In the cosine basis along so many planes."""
        power = np.ones(depth)
        for lag, correlation in enumerate(self.across_planes, 1):
            power += 2 * correlation * np.cos(lag * np.pi * np.arange(depth) / depth)
        return np.maximum(power, 0)

    def sampled(self, space: Shape, axes: str) -> Array:
        """In the cosine basis of an image whose spatial axes are `axes`."""
        power = np.ones((1, *space))
        planes = as_planes(power, axes)[0]
        depth, height, width = planes.shape
        smooth = ndimage.uniform_filter(self.in_plane**0.25, 3, mode="nearest") ** 4
        places = np.meshgrid(*(np.arange(n) * SIDE / n for n in (height, width)), indexing="ij")
        planes *= ndimage.map_coordinates(smooth, places, order=1, mode="nearest")
        planes *= self.in_depth(depth)[:, None, None]
        return np.asarray(power[0] / power.mean())


WHITE = NoiseSpectrum(np.ones((SIDE, SIDE)))


def across_planes(planes: Array, spectrum: NoiseSpectrum) -> tuple[float, ...]:
    """Of (count, plane, y, x) regions, from detail too fine to be the specimen's."""
    if planes.shape[1] < 2 * _LAGS or min(planes.shape[2:]) < SIDE // 2:
        return ()
    size = (1, 2 * _LAGS, SIDE // 2, SIDE // 2)
    columns = np.array([planes[window][0] for window in covering(planes.shape, size, 96)], float)
    columns = columns[np.isfinite(columns).all(axis=(1, 2, 3))]
    columns = columns[np.ptp(columns, axis=(2, 3)).all(axis=1)]
    if len(columns) < _FEWEST_COLUMNS:
        return ()
    middle, fine = _bands(columns / np.ptp(columns), spectrum)
    energies = np.mean(fine**2, axis=(1, 2)) + 1e-30
    like_noise = np.mean(middle**2, axis=(1, 2)) < 1.3 * energies
    if like_noise.sum() < _FEWEST_COLUMNS / 2:
        return ()
    fine = fine[like_noise] / np.sqrt(energies[like_noise, None, None])
    lags = [float(np.mean(fine[:, lag:] * fine[:, :-lag])) for lag in range(1, _LAGS + 1)]
    return tuple(max(value, 0) for value in lags) if lags[0] > 0.12 else ()


def _bands(blocks: Array, spectrum: NoiseSpectrum) -> list[Array]:
    """The middle and the finest frequencies at which (…, 16, 16) blocks hold noise.

    They are scaled so that the noise alone has its variance in each.
    """
    power, radius = spectrum.in_plane[::2, ::2], RADIUS[::2, ::2]
    strong = (power > 0.1 * power[:2, :2].mean()) & (radius > 0)
    band = np.digitize(radius, np.quantile(radius[strong], [0.2, 0.5]))
    terms = fft.dctn(blocks, axes=(-2, -1), norm="ortho")
    masks = [strong & (band == number) for number in (1, 2)]
    return [terms[..., mask] / np.sqrt(power[mask].mean()) for mask in masks]
