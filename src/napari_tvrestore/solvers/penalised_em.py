"""The Poisson likelihood with Good's roughness, by majorisation with Nesterov's momentum.

Write u = b + v², with b the lower bound. Richardson and Lucy's bound on the data term and a
quadratic one on ½‖L·v‖² leave one equation for each pixel:

    (2s + w·D)·v⁺² − w·(D·v − LᵀL·v)·v⁺ − 2v²·Kᵀ(m·f / Ku) = 0

Here w is the weight, D ≥ ‖L‖², m marks the trusted pixels, and s = Kᵀm. With w = 0 this is
Richardson–Lucy. The momentum follows a fixed schedule, so that neighbouring tiles advance alike.
"""

import math
from dataclasses import replace

import numpy as np

from ..kernels.arrays import Array, aligned_empty, copy, zeros
from ..kernels.elementwise import elementwise
from ..model.noise import Camera, Noise, Photons
from ..model.operator import OperatorBlur
from ..model.problem import Problem
from ..tracing import Buffer, Lanes, Value, clip, maximum, sqrt
from .base import Iterates, State
from .momentum import momenta
from .richardson_lucy import relative_excess, sensitivity
from .stopping import Plateau

_LEAST_KEPT = 0.2  # Of v in one step. A pixel that reached the bound could hardly leave it.
_FAINTEST_ROOT = 1e-5
_UNLIMITED = 1e15  # A ball so large that projecting onto it changes nothing.
_DIMMEST_START = 0.02  # Of the mean light.
# Most of the objective is the noise's own misfit, and fine detail comes last.
_STRICTER = 0.1


def objection_to_roughness(problem: Problem) -> str | None:
    kernels, name = problem.blur.kernels, f"regularizer={problem.regularizer.name}"
    if not isinstance(problem.noise, Photons):
        return f"{name} with noise={problem.noise.name}, for it needs Poisson or camera noise"
    if isinstance(problem.blur, OperatorBlur):
        return f"{name} with a LinearOperator"
    if problem.coupled and len(problem.data) > 1:
        return f"{name} with couple_channels"
    if kernels is not None and kernels.min() < -1e-6 * kernels.max():
        return f"{name} with a PSF that has negative values"
    return None


def without_pedestal(noise: Noise) -> Noise:
    """This regularizer smooths dim parts as hard as bright ones without one."""
    return replace(noise, pedestal=0.0) if isinstance(noise, Camera) else noise


def penalised_em(problem: Problem, state: State, tol: float) -> Iterates:
    blur, (low, high) = problem.blur, problem.bounds
    seen = sensitivity(problem)
    root = _first_root(problem, state, seen)
    plain, pull = copy(root), zeros(root.shape)
    state.image, state.duals = aligned_empty(root.shape), {}
    np.add(root**2, np.float32(low), out=state.image)
    constants = float(problem.weight), problem.stencils.largest_power, low, math.sqrt(high - low)
    plateau, predicted = Plateau(problem, _STRICTER * tol), blur.forward(state.image)
    for momentum in momenta():
        excess = copy(predicted) if blur.is_identity else predicted
        relative_excess(excess, problem.data, problem.trusted)
        problem.stencils.dual_step(root, None, pull, step=1, radius=_UNLIMITED)
        _step(root, plain, state.image, blur.adjoint(excess), seen, pull, momentum, constants)
        predicted = blur.forward(state.image)
        objective = problem.objective(state.image, predicted) if plateau.will_measure else None
        yield plateau.report(state.image, objective=objective)


def _first_root(problem: Problem, state: State, seen: Array) -> Array:
    """A cold start is smooth, for a small weight is slow to remove noise that the data lack."""
    low, high = problem.bounds
    image = state.image
    if not state.warm:
        data = problem.data if problem.trusted is None else problem.data * problem.trusted
        image = problem.blur.adjoint(data) / seen
    least = max(_DIMMEST_START * (problem.mean - low), _FAINTEST_ROOT**2)
    light = np.minimum(np.maximum(image - np.float32(low), least), high - low)
    return np.sqrt(light, out=aligned_empty(image.shape))


@elementwise
def _step(
    x: Lanes,
    root: Buffer,
    plain: Buffer,
    image: Buffer,
    excess: Buffer,
    seen: Buffer,
    pull: Buffer,
    momentum: Value,
    constants: tuple[Value, Value, Value, Value],
) -> None:
    """`root` is v with momentum and `plain` without. `pull` holds LᵀL·v, and is cleared."""
    weight, stiffness, low, highest = constants
    a, b = 2 * seen[x] + weight * stiffness, weight * (stiffness * root[x] - pull[x])
    c = 2 * root[x] * root[x] * maximum(seen[x] + excess[x], 0)
    new = clip((b + sqrt(b * b + 4 * a * c)) / (2 * a), _FAINTEST_ROOT, highest)
    onward = clip(new + momentum * (new - plain[x]), _LEAST_KEPT * new, highest)
    plain[x], root[x], image[x], pull[x] = new, onward, low + onward * onward, 0 * new
