"""Zhu and Chan's primal-dual hybrid gradient method, for denoising of Gaussian noise.

    p ← projection of p + σₖ·L·u onto the dual ball of radius weight
    u ← clip(u + θₖ·(f − u − Lᵀp))

with σₖ·‖L‖² = 2 + k and σₖ·θₖ·‖L‖² = 4 − 10/(4 + k). These constants are ours: they were fitted
to 24 problems in 2-D and 3-D, of first and second order.

That product stays under the limit of linear stability, 4 − 2θₖ, and is up to four times what
Chambolle and Pock's extrapolation allows. The duality gap proves convergence.
"""

import math
from itertools import count

from ..kernels.arrays import Array
from ..kernels.denoise import DenoisingSweep
from ..kernels.norms import Norm
from ..kernels.packing import unpacked
from ..model.problem import Problem
from ..model.regularizers import TV, TV_ANISO
from .base import Iterate, Iterates, State

_FIRST_CHECK = 12
_ROUGH_STEPS = 64  # So early, the error is far above that of a rough projection.
_FORGETFUL_STEPS = 8  # Without a dual to hold it, these would take a first guess back to the data.


def primal_dual_budget(problem: Problem) -> int:
    """The iterations worth trying before ADMM takes over: none, unless it is plain denoising.

    They spread information one pixel at a time, so ADMM is faster where wide regions go flat.
    The budget costs about as much as ADMM would take for the whole problem.
    """
    if not _suits(problem):
        return 0
    return 1000 if problem.regularizer in (TV, TV_ANISO) else 250


def _suits(problem: Problem) -> bool:
    # Eigenvalues cost as much as ADMM's transforms, and it needs fewer iterations.
    eigenvalues = problem.stencils.norm >= Norm.NUCLEAR and (
        problem.stencils.ndim == 3 or problem.stencils.coupled
    )
    return (
        problem.blur.is_identity
        and problem.has_plain_fit
        and problem.frequency_weights is None
        and problem.pixel_weights is None
        and problem.weight > 0
        and len(problem.stencils.operators) == 1
        and not eigenvalues
    )


def primal_dual(problem: Problem, state: State, tol: float) -> Iterates:
    first = 0
    if "regularizer" not in state.duals:
        first = _FORGETFUL_STEPS if state.warm else 0
        state.duals["regularizer"] = problem.stencils.zero_field(state.image)
    state.duals["regularizer"] = unpacked(state.duals["regularizer"], problem.weight)
    sweep = DenoisingSweep(
        problem.stencils,
        problem.data,
        state.image,
        state.duals["regularizer"],
        float(problem.weight),
        problem.bounds if problem.bounded else None,
    )

    def image() -> Array:
        sweep.flush()
        return state.image

    unmeasured = Iterate(image, measure=lambda: sweep.objectives()[0])
    power = problem.stencils.largest_power
    due = _FIRST_CHECK if tol else math.inf
    for iteration, k in enumerate(count(first), 1):
        sweep.advance((2 + k) / power, (4 - 10 / (4 + k)) / (2 + k), rough=k < _ROUGH_STEPS)
        if iteration < due:
            yield unmeasured
            continue
        primal, dual = sweep.objectives()
        floor = problem.rounding_floor
        gap = 0.0 if primal <= floor else max(primal - dual, 0.0) / max(dual, floor)
        yield Iterate(image, primal, gap, gap <= tol)
        # The gap falls about as k^−2.5: look again when that says it will be small enough.
        due = iteration * min(max((gap / tol) ** 0.4, 1.1), 4)
