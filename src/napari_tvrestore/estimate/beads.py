"""A few very bright spots beside a dim specimen, such as fiducial beads.

They hold most of the squared error, so a search that saw them would sharpen them at the cost of
amplifying the noise everywhere else.
"""

import numpy as np
from scipy import ndimage

from ..kernels.arrays import Array

_ABOVE = 3.0  # A bead rises above the specimen by so many times the specimen's own range,
_PEAK = 2.0  # and the brightest by this many times more.
_MOST_COVERED = 0.3


def bright_beads(planes: Array, reach: int) -> Array | None:
    """A mask over (..., y, x) planes that covers each bead and `reach` pixels around it.

    None if there are none, or if they are all that there is to see.
    """
    known = np.isfinite(planes)
    if not known.any():
        return None
    filled = np.where(known, planes, np.median(planes[known])).astype(float)
    smooth = ndimage.uniform_filter(filled, 3, axes=(-2, -1))
    dark, bright = np.quantile(smooth[known], [0.1, 0.9])
    height = (1 + _ABOVE) * (bright - dark)
    if not smooth.max() - dark > _PEAK * height:
        return None
    beads = ndimage.maximum_filter(smooth > dark + height, 2 * reach + 1, axes=(-2, -1))
    rest = known & ~beads
    if beads.mean() > _MOST_COVERED or not rest.any():
        return None
    # In pure noise, smoothing leaves an eighth of the variance that it removes.
    has_specimen = smooth[rest].var() > (filled - smooth)[rest].var()
    return np.asarray(beads) if has_specimen else None
