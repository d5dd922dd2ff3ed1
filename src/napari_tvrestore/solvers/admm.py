"""Over-relaxed ADMM with one solve in the Fourier or cosine basis per iteration.

Write the objective as Σ gⱼ(Aⱼu), with a term for the regularizer, the data and the bounds. With
penalties ρⱼ and any M ⪰ Σ ρⱼAⱼᵀAⱼ that is diagonal in the basis, one iteration is

    pⱼ = prox of ρⱼgⱼ* at yⱼ + ρⱼAⱼx
    u  = x − M⁻¹ Σ Aⱼᵀ(2pⱼ − yⱼ)
    (x, y) += α·((u, p) − (x, y)),    0 < α < 2.

Where M equals the sum this is ADMM in its primal-dual form, which stores one array per term
and needs no rescaling when a penalty changes. Where M only bounds it (the free boundary, or an
asymmetric PSF under reflect) it still converges. A plain Gaussian data term is not split off:
it goes into the solve, which halves the number of transforms.
"""

import math
from collections.abc import Callable
from functools import partial
from itertools import count

from ..kernels import pointwise
from ..kernels.arrays import Array, copy, zeros
from ..kernels.norms import Norm
from ..kernels.packing import unpacked
from ..kernels.pointwise import Misfit
from ..kernels.transforms import Shape
from ..model.blur import PaddedBlur
from ..model.problem import UNBOUNDED, Problem
from ..model.system import ImageSystem
from .base import Iterates, State
from .stopping import Plateau

_RELAXATION = 1.6
_WINDOW_GROWTH = 1.3
_SHORTEST_WINDOW = 3
_LARGEST_CORRECTION = 10.0
_PENALTY_RANGE = 1e8
_HAZY_START = 50
_DUAL_SAMPLES = 1 << 16
_LARGE, _ROUGH = 1 << 22, 1e-4  # Voxels, and a tolerance.


def packs(grid: Shape, tol: float | None) -> bool:
    """Whether the regularizer's dual is held in 16 bits, which is exact enough for this `tol`."""
    return math.prod(grid) >= _LARGE and not 0 < (tol or 0) < _ROUGH


def admm(
    problem: Problem,
    state: State,
    tol: float,
    *,
    tune: bool = True,
    relaxation: float = _RELAXATION,
) -> Iterates:
    """Without `tune`, the penalties are the state's, which may change between iterations."""
    splitting = _Splitting(problem, state, relaxation, packs(problem.blur.grid, tol))
    tuner = _PenaltyTuner(splitting)
    # On a few hundred pixels the objective stalls at random, and iterations cost next to nothing.
    plateau = Plateau(problem, tol / (1 + min(500 / problem.data.size, 2)))

    def latest() -> Array:
        """Whoever still holds an old iterate does not keep its image alive."""
        return state.image

    try:
        for iteration in count(1):
            state.image = splitting.point  # It stands in, should the iteration fail.
            dual_residual = splitting.advance()
            state.defer(splitting.estimate)
            objective = splitting.objective() if plateau.will_measure else None
            yield plateau.report(
                splitting.point, objective=objective, least_gap=partial(float, dual_residual)
            )._replace(image=latest, measure=splitting.objective)
            if tune:
                tuner.observe(iteration)
    finally:
        state.image = state.image  # Lets go of the splitting.


