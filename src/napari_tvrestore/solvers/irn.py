"""The iteratively reweighted norm method (Rodríguez and Wohlberg).

Each iteration replaces both terms by the weighted sums of squares that touch them at u, and
solves the resulting linear system by conjugate gradients:

    (KᵀW_F·K + weight·LᵀW_R·L)·u⁺ = KᵀW_F·f,      W_F = |Ku − f|^(p−2),      W_R = ‖Lu‖^(q−2).

Thresholds keep the weights finite. Without blur, substituting v = √W_F·u conditions it better.
"""

import math
from collections.abc import Generator
from dataclasses import dataclass
from functools import partial
from itertools import count, islice
from typing import ClassVar

import numpy as np

from ..kernels.arrays import Array, zeros
from ..kernels.norms import Norm
from ..model.noise import Lp, Noise
from ..model.problem import Problem
from ..model.regularizers import Regularizer
from .base import Iterate, Iterates, Solver, State
from .conjugate_gradient import conjugate_gradient
from .least_squares import NormalEquations, WeightedFit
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

    Examples
    --------
    >>> import numpy as np, napari_tvrestore as tv
    >>> step = np.repeat([0.0, 10.0], 5)
    >>> tv.restore(step, weight=5, solver=tv.IRN(max_cg=20), tol=1e-4).image.round()
    array([1., 1., 1., 1., 1., 9., 9., 9., 9., 9.])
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

    def arrays_needed(self, components: float) -> float:
        return 18 + 3 * components

    def iterates(self, problem: Problem, state: State, tol: float) -> Iterates:
        plateau = Plateau(problem, tol, interval=1)
        objective = problem.objective(state.image)
        trusted = 1 if problem.trusted is None else problem.trusted
        fit_with = partial(WeightedFit, problem, substitution=self.substitution)
        fit, gradient_weights = (
            fit_with(np.ones_like(problem.data) * trusted),
            np.ones_like(state.image),
        )
        for iteration in count(_SCHEDULE_LENGTH if state.warm else 0):
            # Thresholds fall no lower than it takes for each term to cost this much.
            slack = (tol or self.default_tol) * objective / 2
            if iteration > 0:
                gradient_weights = self._gradient_weights(problem, state.image, iteration, slack)
            if iteration > 0 and problem.noise.degree != 2:
                fit = fit_with(self._data_weights(problem, state.image, iteration, slack) * trusted)
            steps = yield from self._solve(NormalEquations(fit, gradient_weights), state, iteration)
            objective = problem.objective(state.image)
            yield plateau.report(state.image, objective=objective)._replace(inner=steps)

    def _data_weights(self, problem: Problem, image: Array, iteration: int, slack: float) -> Array:
        """W_F."""
        errors, p = abs(problem.residual(image)), problem.noise.degree
        seen = errors if problem.trusted is None else errors[problem.trusted]
        floor = _floor(slack / errors.size, p)
        threshold = self._threshold(seen, _DATA_QUANTILE, self.data_threshold, floor, iteration)
        return self._softened(errors, threshold) ** np.float32(p - 2)

    def _gradient_weights(
        self, problem: Problem, image: Array, iteration: int, slack: float
    ) -> Array:
        """W_R."""
        sizes, q = _magnitudes(problem, image), problem.regularizer.degree
        floor = _floor(slack / sizes.size / max(problem.weight, 1e-15), q)
        threshold = self._threshold(
            sizes, _GRADIENT_QUANTILE, self.gradient_threshold, floor, iteration
        )
        sizes = self._softened(sizes, threshold)
        weights = sizes ** np.float32(q - 2)
        return weights * (sizes > threshold) if self.flat == "zero" and q < 2 else weights

    def _threshold(
        self, sizes: Array, quantile: float, fixed: float, floor: float, iteration: int
    ) -> float:
        if self.thresholds == "smoothed":
            return max(0.1 * math.sqrt(2) ** (1 - iteration), floor)
        return fixed if self.thresholds == "fixed" else max(_quantile(sizes, quantile), floor)

    def _softened(self, sizes: Array, threshold: float) -> Array:
        soften = np.hypot if self.thresholds == "smoothed" else np.maximum
        return np.asarray(soften(sizes, threshold))

    def _solve(
        self, system: NormalEquations, state: State, iteration: int
    ) -> Generator[Iterate, None, int]:
        fit, residual = system.fit, system.residual(state.image)
        target = self._target(fit.norm(residual), fit.right_norm, iteration)
        correction = zeros(residual.shape)
        gains = 1 / system.diagonal() if self.precondition else fit.metric
        steps = 0
        for _ in islice(conjugate_gradient(system, residual, gains, correction), self.max_cg):
            steps += 1
            if fit.norm(residual) <= target:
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


def _floor(cost: float, power: float) -> float:
    """Below 10⁻⁶, float32 cannot resolve the differences that the weights amplify."""
    return float(min(max(cost ** (1 / power), 1e-6), 1e-2))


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
