"""The linear system at the heart of ADMM, TVIS and FTVd."""

from functools import cached_property

import numpy as np

from ..kernels import spectra
from ..kernels.arrays import Array
from ..kernels.spectra import SMALLEST_POWER, Diagonal
from .blur import Blur, mixed

# Of the blur across channels. Beyond it, float32's errors in the inverse would grow at each step.
_WORST_CONDITION = 1e5


class System:
    """M = factor·KᵀK + stiffness·roughness + floor, in the blur's basis.

    Where KᵀK is not diagonal there, its bound `blur.power` stands in. The methods take spectra
    and return the solution's, and may overwrite their arguments.
    """

    def __init__(
        self,
        blur: Blur,
        factor: Array | float,
        stiffness: float,
        roughness: Array,
        floor: float = 0.0,
    ) -> None:
        self._blur = blur
        factor = factor if isinstance(factor, np.ndarray) else float(factor)
        self._diagonal = Diagonal(factor, float(stiffness), roughness, float(floor))

    def solve(self, spectrum: Array) -> Array:
        if self._blur.mixes_channels:
            return mixed(self._inverse, spectrum)
        spectra.solve(spectrum, self._blur.power, self._diagonal)
        return spectrum

    def solve_with_gradient(self, spectrum: Array, gradient: Array, relaxation: float) -> Array:
        """For spectrum + gradient. The gradient follows a step of −relaxation times the result."""
        blur = self._blur
        if not blur.mixes_channels:
            spectra.solve_with_gradient(spectrum, gradient, blur.power, self._diagonal, relaxation)
            return spectrum
        spectrum = self.solve(spectrum + gradient)
        gradient -= np.float32(relaxation) * self._diagonal.factor * blur.times_power(spectrum)
        return spectrum

    def solve_with_data(self, spectrum: Array, data: Array) -> Array:
        """For spectrum + Kᵀ·data. `data` is no spectrum, and becomes K times the result."""
        blur = self._blur
        if blur.transfer is not None and not blur.mixes_channels:
            observed = blur.basis.analyse(data)
            spectra.solve_with_data(spectrum, observed, blur.transfer, self._diagonal)
            blur.basis.synthesise(observed, data)
            return spectrum
        spectrum += blur.backproject(data)
        spectrum = self.solve(spectrum)
        data[:] = blur.observe(spectrum)
        return spectrum

    @cached_property
    def _inverse(self) -> Array:
        """A matrix over the channels, at each frequency."""
        (factor, stiffness, roughness, floor), (values, vectors) = self._diagonal, self._blur.modes
        assert vectors is not None
        least = np.maximum(values.max(axis=0) / _WORST_CONDITION, SMALLEST_POWER)
        gains = 1 / (factor * np.maximum(values, least) + stiffness * roughness + floor)
        terms = vectors, gains, vectors.conj()
        return np.asarray(np.einsum("ik...,k...,jk...->ij...", *terms, order="C"))