class _Splitting:
    """The variables of the iteration: `point` is x, and `duals` are the yⱼ.

    An iteration leaves its step x − u untaken. The next takes it within a pass of its own, unless
    `estimate` has done so.
    """

    def __init__(self, problem: Problem, state: State, relaxation: float, packed: bool) -> None:
        self.problem, blur, self._relaxation = problem, problem.blur, relaxation
        self._packed = packed and problem.pixel_weights is None
        if "regularizer" in state.duals and not self._packed:
            state.duals["regularizer"] = unpacked(state.duals["regularizer"], problem.weight)
        terms = ["regularizer"] if problem.weight > 0 else []
        if not problem.has_plain_fit:
            terms.append("data")
        # Without blur, the data term's proximal step applies the bounds too.
        if problem.bounded and not (blur.is_identity and "data" in terms):
            terms.append("bounds")
        guesses = state.penalties
        if not guesses.keys() >= set(terms):
            guesses = _first_penalties(problem) | guesses
        state.image = self.point = copy(state.image)
        self._step, self._owed = zeros(self.point.shape), 0.0
        self._clipped, gradient = False, None
        # K·x, and what the step does to it.
        self._blurred: list[Array] = []
        if problem.has_plain_fit:
            gradient = problem.weigh_frequencies(blur.backproject(problem.residual(self.point)))
        elif not blur.is_identity:
            self._blurred = [blur.forward(self.point), zeros(problem.data.shape)]
        roughness = problem.stencils.power(blur.basis.frequencies)
        self._system = ImageSystem(blur, roughness, problem.frequency_weights, gradient)
        del roughness, gradient
        self.duals = state.duals = {
            term: state.duals[term] if term in state.duals else self._first_dual(term)
            for term in terms
        }
        self.penalties = state.penalties = {term: guesses[term] for term in terms}

    def _first_dual(self, term: str) -> Array:
        if term == "regularizer":
            return self.problem.stencils.zero_field(self.point, packed=self._packed)
        return zeros((self.problem.data if term == "data" else self.point).shape)

    def advance(self) -> float:
        """One iteration. Returns the dual residual, Σ‖pⱼ − yⱼ‖²/ρⱼ."""
        terms, system, rhs, residuals = self.penalties, self._system, self._step, []
        # At most one term is pointwise on the grid. It sets the right-hand side; R adds to it.
        local = [t for t in terms if t == "bounds" or (t == "data" and not self._blurred)]

        def begin(slabs: slice) -> None:
            if local:
                residuals.append(self._ascend_pointwise(local[0], self.point, rhs, slabs))
            else:
                pointwise.descend_and_clear(self.point[:, slabs], rhs[:, slabs], self._owed)

        if "regularizer" in terms:
            residuals.append(self._ascend_regularizer(rhs, begin))
        else:
            begin(slice(None))
        system.tune(terms.get("data", 1), terms.get("regularizer", 0), terms.get("bounds", 0))
        if self._blurred:
            seen, share = self._blurred
            residuals.append(self._ascend_pointwise("data", seen, share, slice(None)))
            system.divide_with_data(rhs, share)
        elif self.problem.has_plain_fit:
            system.divide_with_gradient(rhs, self._relaxation)
        else:
            system.divide(rhs)
        self._owed = self._relaxation
        return math.fsum(residuals)  # Exact, so the threads may finish in any order.

    def estimate(self) -> Array:
        """u, within the bounds. It takes the step's place until the next iteration."""
        if owed := self._owed:
            self._clipped = pointwise.descend(self.point, self._step, owed, self.problem.bounds) > 0
            if self._blurred:
                pointwise.descend(*self._blurred, owed, UNBOUNDED)
            self._owed = 0.0
        return self._step

    def objective(self) -> float:
        image = self.estimate()
        if self._blurred and self._clipped:
            del self._blurred[1]  # It is K·u of the unclipped u, and its memory is needed.
            self._blurred.append(self.problem.blur.forward(image))
        return self.problem.objective(image, *self._blurred[1:])

    def _ascend_regularizer(self, rhs: Array, begin: Callable[[slice], None]) -> float:
        problem, step = self.problem, float(self.penalties["regularizer"])
        moved = problem.stencils.dual_step(
            self.point,
            self.duals["regularizer"],
            rhs,
            radius=problem.radius,
            step=step,
            relaxation=self._relaxation,
            extrapolation=1,
            prepare=begin,
        )
        return moved / step

    def _ascend_pointwise(self, term: str, seen: Array, rhs: Array, slabs: slice) -> float:
        """`seen` is Aⱼx."""
        problem, step = self.problem, float(self.penalties[term])
        misfit, data, trusted = problem.noise.misfit, problem.data, problem.trusted
        if term == "bounds":
            misfit, data, trusted = Misfit.NONE, seen, None
        bounds = problem.bounds if seen is self.point else UNBOUNDED
        arrays = seen, data, trusted, self.duals[term], rhs
        parts = [None if array is None else array[:, slabs] for array in arrays]
        rates = step, self._relaxation, self._owed
        return pointwise.dual_step(misfit, *parts, bounds, *rates) / step


