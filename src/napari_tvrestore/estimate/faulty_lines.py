"""Single rows or columns that are far too bright or too dim, as a flaw in a sensor makes them.

Like a hot pixel, such a line is narrower than the optics allow. It also crosses the whole plane.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..kernels.arrays import Array

_STRETCHES = 8  # Of a line, each of which must show it.
_STANDS_OUT = 12  # Times the median lead of a line over its neighbours. That is 8 σ.
_HALO = 0.07  # Of its lead. A line of σ 0.5 pixels lifts its neighbours by 0.16.


def faulty_rows(means: Array, level: float) -> tuple[Array, Array]:
    """The offset and the gain about `level` of each row, or 0. `means` are of its segments."""
    offsets, gains = np.zeros((2, len(means)))
    for row in _suspects(means):
        light = (means[row - 1] + means[row + 1]) / 2
        known = np.isfinite(lead := means[row] - light)
        light, lead = light[known] - level, lead[known]
        # In an even image the gain cannot be told, and stays near 0.
        contrast = light - light.mean()
        slope = np.mean(contrast * lead) / (contrast.var() + np.diff(light).var() + 1e-300)
        gains[row] = max(slope, -0.5)
        offsets[row] = np.mean(lead - gains[row] * light)
    return offsets, gains


def _suspects(means: Array) -> Array:
    parts = np.array_split(means, _STRETCHES, axis=1)
    with np.errstate(invalid="ignore"):
        stretches = np.transpose([np.nansum(p, 1) / np.isfinite(p).sum(1) for p in parts])
    far, before, own, after, further = np.moveaxis(sliding_window_view(stretches, 5, 0), -1, 0)
    leads, halos = own - (before + after) / 2, (before + after - far - further) / 2
    rows = np.flatnonzero(np.isfinite(leads + halos).sum(axis=1) > _STRETCHES / 2)
    if not rows.size:
        return rows
    leads = leads[rows]
    lead, halo, step = (
        np.nanmedian(v, axis=1) for v in (leads, halos[rows], (after - before)[rows])
    )
    if not (typical := np.median(abs(lead))):
        return rows[:0]
    is_narrow = (halo * np.sign(lead) < _HALO * abs(lead) + typical) & (abs(step) < abs(lead) / 2)
    gaps = np.sum(leads * np.sign(lead)[:, None] < 0.2 * abs(lead)[:, None], axis=1)
    return np.asarray(rows[is_narrow & (gaps == 0) & (abs(lead) > _STANDS_OUT * typical)] + 2)
