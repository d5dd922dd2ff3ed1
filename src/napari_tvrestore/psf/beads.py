"""Measuring a PSF by averaging the images of small beads."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage
from skimage import feature

from ..kernels.arrays import Array
from ..model import checks
from . import geometry

_REACH = 3  # The box reaches this many FWHM from a bead's centre.
_MOST_BEADS = 500


class Beads(NamedTuple):
    """The averaged `psf`, its `fwhm` along each axis, and the centres of the beads `used`."""

    psf: Array
    fwhm: tuple[float, ...]
    used: Array
    clumped: int
    at_border: int


def from_beads(
    image: ArrayLike, spacing: Sequence[float] | None = None, shape: Sequence[int] | None = None
) -> Beads:
    """Find lone beads, align them to a fraction of a voxel, and average them.

    The result includes the bead's own size, so use beads well under the resolution.

    Parameters
    ----------
    image : array
        One channel, 2-D or 3-D.
    spacing : sequence of float, optional
        The voxel size, which gives `fwhm` its unit. By default voxels.
    shape : sequence of int, optional
        Of the PSF, made odd. By default six FWHM, or what the image has room for.

    Returns
    -------
    Beads
        The averaged `psf`, its `fwhm` along each axis, the centres of the beads `used`, and how
        many were left out as `clumped` or `at_border`.

    Examples
    --------
    >>> points = np.zeros((80, 80))
    >>> points[[20, 30, 60], [20, 60, 35]] = 1000
    >>> beads = from_beads(ndimage.gaussian_filter(points, 1.5), spacing=(0.1, 0.1))
    >>> len(beads.used), np.round(beads.fwhm, 2)
    (3, array([0.35, 0.35]))
    """
    beads = checks.real_array("image", image).astype(np.float32)
    if beads.ndim not in (2, 3) or min(beads.shape) < 5 or not np.isfinite(beads).all():
        raise ValueError(f"image must be a finite 2-D or 3-D picture of beads, not {beads.shape}.")
    for name, values in (("spacing", spacing), ("shape", shape)):
        if values is not None and (np.shape(values) != (beads.ndim,) or min(values) <= 0):
            raise ValueError(f"{name} must have a positive value for each of {beads.ndim} axes.")
    beads -= np.median(beads)
    peaks = _find_peaks(beads)
    width = np.median([geometry.widths(beads, tuple(peak)) for peak in peaks[:50]], axis=0)
    room = np.median(np.minimum(peaks, np.array(beads.shape) - 1 - peaks), axis=0)
    # Beads lie in one plane, so a shallow stack shortens the box instead of losing them all.
    halves = np.minimum(_REACH * width, np.maximum(room - 1, 1.5 * width)).round().astype(int)
    halves = halves if shape is None else np.array(shape) // 2

    peaks, crowded = _drop_side_lobes(beads, peaks, halves + width)
    inside = ((peaks >= halves) & (peaks < np.array(beads.shape) - halves)).all(axis=1)
    aligned = [_cut_out(beads, peak, halves) for peak in peaks[inside & ~crowded]]
    if not aligned:
        raise ValueError(
            f"image shows {len(peaks)} bead(s), but each is near another or near the border. "
            f"Ask for a smaller shape than {tuple(map(int, 2 * halves + 1))}, or dilute the beads."
        )
    spots, centres = map(np.array, zip(*aligned, strict=True))
    single = _look_single(spots)
    psf = spots[single].mean(axis=0)
    fwhm = geometry.widths(psf, tuple(halves)) * (1 if spacing is None else np.array(spacing))
    psf = psf.clip(0)
    clumped = int((inside & crowded).sum() + (~single).sum())
    return Beads(
        psf / psf.sum(), tuple(map(float, fwhm)), centres[single], clumped, int((~inside).sum())
    )


def _find_peaks(beads: Array) -> Array:
    """Brightest first. The median removes hot pixels."""
    cross = ndimage.generate_binary_structure(beads.ndim, 1)
    smooth = ndimage.gaussian_filter(ndimage.median_filter(beads, footprint=cross), 0.8)
    noise = 1.48 * np.median(abs(smooth - np.median(smooth)))
    threshold = max(10 * noise, 0.08 * smooth.max())
    peaks = feature.peak_local_max(
        smooth, 2, threshold, exclude_border=False, num_peaks=_MOST_BEADS
    )
    peaks = peaks[beads[tuple(peaks.T)] > 0]
    if not len(peaks):
        raise ValueError("image shows no bead that stands out from the noise.")
    return np.asarray(peaks)


def _drop_side_lobes(beads: Array, peaks: Array, reach: Array) -> tuple[Array, Array]:
    """The peaks that are beads, not a brighter one's rings, and which have a close neighbour."""
    heights = beads[tuple(peaks.T)]
    near = (abs(peaks[:, None] - peaks) <= reach).all(axis=2) & ~np.eye(len(peaks), dtype=bool)
    real = ~(near & (heights > 4 * heights[:, None])).any(axis=1)
    return peaks[real], near[real][:, real].any(axis=1)


def _cut_out(beads: Array, peak: Array, halves: Array) -> tuple[Array, Array]:
    starts = np.maximum(peak - halves - 2, 0)
    box = beads[tuple(map(slice, starts, peak + halves + 3))].astype(float)
    middle = geometry.centre(box, tuple(peak - starts))
    return geometry.resample(box, middle, [1] * box.ndim, list(halves)), starts + middle


def _look_single(spots: Array) -> Array:
    """Beads too close to resolve are brighter or wider than the rest."""
    origin = tuple(length // 2 for length in spots.shape[1:])
    cores = [spot[spot > 0.3 * spot[origin]] for spot in spots]
    light, size = np.array([(core.sum(), core.sum() / core.max()) for core in cores]).T
    usual_light, usual_size = (np.quantile(v, 0.5, method="lower") for v in (light, size))
    single = (light < 1.7 * usual_light) & (size < 1.25 * usual_size)
    return np.asarray(single if single.any() else light == light.min())
