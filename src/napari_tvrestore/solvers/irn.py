"""The iteratively reweighted norm method (Rodríguez and Wohlberg).

Each iteration replaces both terms by the weighted sums of squares that touch them at u, and
solves the resulting linear system by conjugate gradients:

    (KᵀW_F·K + weight·LᵀW_R·L)·u⁺ = KᵀW_F·f,      W_F = |Ku − f|^(p−2),      W_R = ‖Lu‖^(q−2).

Thresholds keep the weights finite. Without blur, substituting v = √W_F·u conditions it better.
"""

import math
from collections.abc import Generator
from dataclasses import dataclass
from itertools import count, islice
from typing import ClassVar

import numpy as np

from ..kernels.arrays import Array
from ..kernels.elementwise import elementwise
from ..kernels.norms import Norm
from ..model.noise import Lp, Noise
from ..model.operator import OperatorBlur
from ..model.problem import Problem
from ..model.regularizers import Regularizer
from ..tracing import DOUBLE, Buffer, Lanes, Value
from .base import Iterate, Iterates, Solver, State
from .conjugate_gradient import conjugate_gradient
from .options import option
from .stopping import Plateau

_GOLDEN_RATIO = (1 + math.sqrt(5)) / 2
_DATA_QUANTILE, _GRADIENT_QUANTILE = 0.01, 0.05
_SCHEDULE_LENGTH = 5
# A system soon gives way to the next, so cutting its residual by more is wasted.
_USEFUL_REDUCTION = 0.35


