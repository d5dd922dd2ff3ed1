"""Iterative regularization (Osher, Burger, Goldfarb, Xu and Yin).

    uₖ = argmin ½‖Ku − (f + vₖ₋₁)‖² + weight·R(u),      vₖ = vₖ₋₁ + f − K·uₖ,      v₀ = 0.

The first iterate is too smooth. Each later one gets back some of what was removed, large
structures first and noise last, so the iteration stops when the residual reaches the noise.
"""

import math
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from ..model.problem import Problem
from ..model.regularizers import Regularizer
from .automatic import Automatic
from .base import Iterate, Iterates, Solver, State
from .options import option

_SMALLEST_NOISE = 1e-5  # Of the image's range. The inner solves are not more exact than this.


@dataclass(frozen=True, kw_only=True)
class Bregman(Solver):
    """Bregman iteration around any convex regularizer, for Gaussian noise.

    One iteration is one outer step, and ``result.iterates`` keeps them all. It has converged
    at the first step whose residual is no larger than the noise. ``tol`` is the accuracy of
    each step; ``tol=0`` runs on to ``max_iter``. The paper's λ is 1/(2·weight).

    Parameters
    ----------
    sigma : float, optional
        The noise's standard deviation, in the image's units. Estimated if not given.
    fit : {"l2", "h-1"}
        "h-1" measures the residual in the H⁻¹ norm, after Osher, Solé and Vese, which holds
        large structures closer to the data.

    Examples
    --------
    >>> import numpy as np, napari_tvrestore as tv
    >>> step = np.repeat([0.0, 10.0], 5)
    >>> result = tv.restore(step, weight=5, solver=tv.Bregman(sigma=0.1))
    >>> np.ptp(result.iterates, axis=1).round()  # The second step restores the contrast.
    array([ 8., 10.])
    """

    name: ClassVar[str] = "bregman"
    default_tol: ClassVar[float] = 3e-4
    default_max_iter: ClassVar[int] = 50
    oversmoothing: ClassVar[float] = 6.0
    keeps_iterates: ClassVar[bool] = True
    takes_bounds: ClassVar[bool] = True

    sigma: float | None = option(
        None,
        "Noise σ",
        "The steps end when what was removed is no stronger than this.",
        source="quiet region",
    )
    fit: str = option(
        "l2",
        "Fit",
        "H⁻¹ (Osher–Solé–Vese) keeps the contrast of large structures.",
        choices={"l2": "L²", "h-1": "H⁻¹"},
    )

    def takes_regularizer(self, regularizer: Regularizer) -> bool:
        return regularizer.degree >= 1

    @property
    def needs_plain_fit(self) -> str | None:
        return "fit='h-1'" if self.fit == "h-1" else None

    @property
    def needs_noise_level(self) -> bool:
        return self.sigma is None

    def objection(self, problem: Problem) -> str | None:
        if self.fit == "h-1" and problem.regularizer.degree != 1:
            return f"fit='h-1' with regularizer={problem.regularizer.name}"
        return super().objection(problem) or Automatic().objection(problem)

    def prepare(self, problem: Problem) -> Problem:
        if self.sigma is not None:
            problem = replace(problem, noise_level=self.sigma / problem.units.scale)
        if self.fit == "h-1" and problem.has_plain_fit:
            laplacian = problem.laplacian()
            # H⁻¹ is infinite on the mean. Weighting it like the lowest frequency keeps it too.
            laplacian.flat[0] = laplacian.min(where=laplacian > 0, initial=1)
            problem = replace(problem, frequency_weights=1 / laplacian)
        return problem

    def iterates(self, problem: Problem, state: State, tol: float) -> Iterates:
        assert problem.noise_level is not None
        noise, residual = max(problem.noise_level, _SMALLEST_NOISE), math.inf
        inner, solver = problem, Automatic()
        while True:
            for steps, iterate in enumerate(
                solver.iterates(inner, state, tol or self.default_tol), 1
            ):
                if iterate.converged or steps >= solver.default_max_iter:
                    break
                yield Iterate(iterate.image, provisional=True)
            image = iterate.image()
            previous, residual = residual, problem.residual_level(image)
            # Blur keeps some noise from ever being fitted, so an estimate that is a little low
            # may never be reached. Stalling just above it then counts as reaching it.
            stalled = self.sigma is None and 0.997 * previous < residual < 1.1 * noise
            quiet = residual <= noise or stalled
            yield Iterate(iterate.image, problem.objective(image), None, quiet and tol > 0, steps)
            inner = replace(inner, data=np.asarray(inner.data - problem.residual(image)))
            state.warm = True
