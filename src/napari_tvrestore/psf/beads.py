"""Measuring a PSF by averaging the images of small beads."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy
from numpy.typing import ArrayLike
from scipy import ndimage
from skimage import feature

from ..kernels.arrays import Array
from ..model import checks
from . import geometry
from .bead_size import without_bead
from .shear import checked_skew, sheared, unsheared

_REACH = 3  # The box reaches this many FWHM from a bead's centre.
_MOST_BEADS = 500
_FEWEST_PLANES = 5


class Beads(NamedTuple):
    """The averaged `psf`, its `fwhm` along each axis, and the centres of the beads `used`."""

    psf: Array
    fwhm: tuple[float, ...]
    used: Array
    clumped: int
    at_border: int


class MulticolourBeads(NamedTuple):
    """`psf`, `fwhm` and `shifts` have an entry for each of the `channels`.

    The `shifts` are from the first channel, and `scatter` is how much they differ between beads.
    Both are None unless the same beads glow in every channel.
    """

    psf: tuple[Array, ...]
    fwhm: tuple[tuple[float, ...], ...]
    shifts: tuple[tuple[float, ...], ...] | None
    scatter: tuple[tuple[float, ...], ...] | None
    channels: tuple[Beads, ...]


def from_beads(
    image: ArrayLike,
    spacing: Sequence[float] | None = None,
    shape: Sequence[int] | None = None,
    *,
    axes: str | None = None,
    diameter: float = 0.0,
    skew: float | tuple[float, str] | None = None,
) -> Any:
    """Find lone beads, align them to a fraction of a voxel, and average them.

    Parameters
    ----------
    image : array
        2-D or 3-D, in one colour or in several.
    spacing : sequence of float, optional
        The voxel size, which gives `fwhm` its unit. By default voxels.
    shape : sequence of int, optional
        Of the PSF, made odd. By default six FWHM, or what the image has room for.
    axes : str, optional
        Such as "ZCYX". By default, a first axis is colour if the image has four axes, one more than
        `spacing`, or under five planes.
    diameter : float
        Of the beads, in the unit of `spacing`. Their own size is then taken out of the PSF.
    skew : float or (float, "Y"), optional
        As for `restore`, if the beads were scanned so. The PSF then leans as that needs, and all
        that is measured refers to the upright specimen.

    Returns
    -------
    Beads
        The averaged `psf`, its `fwhm` along each axis, the centres of the beads `used`, and how
        many were left out as `clumped` or `at_border`.
    MulticolourBeads
        For several colours: a `psf` and a `fwhm` for each, and their `shifts` from the first, in
        the unit of `spacing`, for ``restore(image, beads.psf, channel_shift=beads.shifts)``.

    Examples
    --------
    >>> points = np.zeros((80, 80))
    >>> points[[20, 30, 60], [20, 60, 35]] = 1000
    >>> beads = from_beads(ndimage.gaussian_filter(points, 1.5), spacing=(0.1, 0.1))
    >>> len(beads.used), np.round(beads.fwhm, 2)
    (3, array([0.35, 0.35]))
    """
    pixels, diameter = checks.real_array("image", image), checks.number("diameter", diameter)
    colour = _colour_axis(pixels.shape, axes, spacing)
    planes = pixels[np.newaxis] if colour is None else np.moveaxis(pixels, colour, 0)
    space = str(axes or "ZYX"[1 - planes.ndim :]).upper().replace("C", "")
    voxel = _checked("spacing", spacing, planes.ndim - 1)
    if leaning := checked_skew("skew", skew):
        scan = leaning.places(space), leaning.pixels_a_plane(space, voxel)
        voxel = leaning.upright(space, voxel or ())
    channels = []
    for number, own in enumerate(planes, 1):
        try:
            own = unsheared(own, *scan) if leaning else own
            channels.append(_of_one_colour(own, voxel, shape, diameter))
        except ValueError as error:
            raise ValueError(f"In channel {number}, " * (len(planes) > 1) + str(error)) from None
    found = np.array([_shift(channels[0], own) for own in channels]) * (voxel or 1)
    if leaning:
        channels = [own._replace(psf=sheared(own.psf, *scan)) for own in channels]
    if colour is None:
        return channels[0]
    shifts, scatter = (
        tuple(map(tuple, own.tolist())) if np.isfinite(own).all() else None
        for own in found.swapaxes(0, 1).round(4) + 0
    )
    psfs, widths = zip(*(own[:2] for own in channels), strict=True)
    return MulticolourBeads(psfs, widths, shifts, scatter, tuple(channels))


def _checked(name: str, values: Any, ndim: int) -> tuple[Any, ...] | None:
    if values is not None and (np.shape(values) != (ndim,) or min(values) <= 0):
        raise ValueError(f"{name} must have a positive value for each of {ndim} axes.")
    return None if values is None else tuple(values)


def _colour_axis(shape: tuple[int, ...], axes: str | None, spacing: Any) -> int | None:
    if axes is not None:
        letters = str(axes).upper()
        if len(letters) != len(shape) or set(letters) - set("CZYX") or letters.count("C") > 1:
            raise ValueError(
                f"axes={axes!r} must name each axis of the shape {shape} with C, Z, Y or X."
            )
        return letters.index("C") if "C" in letters else None
    is_short = shape[0] < _FEWEST_PLANES
    has_colour = len(shape) == 4 or (len(shape) == 3 and (is_short or np.shape(spacing) == (2,)))
    if has_colour and min(shape[1:]) < _FEWEST_PLANES:
        raise ValueError(f'image has shape {shape}; say which axis is colour, as in axes="ZCYX".')
    return 0 if has_colour else None


def _shift(first: Beads, other: Beads) -> Array:
    """In voxels: the typical offset between a bead's two images, and the scatter about it."""
    offsets = (other.used[:, None] - first.used).reshape(-1, first.psf.ndim)
    offsets = offsets[(abs(offsets) <= np.maximum(first.psf.shape, other.psf.shape)).all(axis=1)]
    # The true pairs agree with one another, and those of different beads do not.
    tolerance = np.maximum(geometry.widths(first.psf, geometry.brightest(first.psf)) / 2, 1.5)
    agree = (abs(offsets[:, None] - offsets) <= tolerance).all(axis=2)
    fewer = min(len(first.used), len(other.used))
    if agree.sum(axis=1).max(initial=0) < max(fewer / 3, min(fewer, 2)):
        return np.full((2, first.psf.ndim), np.nan)
    pairs = offsets[agree[agree.sum(axis=1).argmax()]]
    return np.array([scipy.stats.trim_mean(pairs, 0.2), pairs.std(axis=0)])


def _of_one_colour(
    image: Array, spacing: Sequence[float] | None, shape: Sequence[int] | None, diameter: float
) -> Beads:
    beads = image.astype(np.float32)
    if (
        beads.ndim not in (2, 3)
        or min(beads.shape) < _FEWEST_PLANES
        or not np.isfinite(beads).all()
    ):
        raise ValueError(f"image must be a finite 2-D or 3-D picture of beads, not {beads.shape}.")
    _checked("shape", shape, beads.ndim)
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
    voxel = np.ones(psf.ndim) if spacing is None else np.array(spacing, float)
    psf = without_bead(psf, voxel, diameter) if diameter else psf
    fwhm = geometry.widths(psf, tuple(halves)) * voxel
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