@dataclass(frozen=True, kw_only=True)
class IRN(Solver):
    """Reweighted least squares, for any ``Lp(p)`` and ``GeneralizedTV(q)``.

    It also takes a SciPy ``LinearOperator``, or a `ForwardModel`, as ``psf``.

    Parameters
    ----------
    substitution : bool
        Use the denoising algorithm of section IV-E where it applies: no blur, and p < 2.
    precondition : bool
        Use the Jacobi preconditioner.
    cg_policy : {"newton", "scheduled", "fixed"}
        How exactly each system is solved: by the inexact Newton rule, to a tolerance that falls
        a hundredfold over five iterations to `cg_tol`, or to `cg_tol` throughout.
    cg_tol : float
        The residual over the right-hand side.
    max_cg : int
        The most CG steps in one iteration.
    thresholds : {"histogram", "fixed", "smoothed"}
        "histogram" leaves 1% of the residuals and 5% of the gradients below their thresholds.
        "smoothed" uses √(x² + ε), and halves ε each time.
    data_threshold, gradient_threshold : float
        For "fixed", as fractions of the image's range: the paper's ε_F and √ε_R.
    flat : {"clamp", "zero"}
        The weight of a gradient below the threshold. "zero" is the paper's (12), which does not
        reach the minimum.
    """

    name: ClassVar[str] = "irn"
    default_max_iter: ClassVar[int] = 500
    takes_operators: ClassVar[bool] = True

    substitution: bool = option(
        True, "Denoising substitution", "Better conditioned, where there is no blur and p < 2."
    )
    precondition: bool = option(
        True, "Precondition", "Scale by the diagonal: fewer CG steps, and the same result."
    )
    cg_policy: str = option(
        "newton",
        "CG accuracy",
        "How exactly each linear system is solved.",
        choices={"newton": "Inexact Newton", "scheduled": "Scheduled", "fixed": "Fixed"},
    )
    cg_tol: float = option(1e-5, "CG tolerance", "For the fixed and scheduled accuracy.", high=1)
    max_cg: int = option(200, "Most CG steps", "In one iteration.")
    thresholds: str = option(
        "histogram",
        "Thresholds",
        "Where the weights stop growing. Smoothed, with p = 2 and q = 1, is lagged diffusivity.",
        choices={
            "histogram": "From histograms",
            "fixed": "Fixed",
            "smoothed": "Lagged diffusivity",
        },
    )
    data_threshold: float = option(
        1e-4, "Residual threshold", "When fixed. A fraction of the image's range.", high=1
    )
    gradient_threshold: float = option(
        1e-4, "Gradient threshold", "When fixed. A fraction of the image's range.", high=1
    )
    flat: str = option(
        "clamp",
        "Flat pixels",
        "The paper gives them no weight, which keeps the result off the minimum.",
        choices={"clamp": "Clamp the weight", "zero": "No weight (as printed)"},
    )

    @classmethod
    def lagged_diffusivity(cls) -> "IRN":
        """Vogel's method, when used with Gaussian noise and ``"tv"``."""
        return cls(thresholds="smoothed")

    def takes_noise(self, noise: Noise) -> bool:
        return isinstance(noise, Lp)

    def takes_regularizer(self, regularizer: Regularizer) -> bool:
        return regularizer.norm in (Norm.EUCLIDEAN, Norm.SEPARATE)

    def arrays_needed(self, components: int) -> float:
        return 18 + 3 * components

    def iterates(self, problem: Problem, state: State, tol: float) -> Iterates:
        plateau = Plateau(problem, tol, interval=1)
        objective = problem.objective(state.image)
        for iteration in count(_SCHEDULE_LENGTH if state.warm else 0):
            if iteration == 0:
                trusted = 1 if problem.trusted is None else problem.trusted
                weights = np.ones_like(problem.data) * trusted, np.ones_like(state.image)
            else:
                slack = (tol or self.default_tol) * objective
                weights = self._weights(problem, state.image, iteration, slack)
            steps = yield from self._solve(_System(problem, *weights), state, iteration)
            objective = problem.objective(state.image)
            yield plateau.report(state.image, objective=objective)._replace(inner=steps)

    def _weights(
        self, problem: Problem, image: Array, iteration: int, slack: float
    ) -> tuple[Array, Array]:
        """W_F and W_R. Thresholds fall no lower than it takes to cost a share of `slack`."""
        p, q = problem.noise.degree, problem.regularizer.degree
        errors, gradients = abs(problem.residual(image)), _magnitudes(problem, image)
        seen = errors if problem.trusted is None else errors[problem.trusted]
        shares = slack / errors.size / 2, slack / gradients.size / 2 / max(problem.weight, 1e-15)
        # Below 10⁻⁶, float32 cannot resolve the differences that the weights amplify.
        floors = [min(max(s ** (1 / n), 1e-6), 1e-2) for s, n in zip(shares, (p, q), strict=True)]
        if self.thresholds == "smoothed":
            data, gradient = (max(0.1 * 2 ** ((1 - iteration) / 2), floor) for floor in floors)
            errors, gradients = np.hypot(errors, data), np.hypot(gradients, gradient)
        elif self.thresholds == "fixed":
            data, gradient = self.data_threshold, self.gradient_threshold
        else:
            data = max(_quantile(seen, _DATA_QUANTILE), floors[0])
            gradient = max(_quantile(gradients, _GRADIENT_QUANTILE), floors[1])
        data_weights = np.maximum(errors, data) ** np.float32(p - 2)
        gradient_weights = np.maximum(gradients, gradient) ** np.float32(q - 2)
        if problem.trusted is not None:
            data_weights *= problem.trusted
        if self.flat == "zero" and q < 2:
            gradient_weights *= gradients > gradient
        return data_weights, gradient_weights

    def _solve(
        self, system: "_System", state: State, iteration: int
    ) -> Generator[Iterate, None, int]:
        problem = system.problem
        # The substitution scales the system by W_F^−½ on both sides. That comes to the same as
        # preconditioning with 1/W_F, and measuring residuals with that weight.
        metric = np.ones_like(state.image)
        if self.substitution and problem.blur.is_identity and problem.trusted is None:
            metric /= system.data_weights
        right = problem.blur.adjoint(system.data_weights * problem.data)
        residual = system.residual(state.image)
        target = self._target(_norm(residual, metric), _norm(right, metric), iteration)
        correction = np.zeros_like(residual)
        gains = 1 / system.diagonal() if self.precondition else metric
        steps = 0
        for _ in islice(conjugate_gradient(system, residual, gains, correction), self.max_cg):
            steps += 1
            if _norm(residual, metric) <= target:
                break
            yield Iterate(lambda: state.image + correction, provisional=True)
        state.image = state.image + correction
        return steps

    def _target(self, residual: float, right: float, iteration: int) -> float:
        """The residual norm at which CG stops. It always gains something, so as not to stall."""
        if self.cg_policy == "newton":
            tolerance = 0.5 * min(residual / (right or 1), 1) ** _GOLDEN_RATIO
            return max(tolerance * right, _USEFUL_REDUCTION * residual)
        remaining = max(1 - iteration / _SCHEDULE_LENGTH, 0) if self.cg_policy == "scheduled" else 0
        return min(self.cg_tol * 100**remaining * right, 0.5 * residual)


