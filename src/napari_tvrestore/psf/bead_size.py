"""Taking a bead's own size out of its image, which leaves that of a point."""

import numpy as np
from scipy import fft, special

from ..kernels.arrays import Array
from . import geometry

_LARGEST = 1.1  # Of the image's FWHM. A bead with no blur at all has 1.15.
_FAINTEST = 2e-4  # Of the spectrum's peak.
_WEAKEST = 0.04  # What a bead passes less of is not made up for in full.


def without_bead(spot: Array, voxel: Array, diameter: float) -> Array:
    """By a Wiener filter for a filled sphere, which leaves alone what only noise fills."""
    width = float(np.min(geometry.widths(spot, tuple(n // 2 for n in spot.shape)) * voxel))
    if diameter > _LARGEST * width:
        raise ValueError(
            f"diameter is {diameter:g}, but the beads' images are only {width:.3g} wide, so they "
            "say little of the PSF. Give it in the unit of spacing, or use smaller beads."
        )
    axes = np.meshgrid(*map(fft.fftfreq, spot.shape, voxel), indexing="ij", sparse=True)
    phase = np.maximum(np.pi * diameter * np.sqrt(sum(axis**2 for axis in axes)), 1e-6)
    sphere = 3 * special.spherical_jn(1, phase) / phase
    spectrum = fft.fftn(spot)
    power = abs(spectrum) ** 2
    noise = max(float(np.quantile(power, 0.3)), _FAINTEST**2 * power.max())
    doubt = noise + _WEAKEST**2 * (1 - sphere) ** 2 * power
    return np.asarray(
        fft.ifftn(spectrum * (sphere * power + doubt) / (sphere**2 * power + doubt)).real
    )
