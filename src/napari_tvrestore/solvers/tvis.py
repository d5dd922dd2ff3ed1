"""TV by iterative shrinkage (Michailovich).

The paper works on the gradient field v = L·u: a gradient step on the data term, a soft
threshold, and a projection back onto the gradients of images. Written for u itself, with
g = Kᵀ(Ku − f) and s(u) = c·Lᵀ(Lu − shrink(Lu, weight/c)), that is

    h = u − (c·LᵀL)⁻¹·g,      u⁺ = h − (c·LᵀL)⁻¹·s(h),      c > ‖K·(LᵀL)⁻¹·Kᵀ‖.

This c grows with the square of the image's side, and the steps shrink with it. The implicit
data step is still one threshold and one linear filter, and is stable at any c:

    u⁺ = u − (KᵀK + c·LᵀL)⁻¹·(g + s(u)).

Any fixed c biases the limit by about 1/c, so c starts small and rises.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import count
from typing import ClassVar

import numpy as np

from ..kernels.arrays import Array, copy
from ..kernels.norms import Norm
from ..kernels.pointwise import difference, dot, extrapolate
from ..model.problem import Problem
from ..model.regularizers import DirectionalTV, Regularizer
from ..model.system import System
from .base import Iterates, Solver, State
from .momentum import momenta
from .options import option
from .shrinkage import Shrinkage
from .stopping import Plateau

_Step = Callable[[Array], Array]

_STAGE = 1.25  # c rises by at least this factor at a time.
_FINEST_THRESHOLD = 1e-5  # Below this, momentum would pile up rounding errors.
_BACKTRACKING = 0.5  # The paper's μ.
_TWO_STEP_CONDITION = 3e-3  # TwIST's guess at the smallest curvature over the largest.


@dataclass(frozen=True, kw_only=True)
class TVIS(Solver):
    """Iterative shrinkage, for Gaussian noise with ``"tv-aniso"`` or `DirectionalTV`.

    Parameters
    ----------
    step : {"implicit", "backtracking", "printed"}
        The data step. "printed" is the paper's Algorithm 2, "backtracking" its Algorithm 3.
    acceleration : {"momentum", "two-step", "line-search", "none"}
    c : float, optional
        Holds the step constant fixed. For "printed" it must exceed the paper's bound (83).
    prefilter : float
        Damps frequencies below this many radians per pixel in the data term, which lowers
        the bound on c. This changes the minimiser. 0 is off.

    Examples
    --------
    >>> import numpy as np, napari_tvrestore as tv
    >>> step = np.repeat([0.0, 10.0], 5)
    >>> tv.restore(step, weight=5, solver=tv.TVIS(acceleration="none"), tol=1e-4).image.round()
    array([1., 1., 1., 1., 1., 9., 9., 9., 9., 9.])
    """

    name: ClassVar[str] = "tvis"
    default_regularizer: ClassVar[Regularizer] = DirectionalTV(3)
    takes_coupling: ClassVar[bool] = False
    takes_zero_weight: ClassVar[bool] = False

    step: str = option(
        "implicit",
        "Data step",
        "The printed step is very slow on all but small images.",
        choices={"implicit": "Implicit", "backtracking": "Backtracking", "printed": "As printed"},
    )
    acceleration: str = option(
        "momentum",
        "Speed-up",
        "How each iterate builds on the ones before.",
        choices={
            "momentum": "Momentum",
            "two-step": "Two-step",
            "line-search": "Line search",
            "none": "None",
        },
    )
    c: float | None = option(
        None, "Step constant c", "Small values move fast but stop short of the minimum."
    )
    prefilter: float = option(
        0.0,
        "Pre-filter",
        "Damps frequencies below this (radians per pixel) in the data term, for longer explicit "
        "steps. It changes the result: large structures lose contrast. 0 is off.",
        high=np.pi,
    )

    def takes_regularizer(self, regularizer: Regularizer) -> bool:
        return regularizer.norm is Norm.SEPARATE

    def arrays_needed(self, components: float) -> float:
        return 15

    @property
    def needs_plain_fit(self) -> str | None:
        return "prefilter" if self.prefilter else None

    def prepare(self, problem: Problem) -> Problem:
        if not (self.prefilter and problem.has_plain_fit):
            return problem
        laplacian = problem.laplacian()
        frequency_weights = laplacian / (laplacian + np.float32(self.prefilter**2))
        frequency_weights.flat[0] = 1  # Keep the mean.
        return replace(problem, frequency_weights=frequency_weights)

    def iterates(self, problem: Problem, state: State, tol: float) -> Iterates:
        step = _ShrinkageStep(self, problem, state)
        plateau = Plateau(problem, tol, interval=5)
        accelerate, _ = _ACCELERATIONS[self.acceleration]
        for image in accelerate(step, state.image, problem):
            state.image = image
            yield plateau.report(image, least_gap=partial(step.bias, image))


class _ShrinkageStep:
    """u ↦ u⁺, keeping track of c. It calls c·d² the stiffness, as our L includes the paper's d."""

    def __init__(self, options: TVIS, problem: Problem, state: State) -> None:
        self._options, self._problem, self._state = options, problem, state
        self._shrinkage = Shrinkage(problem)
        self._frequency_weights = (
            1.0 if problem.frequency_weights is None else problem.frequency_weights
        )
        # The stencils' power on a unit gradient along x, over the paper's L: its d².
        weights = problem.stencils.weights
        self._d2 = float(
            (weights**2).sum() / (2 * len(weights) * np.mean(np.square(problem.scales)))
        )
        if options.step == "printed" and options.c and options.c < self._bound * self._d2 / 1.01:
            raise ValueError(
                f"c={options.c:g} would diverge: the printed step needs c > "
                f"{self._bound * self._d2:.4g} on this image. Use step='implicit' for a small c."
            )
        self._schedule = self._stiffnesses()
        self._stiffness = 0.0

    @cached_property
    def _bound(self) -> float:
        """The stiffness above which an explicit step is stable."""
        blur, power = self._problem.blur, self._problem.stencil_power
        return 1.01 * float(
            np.max(blur.gains * self._frequency_weights / np.where(power, power, np.inf))
        )

    def _stiffnesses(self) -> Iterator[float]:
        problem, options = self._problem, self._options
        _, growth = _ACCELERATIONS[options.acceleration]
        # The first threshold is about the size of the data's own differences.
        components = len(problem.stencils.weights)
        first = problem.weight * components / problem.detail * problem.blur.noise_gain
        last = problem.weight * components / _FINEST_THRESHOLD
        stage = 0.0 if options.c is None else options.c / self._d2
        for iteration in count(8 if self._state.warm else 1):
            wanted = min(first * iteration**growth, last)
            if options.c is None and wanted > _STAGE * stage:
                stage = wanted
            yield max(stage, self._bound) if options.step == "printed" else stage

    def bias(self, image: Array) -> float:
        return self._shrinkage.bias(image, self._stiffness)

    def __call__(self, image: Array) -> Array:
        basis, stiffness = self._problem.blur.basis, next(self._schedule)
        if self._options.step == "implicit":
            self._set_stiffness(stiffness)
            move = basis.synthesise(self._solve(self._shrinkage.gradient(image, stiffness)))
            return difference(image, move, out=move)
        gradient = self._shrinkage.fit_gradient(image)
        self._set_stiffness(max(stiffness, _BACKTRACKING * self._stiffness))
        while True:
            half = image - basis.synthesise(self._solve(gradient.copy()))
            force = basis.analyse(self._shrinkage.force(half, self._stiffness))
            half -= basis.synthesise(self._solve(force))
            if self._stiffness >= self._bound or self._majorises(half - image):
                return half
            self._set_stiffness(self._stiffness / _BACKTRACKING)

    def _set_stiffness(self, stiffness: float) -> None:
        if stiffness == self._stiffness:
            return
        self._stiffness, blur = stiffness, self._problem.blur
        power = self._problem.stencil_power
        if self._options.step == "implicit":
            self._solve = System(blur, self._frequency_weights, stiffness, power).solve
        else:
            shift = np.float32(stiffness) * power
            shift.flat[0] = blur.gains.max()  # L cannot see the mean: fit it to the data.
            self._solve = System(blur, 0, 1, shift).solve

    def _majorises(self, move: Array) -> bool:
        """The paper's test (84): c·‖L·move‖² ≥ ‖K·move‖², apart from the mean."""
        problem = self._problem
        move -= move.mean(axis=tuple(range(1, move.ndim)), keepdims=True)
        lengths = problem.stencils.lengths(move, Norm.EUCLIDEAN)
        curvature = 2 * problem.misfit(problem.blur.forward(move) + problem.data)
        return self._stiffness * dot(lengths, lengths) >= curvature