class _System:
    """The matrix KᵀW_F·K + weight·LᵀW_R·L."""

    def __init__(self, problem: Problem, data_weights: Array, gradient_weights: Array) -> None:
        self.problem = problem
        self.data_weights = data_weights
        self._gradient_weights = np.float32(problem.weight) * gradient_weights
        self._plain = problem.has_plain_fit  # Then W_F is 1, and KᵀK takes half the transforms.

    def __call__(self, image: Array) -> Array:
        blur = self.problem.blur
        if not self._plain or blur.is_identity:
            return self._combine(blur.forward(image), image)
        result = blur.basis.synthesise(blur.times_power(blur.basis.analyse(image)))
        self.problem.stencils.add_weighted(result, image, self._gradient_weights)
        return result

    def residual(self, image: Array) -> Array:
        """Taking Ku − f before weighting it keeps the digits that large weights would swamp."""
        return -self._combine(self.problem.residual(image), image)

    def _combine(self, errors: Array, image: Array) -> Array:
        result = self.problem.blur.adjoint(self.data_weights * errors)
        self.problem.stencils.add_weighted(result, image, self._gradient_weights)
        return result

    def diagonal(self) -> Array:
        """Nearly the diagonal: K's share assumes that W_F varies slowly under the PSF."""
        blur, stencils = self.problem.blur, self.problem.stencils
        shape = len(self.data_weights), *blur.grid[:-1], len(stencils.weights), blur.grid[-1]
        weights, field = self._gradient_weights, np.empty(shape, np.float32)
        field[:] = weights if weights.ndim == field.ndim else weights[..., np.newaxis, :]
        diagonal = stencils.squared.adjoint(field)
        if isinstance(blur, OperatorBlur):
            diagonal += blur.noise_gain**2 * self.data_weights.mean()
        else:
            diagonal += blur.noise_gain**2 * abs(blur.adjoint(self.data_weights))
        return np.asarray(np.maximum(diagonal, 1e-9 * diagonal.max() or 1))


def _magnitudes(problem: Problem, image: Array) -> Array:
    """The sizes that R raises to the power q: one for each pixel, or each component."""
    if problem.stencils.norm is Norm.EUCLIDEAN:
        return problem.stencils.lengths(image)
    field = problem.stencils.forward(image)
    return np.asarray(
        np.linalg.norm(field, axis=0, keepdims=True) if problem.coupled else abs(field)
    )


def _quantile(values: Array, share: float) -> float:
    return float(np.quantile(values.flat[:: values.size // 20011 + 1], share)) if values.size else 0


def _norm(values: Array, metric: Array) -> float:
    return math.sqrt(_weighted_squares(values, metric))


@elementwise
def _weighted_squares(x: Lanes, values: Buffer, weights: Buffer) -> Value:
    return values[x].astype(DOUBLE) * (weights[x] * values[x])