def _first_penalties(problem: Problem) -> dict[str, float]:
    """Each penalty is a typical dual value over a typical value of what its term sees."""
    curvature = 1.0
    if problem.noise.misfit is Misfit.ABSOLUTE:
        curvature = 3 / problem.detail
    if problem.noise.misfit is Misfit.POISSON:
        curvature = 1 / max(problem.mean, 1e-6)
    if isinstance(problem.blur, PaddedBlur):
        # Fitted to the distance from the minimum after 20 and 40 iterations, on real and simulated
        # widefield stacks: scale each in turn by 2.5 to check. Positivity must act very gently.
        smoothing = problem.weight / max(problem.spread, 1e-6) or 1e-5 * curvature
        return {"regularizer": smoothing, "data": 0.07 * curvature, "bounds": smoothing / 2}
    # The wider the margins, the more of the grid has no data to give it any curvature.
    curvature *= (math.prod(problem.blur.shape) / math.prod(problem.blur.grid)) ** 1.5
    # Deblurring sharpens edges, so the solution has more detail than the data show.
    smoothing = 2 * problem.weight / problem.detail * math.sqrt(problem.blur.noise_gain)
    return {"regularizer": smoothing, "data": curvature, "bounds": curvature / 6}


class _PenaltyTuner:
    """Moves each penalty toward ‖Δyⱼ‖ / ‖AⱼΔx‖, at which primal and dual advance in step.

    The changes are taken over ever longer windows, so that the penalties settle.
    """

    def __init__(self, splitting: _Splitting) -> None:
        self._splitting = splitting
        self._limits = {
            term: (penalty / _PENALTY_RANGE, penalty * _PENALTY_RANGE)
            for term, penalty in splitting.penalties.items()
        }
        # Under haze, the first moves say little of the best penalties, and the guesses are good.
        self._due = _HAZY_START if isinstance(splitting.problem.blur, PaddedBlur) else 1
        self._mark: tuple[Array, dict[str, Array]] | None = None

    def observe(self, iteration: int) -> None:
        if iteration < self._due:
            return
        self._due = max(iteration + _SHORTEST_WINDOW, int(iteration * _WINDOW_GROWTH))
        splitting = self._splitting
        splitting.estimate()  # Brings the point up to date.
        weight = splitting.problem.weight
        samples = {term: unpacked(_sample(dual), weight) for term, dual in splitting.duals.items()}
        if self._mark is not None:
            moved, earlier = self._mark
            pointwise.difference(moved, splitting.point, out=moved)
            for term, sample in samples.items():
                dual_move = _length(sample - earlier[term])
                dual_move *= math.sqrt(splitting.duals[term].size / sample.size)
                self._correct(term, dual_move, self._primal_move(term, moved))
            self._mark = None
            del moved
        self._mark = copy(splitting.point), samples

    def _primal_move(self, term: str, moved: Array) -> float:
        problem = self._splitting.problem
        if term == "regularizer":
            return _length(problem.stencils.lengths(moved, Norm.EUCLIDEAN))
        if term == "bounds" or problem.blur.is_identity:
            return _length(moved)
        # The penalty also holds back the margins, which no data see, so their moves count too.
        return math.sqrt(max(problem.blur.energy(moved), 0))

    def _correct(self, term: str, dual_move: float, primal_move: float) -> None:
        if dual_move == primal_move == 0:
            return
        penalty = self._splitting.penalties[term]
        ratio = dual_move / (penalty * primal_move) if primal_move else math.inf
        ratio = min(max(ratio, 1 / _LARGEST_CORRECTION), _LARGEST_CORRECTION)
        low, high = self._limits[term]
        self._splitting.penalties[term] = min(max(penalty * math.sqrt(ratio), low), high)


def _sample(array: Array) -> Array:
    """A copy of evenly spread entries, by a stride that does not line up with the rows."""
    stride = array.size // _DUAL_SAMPLES + 1
    while math.gcd(stride, array.size) > 1:
        stride += 1
    return array.reshape(-1)[::stride].copy()


def _length(array: Array) -> float:
    return math.sqrt(pointwise.dot(array, array))
