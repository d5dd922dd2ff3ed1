"""The change of intensity units that lets float32 solve a problem of any range."""

from dataclasses import dataclass

import numpy as np

from ..kernels.arrays import Array, aligned_empty


@dataclass(frozen=True)
class Units:
    """image = offset + scale·(the solver's image). The minimiser is the same in both."""

    offset: float
    scale: float

    @classmethod
    def of(cls, values: Array, zero: float | None = None) -> "Units":
        """Units in which `values` span 1 and centre on 0, unless the problem fixes the `zero`."""
        if values.size == 0:
            return cls(zero or 0.0, 1.0)
        low, high = float(values.min()), float(values.max())
        if zero is not None:
            return cls(zero, max(zero - low, high - zero) or 1.0)
        # The median keeps the precision for the bulk of the image, whatever its outliers.
        sample = np.sort(values.flat[:: values.size // 255 + 1])
        return cls(float(sample[len(sample) // 2]), high - low or 1.0)

    def to_solver(self, image: Array) -> Array:
        exact = np.result_type(image.dtype, np.float32) if self._fits_float32 else np.float64
        result = aligned_empty(image.shape)
        shifted = result if exact == np.float32 else np.empty(image.shape, exact)
        np.subtract(image, self.offset, out=shifted, dtype=exact)
        return np.divide(shifted, self.scale, out=result)

    def to_user(self, image: Array, out: Array) -> None:
        if out.dtype == np.float32 and not self._fits_float32:
            out[...] = image.astype(np.float64) * self.scale + self.offset
            return
        np.multiply(image, self.scale, out=out, dtype=out.dtype)
        out += self.offset

    def level(self, intensity: float) -> float:
        """An intensity in the solver's units."""
        return (intensity - self.offset) / self.scale

    @property
    def _fits_float32(self) -> bool:
        return 1e-30 < self.scale < 1e30
