"""The weighted least-squares problem that each iteration of IRN solves."""

import math
from functools import cached_property

import numpy as np

from ..kernels.arrays import Array, aligned_empty, copy
from ..kernels.elementwise import elementwise
from ..model.operator import OperatorBlur
from ..model.problem import Problem
from ..tracing import DOUBLE, Buffer, Lanes, Value


class WeightedFit:
    """The data's share, with `weights` W_F. Under Gaussian noise one serves every iteration.

    The paper's substitution scales the system by W_F^−½ on both sides. That comes to the same as
    preconditioning with 1/W_F, and measuring residuals with that `metric`.
    """

    def __init__(self, problem: Problem, weights: Array, *, substitution: bool) -> None:
        self.problem, self._weights = problem, weights
        self.metric = np.ones((len(weights), *problem.blur.grid), np.float32)
        if substitution and problem.blur.is_identity and problem.trusted is None:
            self.metric /= weights

    def __call__(self, image: Array) -> Array:
        """KᵀW_F·K·image."""
        blur = self.problem.blur
        if not self.problem.has_plain_fit:
            return self.backprojected(blur.forward(image))
        if blur.is_identity:
            return copy(image)
        return blur.basis.synthesise(blur.times_power(blur.basis.analyse(image)))

    def backprojected(self, data: Array) -> Array:
        weighted = np.multiply(self._weights, data, out=aligned_empty(data.shape))
        return self.problem.blur.adjoint(weighted)

    def norm(self, residual: Array) -> float:
        return math.sqrt(_weighted_squares(residual, self.metric))

    @cached_property
    def right_norm(self) -> float:
        """Of the right-hand side."""
        return self.norm(self.backprojected(self.problem.data))

    @cached_property
    def diagonal(self) -> Array:
        """Nearly: it assumes that W_F varies slowly under the PSF."""
        blur, weights = self.problem.blur, self._weights
        local = weights.mean() if isinstance(blur, OperatorBlur) else abs(blur.adjoint(weights))
        return np.asarray(blur.noise_gain**2 * local)


class NormalEquations:
    """The matrix KᵀW_F·K + weight·LᵀW_R·L, with `gradient_weights` W_R."""

    def __init__(self, fit: WeightedFit, gradient_weights: Array) -> None:
        self.fit, self._stencils = fit, fit.problem.stencils
        self._weights = np.float32(fit.problem.weight) * gradient_weights

    def __call__(self, image: Array) -> Array:
        self._stencils.add_weighted(result := self.fit(image), image, self._weights)
        return result

    def residual(self, image: Array) -> Array:
        """Taking Ku − f before weighting it keeps the digits that large weights would swamp."""
        result = self.fit.backprojected(self.fit.problem.residual(image))
        self._stencils.add_weighted(result, image, self._weights)
        return np.negative(result, out=result)

    def diagonal(self) -> Array:
        weights, field = self._weights, self._stencils.zero_field(self.fit.metric)
        field[:] = weights if weights.ndim == field.ndim else weights[..., np.newaxis, :]
        diagonal = self._stencils.squared.adjoint(field)
        diagonal += self.fit.diagonal
        return np.asarray(np.maximum(diagonal, 1e-9 * diagonal.max() or 1))


@elementwise
def _weighted_squares(x: Lanes, values: Buffer, weights: Buffer) -> Value:
    return values[x].astype(DOUBLE) * (weights[x] * values[x])
