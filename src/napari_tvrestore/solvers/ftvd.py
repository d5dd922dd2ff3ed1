"""Fast total variation deconvolution (Yang, Zhang and Yin).

It minimises the quadratic penalty form of the objective,

    weight·Σ αᵢ(‖wᵢ‖ + β/(2αᵢ)·‖wᵢ − Lᵢu‖²) + ‖z‖₁ + γ/2·‖z − (Ku − f)‖²,

by turns: w and z are soft thresholds of L·u and Ku − f, and u solves a linear system that is
diagonal, or block diagonal across channels, in the Fourier or cosine basis. TV-L2 needs no z.
At an untrusted pixel z takes the whole residual, which leaves the pixel out at no cost.

Continuation doubles γ and raises β by 2^⅔ each time the optimality residual (2.16) is small.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from itertools import count
from typing import ClassVar

import numpy as np

from ..kernels.arrays import Array, aligned_empty, copy
from ..kernels.elementwise import at, elementwise_peak
from ..kernels.pointwise import difference, dot, extrapolate, total
from ..model import checks
from ..model.noise import GAUSSIAN, IMPULSE, Noise
from ..model.problem import Problem
from ..model.system import System
from ..tracing import Buffer, Lanes, Value, where
from .base import Iterate, Iterates, Solver, State
from .impulses import DETECTORS
from .momentum import momenta
from .options import option
from .shrinkage import Shrinkage
from .stopping import Plateau

_PAPERS_LAST_STAGE = 15  # β = 2¹⁰ and γ = 2¹⁵.
_WARM_STAGE = 6
_FINEST_STAGE = 25  # Thresholds of 10⁻⁵. Below that, momentum would pile up rounding errors.
_SHORTEST_STAGE, _LONGEST_STAGE = 0.2, 0.35  # As shares of the iterations before it.

_Stages = Callable[[int], "_Stage"]


@dataclass(frozen=True, kw_only=True)
class FTVd(Solver):
    """Alternating minimisation with continuation, for impulse (TV-L1) or Gaussian (TV-L2) noise.

    The paper's μ is 1/weight.

    Parameters
    ----------
    two_phase : {"off", "auto", "salt-and-pepper", "random-valued"}
        First detect impulses of this kind, and leave them out of the data term.
    epsilon : float
        The ε of (2.16), as a fraction of the image's range: it ends each continuation stage.
    as_printed : bool
        Follow the paper to the letter: no momentum, and an end at β = 2¹⁰ whatever ``tol``.
    alpha : array, optional
        The paper's α: a factor ≥ 0 on the weight at each pixel, over the spatial axes.

    Examples
    --------
    >>> import numpy as np, napari_tvrestore as tv
    >>> spiked = np.array([1.0, 1.0, 1.0, 9.0, 1.0, 1.0, 1.0])
    >>> tv.restore(spiked, noise="impulse", weight=1, solver=tv.FTVd()).image.round()
    array([1., 1., 1., 1., 1., 1., 1.])
    """

    name: ClassVar[str] = "ftvd"
    # Impulses add a large constant to the objective, so a given share of it means more.
    default_tol: ClassVar[float] = 1e-3
    takes_zero_weight: ClassVar[bool] = False

    two_phase: str = option(
        "off",
        "Detect impulses",
        "Find the corrupted pixels first and leave them out. It then takes far less smoothing.",
        choices={
            "off": "No",
            "auto": "Either kind",
            "salt-and-pepper": "Salt and pepper",
            "random-valued": "Random-valued",
        },
    )
    epsilon: float = option(
        1e-3,
        "Stage tolerance ε",
        "Ends each stage of continuation; a fraction of the range.",
    )
    as_printed: bool = option(
        False, "As printed", "No momentum, and stop at the paper's last stage."
    )
    alpha: Array | None = option(  # noqa: RUF009 (it makes a field)
        None, "Pixel weights α", "An image that scales the strength at each pixel.", source="image"
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.alpha is not None:
            alpha = checks.real_array("alpha", self.alpha).astype(np.float32, order="C")
            if not np.isfinite(alpha).all() or alpha.min() < 0:
                raise ValueError("alpha must be finite and not negative at every pixel.")
            object.__setattr__(self, "alpha", alpha)

    def takes_noise(self, noise: Noise) -> bool:
        return noise in (GAUSSIAN, IMPULSE)

    def arrays_needed(self, components: float) -> float:
        return 15

    @property
    def expected_noise(self) -> Noise | None:
        return None if self.two_phase == "off" else IMPULSE

    def within(self, window: tuple[slice, ...], space: tuple[int, ...]) -> Solver:
        if self.alpha is None:
            return self
        indices = [
            np.arange(w.start, min(w.stop, w.start + n)) % n
            for w, n in zip(window, space, strict=True)
        ]
        return replace(self, alpha=self._alpha_of(space)[np.ix_(*indices)])

    def _alpha_of(self, shape: tuple[int, ...]) -> Array:
        assert self.alpha is not None
        if np.squeeze(self.alpha).shape != tuple(length for length in shape if length > 1):
            raise ValueError(
                f"alpha has shape {self.alpha.shape}; it must match the image's spatial axes, "
                f"{shape}."
            )
        return self.alpha.reshape(shape)

    def prepare(self, problem: Problem) -> Problem:
        if self.alpha is not None:
            weights = problem.blur.extend(self._alpha_of(problem.blur.shape)[np.newaxis])[0]
            problem = replace(problem, pixel_weights=weights)
        if self.two_phase != "off":
            trusted = (
                np.ones_like(problem.data, bool) if problem.trusted is None else problem.trusted
            )
            impulses = np.array(list(map(DETECTORS[self.two_phase], problem.data, trusted)))
            problem = replace(problem, trusted=trusted & ~impulses)
        return problem

    def iterates(self, problem: Problem, state: State, tol: float) -> Iterates:
        method = self._as_printed if self.as_printed else self._accelerated
        return method(problem, state, tol, partial(_Stage, problem, Shrinkage(problem)))

    def _as_printed(self, problem: Problem, state: State, tol: float, stages: _Stages) -> Iterates:
        for index in count(_WARM_STAGE if state.warm else 0):
            stage, ended = stages(min(index, _PAPERS_LAST_STAGE)), False
            while not ended:
                state.image, residual = stage.alternate(state.image)
                ended = residual() <= self.epsilon
                finished = ended and index >= _PAPERS_LAST_STAGE and tol > 0
                yield Iterate(lambda: state.image, converged=finished)

    def _accelerated(self, problem: Problem, state: State, tol: float, stages: _Stages) -> Iterates:
        plateau, momentum = Plateau(problem, tol, interval=5), momenta()
        point, done = state.image, 2 * _WARM_STAGE if state.warm else 0
        for index in count(_first_stage(problem) + _WARM_STAGE * state.warm):
            stage = stages(min(index, _FINEST_STAGE))
            # Large penalties take short steps, which pass (2.16) however far the goal, and
            # momentum can keep one pixel failing it. So a stage's length is held within limits.
            for iteration in range(1, math.ceil(_LONGEST_STAGE * done) + 2):
                image, residual = stage.alternate(point)
                point, state.image = copy(state.image), image
                extrapolate(image, point, next(momentum))
                yield plateau.report(image, least_gap=partial(stage.bias, image))
                if iteration >= _SHORTEST_STAGE * done and residual() <= self.epsilon:
                    break
            done += iteration


def _first_stage(problem: Problem) -> int:
    """A Gaussian fit can start where the threshold bites.

    Impulses need the paper's β = 1, and so do pixels with a small α, which a large β holds back.
    """
    if problem.noise == IMPULSE or problem.pixel_weights is not None:
        return 0
    return max(round(1.5 * math.log2(1.6 * problem.blur.noise_gain**0.5 / problem.detail)), 0)


class _Stage:
    """The alternation at one value of β and γ."""

    def __init__(self, problem: Problem, shrinkage: Shrinkage, index: int) -> None:
        self._problem, self._shrinkage = problem, shrinkage
        self._beta = 2 ** (2 * index / 3)
        self._gamma = 2.0 ** min(index, 20) if problem.noise == IMPULSE else 1.0
        self._stiffness = problem.weight * self._beta
        self._system = System(problem.blur, self._gamma, self._stiffness, problem.stencil_power)

    def alternate(self, image: Array) -> tuple[Array, Callable[[], float]]:
        """The next image, and what gives its residual (2.16) with this one's w and z."""
        problem, basis = self._problem, self._problem.blur.basis
        data_residual = 0.0
        if problem.noise == GAUSSIAN:
            spectrum = self._system.solve(self._shrinkage.gradient(image, self._stiffness))
        else:
            change = self._data_force(errors := problem.residual(image))
            spectrum = basis.analyse(self._shrinkage.force(image, self._stiffness))
            spectrum = self._system.solve_with_data(spectrum, change)
            data_residual = _data_violation(errors, change, problem.trusted, 1 / self._gamma)
            del errors, change
        move = basis.synthesise(spectrum)
        moved = difference(image, move)

        def residual() -> float:
            lengths = map(problem.stencils.lengths, (image, moved, move))
            return max(data_residual, _violation(*lengths, problem.radius / self._stiffness))

        return moved, residual

    def _data_force(self, errors: Array) -> Array:
        """γ·(Ku − f − z)."""
        force = np.multiply(errors, np.float32(self._gamma), out=aligned_empty(errors.shape))
        return np.clip(force, -1, 1, out=force)

    def bias(self, image: Array) -> float:
        """The share of the duality gap that only larger penalties can close."""
        bias = self._shrinkage.bias(image, self._stiffness)
        if self._problem.noise == IMPULSE:
            errors = self._problem.residual(image)
            bias += total(abs(errors)) - dot(self._data_force(errors), errors)
        return bias


def _excess(before: Value, after: Value, change: Value, threshold: Value) -> Value:
    """What survived the threshold must have stopped changing, and the rest must stay under it."""
    return where(before > threshold, change, after - threshold)


@elementwise_peak
def _violation(
    x: Lanes, before: Buffer, after: Buffer, change: Buffer, threshold: Buffer | Value
) -> Value:
    return _excess(before[x], after[x], change[x], at(x, threshold))


@elementwise_peak
def _data_violation(
    x: Lanes, errors: Buffer, change: Buffer, trusted: Buffer | None, threshold: Value
) -> Value:
    excess = _excess(abs(errors[x]), abs(errors[x] - change[x]), abs(change[x]), threshold)
    return excess if trusted is None else where(trusted[x], excess, 0)
