"""The linear system at the heart of ADMM, TVIS and FTVd."""

from functools import cached_property
from typing import Any

import numpy as np

from ..kernels import spectra
from ..kernels.arrays import Array
from ..kernels.smoothing import convolve
from ..kernels.spectra import SMALLEST_POWER, Diagonal
from .blur import Blur, mixed

# Of the blur across channels. Beyond it, float32's errors in the inverse would grow at each step.
_WORST_CONDITION = 1e5


class System:
    """M = factor·KᵀK + stiffness·roughness + floor, in the blur's basis.

    Where KᵀK is not diagonal there, its bound `blur.power` stands in. The `solve` methods
    take a spectrum, which they may overwrite, and return the solution's.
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
        if blur.stored is not None and not blur.mixes_channels:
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


class ImageSystem:
    """The same M for images, and faster than a solve between two transforms.

    The `divide` methods turn an image into the solution, in place. Call `tune` first. `weights`
    scale the factor at each frequency. A `gradient` is as in `System.solve_with_gradient`, and is
    kept here.
    """

    def __init__(
        self, blur: Blur, roughness: Array, weights: Array | None, gradient: Array | None
    ) -> None:
        self._blur = blur
        # Without one factor for each frequency there is no filter, and `System` does the work.
        self._filters = not blur.mixes_channels and (blur.is_identity or blur.stored is not None)
        self._roughness, self._weights, self._gradient = map(
            self._operand, (roughness, weights, gradient)
        )
        self._tuning: tuple[float, float, float] | None = None

    def tune(self, factor: float, stiffness: float, floor: float) -> None:
        if (tuning := (float(factor), float(stiffness), float(floor))) != self._tuning:
            factors = tuning[0] if self._weights is None else self._weights
            self._diagonal = Diagonal(factors, tuning[1], self._roughness, tuning[2])
            self._tuning = tuning
            self._system = None if self._filters else System(self._blur, *self._diagonal)

    def divide(self, image: Array) -> None:
        basis = self._blur.basis
        if self._system is None:
            basis.filter(spectra.solve, [image], [image], self._power, self._diagonal)
        else:
            basis.synthesise(self._system.solve(basis.analyse(image)), image)

    def divide_with_gradient(self, image: Array, relaxation: float) -> None:
        basis, gradient = self._blur.basis, self._gradient
        if self._system is None:
            arguments = gradient, self._power, self._diagonal, relaxation
            basis.filter(spectra.solve_with_gradient, [image], [image], *arguments)
        else:
            solved = self._system.solve_with_gradient(basis.analyse(image), gradient, relaxation)
            basis.synthesise(solved, image)

    def divide_with_data(self, image: Array, data: Array) -> None:
        """For image + Kᵀ·data. `data` becomes K times the result."""
        basis, both = self._blur.basis, [image, data]
        if filters := self._blur.filters:
            convolve(data, filters, image, adding=True)
            self.divide(image)
            convolve(image, filters, data)
        elif self._system is None:
            basis.filter(spectra.solve_with_data, both, both, self._transfer, self._diagonal)
        else:
            basis.synthesise(self._system.solve_with_data(basis.analyse(image), data), image)

    @cached_property
    def _power(self) -> Any:
        return self._operand(self._blur.power)

    @cached_property
    def _transfer(self) -> Any:
        return self._operand(self._blur.stored)

    def _operand(self, operand: Any) -> Any:
        return self._blur.basis.for_filters(operand) if self._filters else operand