def _plain(step: _Step, image: Array, problem: Problem) -> Iterator[Array]:
    while True:
        image = step(image)
        yield image


def _momentum(step: _Step, image: Array, problem: Problem) -> Iterator[Array]:
    point = image
    for momentum in momenta():
        point, image = copy(image), step(point)
        extrapolate(image, point, momentum)
        yield image


def _two_step(step: _Step, image: Array, problem: Problem) -> Iterator[Array]:
    """Monotone TwIST (Bioucas-Dias and Figueiredo): a plain step wherever it would go uphill."""
    root = _TWO_STEP_CONDITION**0.5
    alpha = 1 + ((1 - root) / (1 + root)) ** 2
    beta = 2 * alpha / (1 + _TWO_STEP_CONDITION)
    previous, objective = image, problem.objective(image)
    while True:
        stepped = step(image)
        trial = (1 - alpha) * previous + (alpha - beta) * image + beta * stepped
        if (value := problem.objective(trial)) > objective:
            trial, value = stepped, problem.objective(stepped)
        previous, image, objective = image, trial, value
        yield image


def _line_search(step: _Step, image: Array, problem: Problem) -> Iterator[Array]:
    """Double each step for as long as the objective falls."""
    while True:
        best = step(image)
        objective = problem.objective(best)
        while (value := problem.objective(trial := 2 * best - image)) < objective:
            best, objective = trial, value
        image = best
        yield image


# With each, the power of the iteration number at which c may rise without stalling it.
_ACCELERATIONS = {
    "momentum": (_momentum, 1.5),
    "two-step": (_two_step, 1.1),
    "line-search": (_line_search, 1.1),
    "none": (_plain, 0.6),
}
