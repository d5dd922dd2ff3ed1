"""Monotone FISTA with a fast projected gradient inner loop (Liu, Xiao and Xiu).

    s  = argmin over the bounds of ½‖s − (v − Kᵀ(Kv − f)/a)‖² + (weight/a)·R(s),    a ≥ ‖K‖²
    u⁺ = whichever of s and u has the lower objective
    v  = u⁺ + (t/t⁺)·(s − u⁺) + ((t − 1)/t⁺)·(u⁺ − u)

The denoising step is solved on its dual, by projected gradient steps of 1/‖L‖² with momentum.
"""

from collections.abc import Generator
from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import ClassVar

import numpy as np

from ..kernels.arrays import Array, aligned_empty, copy
from ..kernels.elementwise import elementwise
from ..kernels.pointwise import dot, extrapolate
from ..model.problem import Problem
from ..model.regularizers import REGULARIZERS, Regularizer
from ..tracing import Buffer, Lanes, Value, clip
from .base import Iterate, Iterates, Solver, State
from .momentum import momenta, nesterov_sequence
from .options import option
from .stopping import Plateau

_MOST_INNER = 500


@dataclass(frozen=True, kw_only=True)
class MFISTA(Solver):
    """FPG-MFISTA, for Gaussian noise with bounds. The objective never rises.

    Parameters
    ----------
    inner_iterations : int
        Steps of the denoising loop in each iteration. They rise by half whenever an iteration
        fails because that loop stopped too early.

    Examples
    --------
    >>> import numpy as np, napari_tvrestore as tv
    >>> step = np.repeat([0.0, 10.0], 5)
    >>> tv.restore(step, regularizer="tv", weight=5, solver=tv.MFISTA(), tol=1e-4).image.round()
    array([1., 1., 1., 1., 1., 9., 9., 9., 9., 9.])
    """

    name: ClassVar[str] = "mfista"
    default_regularizer: ClassVar[Regularizer] = REGULARIZERS["mhotv"]
    takes_bounds: ClassVar[bool] = True
    takes_zero_weight: ClassVar[bool] = False

    inner_iterations: int = option(
        10, "Inner iterations", "Steps of the denoising loop within each iteration."
    )

    def iterates(self, problem: Problem, state: State, tol: float) -> Iterates:
        curvature = float(problem.blur.gains.max())
        denoiser = _Denoiser(problem, state, curvature)
        plateau = Plateau(problem, tol, interval=2)
        point, objective, inner = state.image, problem.objective(state.image), self.inner_iterations
        for current, following in nesterov_sequence():
            noisy = point - problem.blur.adjoint(problem.residual(point)) / np.float32(curvature)
            trial = yield from denoiser.solve(noisy, inner)
            penalty = problem.weight * problem.roughness(trial)
            value = problem.misfit(problem.blur.forward(trial)) + penalty
            inexactness = penalty - dot(denoiser.force, trial)
            # A rejected step leaves u as it was, which must not pass for convergence.
            least_gap, steps = max(value - objective, inexactness), inner
            if value <= objective:
                point = trial + (current - 1) / following * (trial - state.image)
                state.image, objective = trial, value
            else:
                point = state.image + current / following * (trial - state.image)
                if inexactness > max(tol, 1e-5) * objective / 10:
                    inner = max(inner, min(inner + inner // 2 + 1, _MOST_INNER))
            iterate = plateau.report(
                state.image, objective=objective, least_gap=partial(float, least_gap)
            )
            yield iterate._replace(inner=steps)


class _Denoiser:
    """The paper's Algorithm 2, but each call starts from the last one's dual variable."""

    def __init__(self, problem: Problem, state: State, curvature: float) -> None:
        self._problem, self._state, self._curvature = problem, state, curvature
        if "regularizer" not in state.duals:
            state.duals["regularizer"] = problem.stencils.zero_field(state.image)
        self.force = problem.stencils.adjoint(state.duals["regularizer"], problem.blur.grid)

    def solve(self, noisy: Array, steps: int) -> Generator[Iterate, None, Array]:
        problem, duals = self._problem, self._state.duals
        step = self._curvature / problem.stencils.largest_power
        ahead, force = copy(duals["regularizer"]), copy(self.force)
        image = self._primal(noisy, force, 0.0)
        for momentum in islice(momenta(), steps):
            force.fill(0)
            problem.stencils.dual_step(image, ahead, force, step=step, radius=problem.weight)
            duals["regularizer"], ahead = ahead, duals["regularizer"]
            self.force, force = force, self.force
            extrapolate(duals["regularizer"], ahead, momentum)
            image = self._primal(noisy, force, momentum)
            yield Iterate(lambda: self._state.image, provisional=True)
        return self._primal(noisy, force, 0.0)

    def _primal(self, noisy: Array, earlier: Array, momentum: float) -> Array:
        """The image that goes with the force, extrapolated from an `earlier` one."""
        image, rates = aligned_empty(noisy.shape), (momentum, 1 / self._curvature)
        _yield_to(image, noisy, self.force, earlier, rates, self._problem.bounds)
        return image


@elementwise
def _yield_to(
    x: Lanes,
    image: Buffer,
    noisy: Buffer,
    force: Buffer,
    earlier: Buffer,
    rates: tuple[Value, Value],
    bounds: tuple[Value, Value],
) -> None:
    momentum, compliance = rates
    ahead = force[x] + momentum * (force[x] - earlier[x])
    image[x] = clip(noisy[x] - compliance * ahead, *bounds)
