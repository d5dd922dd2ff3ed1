"""How well an aperture explains which frequencies a widefield stack holds.

The aperture sets the edge of the transfer function, and the angle of its missing cone. A specimen's
own spectrum is smooth, so it can imitate neither.
"""

import numpy as np
import scipy
from scipy import fft, ndimage

from ..kernels.arrays import Array
from .blocks import Block, Rings, tapered
from .optics import Optics

_FIRST_RING = 4  # Lower ones hold the haze of what lies beyond the block.
_ROUGHNESS = 0.05  # The variance of a specimen's log power about a smooth one.


class Support:
    """Call it with some optics, for the misfit of smooth spectrum × transfer² + noise."""

    def __init__(self, block: Block) -> None:
        self._shape, self._voxel = block.values.shape, block.voxel
        self._rings = rings = Rings(self._shape, self._voxel)
        power = rings.means(abs(fft.rfftn(tapered(block.values, (1, 1, 1)))) ** 2)
        self._used = used = rings.lateral < 0.5 / max(self._voxel[1:])
        used[:, :_FIRST_RING] = False
        self._measured = np.log(power[used] / rings.noise(power))
        # Under the window, about one value in eight is independent.
        self._weights = (8 / rings.counts[used] + _ROUGHNESS) ** -0.5
        frequency = np.hypot(rings.axial, rings.lateral)[used]
        level, steep = scipy.stats.zscore(np.log(frequency)), (rings.axial[used] / frequency) ** 2
        self._terms = np.column_stack([np.vander(level, 4), steep, steep * level, steep**2])

    def __call__(self, optics: Optics) -> float:
        transfer, terms, measured = self._log_transfer(optics), self._terms, self._measured

        def misfit(values: Array) -> Array:
            model = np.logaddexp(terms @ values[1:] + transfer, values[0])
            return np.asarray(self._weights * (model - measured))

        clear = self._weights * ((measured > 1) + 0.01)
        start = np.linalg.lstsq(terms * clear[:, None], (measured - transfer) * clear)[0]
        return float(scipy.optimize.least_squares(misfit, [0, *start], loss="soft_l1").cost)

    def _log_transfer(self, optics: Optics) -> Array:
        """Its power in each ring, blurred as the window blurs the block's."""
        planes, rows, columns = self._shape
        kernel = optics.sample("ZYX", self._voxel, (planes, rows // 2, columns // 2))
        power = abs(fft.rfftn(tapered(kernel, (0.5, 0, 0)), (2 * planes, rows, columns))) ** 2
        overlap = fft.irfft(abs(fft.rfft(np.hanning(planes + 2)[1:-1], 2 * planes)) ** 2)
        power = fft.irfft(fft.rfft(power, axis=0) * overlap[: planes + 1, None, None], axis=0)
        means = ndimage.convolve1d(self._rings.means(power[::2]), [0.1, 0.8, 0.1])
        return np.asarray(np.log(means[self._used].clip(1e-12 * means.max())))
