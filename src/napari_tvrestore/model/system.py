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

    Where KᵀK is not diagonal there, its bound `blur.power` stands in. The `solve` methods
    take a spectrum, which they may overwrite, and return the solution's. The `divide` methods turn
    an image into the solution, in place, and are faster than a solve between two transforms.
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

    def divide(self, image: Array) -> None:
        blur = self._blur
        if blur.mixes_channels:
            blur.basis.synthesise(self.solve(blur.basis.analyse(image)), image)
        else:
            blur.basis.filter(spectra.solve, [image], [image], blur.power, self._diagonal)

    def divide_with_gradient(self, image: Array, gradient: Array, relaxation: float) -> None:
        """Like `solve_with_gradient`. The gradient is still a spectrum."""
        blur = self._blur
        if blur.mixes_channels:
            spectrum = self.solve_with_gradient(blur.basis.analyse(image), gradient, relaxation)
            blur.basis.synthesise(spectrum, image)
        else:
            arguments = gradient, blur.power, self._diagonal, relaxation
            blur.basis.filter(spectra.solve_with_gradient, [image], [image], *arguments)

    def divide_with_data(self, image: Array, data: Array) -> None:
        """For image + Kᵀ·data. `data` becomes K times the result."""
        blur, both = self._blur, [image, data]
        if blur.transfer is None or blur.mixes_channels:
            blur.basis.synthesise(self.solve_with_data(blur.basis.analyse(image), data), image)
        else:
            blur.basis.filter(spectra.solve_with_data, both, both, blur.transfer, self._diagonal)

    @cached_property
    def _inverse(self) -> Array:
        """A matrix over the channels, at each frequency."""
        (factor, stiffness, roughness, floor), (values, vectors) = self._diagonal, self._blur.modes
        assert vectors is not None
        least = np.maximum(values.max(axis=0) / _WORST_CONDITION, SMALLEST_POWER)
        gains = 1 / (factor * np.maximum(values, least) + stiffness * roughness + floor)
        terms = vectors, gains, vectors.conj()
        return np.asarray(np.einsum("ik...,k...,jk...->ij...", *terms, order="C"))
