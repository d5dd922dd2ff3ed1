"""Chambolle and Pock's accelerated primal-dual method, for TV denoising of Gaussian noise.

    p = projection of p + σ∇ū onto ‖p‖ ≤ weight
    u⁺ = clip((u + τ(f + div p)) / (1 + τ))
    θ = 1/√(1 + 2γτ),   τ ← θτ,   σ ← σ/θ,   ū = u⁺ + θ(u⁺ − u)

with στ‖∇‖² ≤ 1 and γ at most 1, the data term's curvature. The duality gap proves convergence.
"""

import math
from itertools import count

from ..kernels.compiler import Array
from ..kernels.denoise import DenoisingSweep
from ..model.problem import Problem
from ..model.regularizers import TV, TV_ANISO
from .base import Iterate, Iterates, State

_GAMMA = 0.4
_FIRST_STEP = 0.7
_WARM_FIRST_STEP = 0.2
_FIRST_CHECK = 12


def suits_primal_dual(problem: Problem) -> bool:
    return (
        problem.blur.is_identity
        and problem.has_plain_fit
        and problem.emphasis is None
        and problem.regularizer in (TV, TV_ANISO)
        and problem.pixel_weights is None
        and len(problem.data) == 1
        and problem.weight > 0
    )


def primal_dual(problem: Problem, state: State, tol: float) -> Iterates:
    if "regularizer" not in state.duals:
        state.duals["regularizer"] = problem.stencils.zero_field(state.image)
    sweep = DenoisingSweep(
        problem.data[0],
        state.image[0],
        state.duals["regularizer"][0],
        weight=problem.weight,
        isotropic=problem.regularizer == TV,
        scales=problem.scales,
        edge=problem.blur.edge,
        bounds=problem.bounds,
    )

    def image() -> Array:
        sweep.flush()
        return state.image

    unmeasured = Iterate(image, measure=lambda: sweep.objectives()[0])
    step = _WARM_FIRST_STEP if state.warm else _FIRST_STEP
    power = 4 * sum(scale**2 for scale in problem.scales)
    due = _FIRST_CHECK if tol else math.inf
    for iteration in count(1):
        momentum = 1 / math.sqrt(1 + 2 * _GAMMA * step)
        sweep.advance(1 / (power * step), step, momentum)
        step *= momentum
        if iteration < due:
            yield unmeasured
            continue
        primal, dual = sweep.objectives()
        floor = problem.rounding_floor
        gap = 0.0 if primal <= floor else max(primal - dual, 0.0) / max(dual, floor)
        yield Iterate(image, primal, gap, gap <= tol)
        # The gap falls about as k⁻³: look again when that says it will be small enough.
        due = iteration * min(max((gap / tol) ** (1 / 3), 1.08), 3)
