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
from functools import partial
from itertools import count

from ..kernels import pointwise
from ..kernels.arrays import Array, aligned_empty, copy, zeros
from ..kernels.norms import Norm
from ..kernels.pointwise import Misfit
from ..model.blur import PaddedBlur
from ..model.problem import UNBOUNDED, Problem
from ..model.system import System
from .base import Iterates, State
from .stopping import Plateau

_RELAXATION = 1.6
_WINDOW_GROWTH = 1.3
_SHORTEST_WINDOW = 3
_LARGEST_CORRECTION = 10.0
_PENALTY_RANGE = 1e8
_HAZY_START = 50
_DUAL_SAMPLES = 1 << 16


def admm(problem: Problem, state: State, tol: float) -> Iterates:
    splitting = _Splitting(problem, state)
    tuner = _PenaltyTuner(splitting)
    # On a few hundred pixels the objective stalls at random, and iterations cost next to nothing.
    plateau = Plateau(problem, tol / (1 + min(500 / problem.data.size, 2)))

    def latest() -> Array:
        """Whoever still holds an old iterate does not keep its image alive."""
        return state.image

    for iteration in count(1):
        state.image = splitting.point  # Frees the last image, and stands in should this fail.
        state.image, dual_residual, objective = splitting.advance(measure=plateau.will_measure)
        yield plateau.report(
            state.image, objective=objective, least_gap=partial(float, dual_residual)
        )._replace(image=latest)
        tuner.observe(iteration)


class _Splitting:
    """The variables of the iteration: `point` is x, and `duals` are the yⱼ."""

    def __init__(self, problem: Problem, state: State) -> None:
        self.problem, blur = problem, problem.blur
        self.point = copy(state.image)
        self._gradient: Array | None = None  # Of a data term that is not split off.
        terms = ["regularizer"] if problem.weight > 0 else []
        if problem.has_plain_fit:
            residual = problem.residual(self.point)
            self._gradient = problem.weigh_frequencies(blur.backproject(residual))
            del residual
        else:
            self._predicted = blur.forward(self.point)  # Without blur, the point itself.
            terms.append("data")
        # Without blur, the data term's proximal step applies the bounds too.
        if problem.bounded and not (blur.is_identity and "data" in terms):
            terms.append("bounds")
        self.duals = state.duals = {
            term: state.duals[term] if term in state.duals else self._first_dual(term, state)
            for term in terms
        }
        guesses = _first_penalties(problem) | state.penalties
        self.penalties = state.penalties = {term: guesses[term] for term in terms}
        self._latest: tuple[dict[str, float], System] | None = None

    def _first_dual(self, term: str, state: State) -> Array:
        if term == "regularizer":
            return self.problem.stencils.zero_field(self.point)
        return zeros((self.problem.data if term == "data" else self.point).shape)

    def advance(self, *, measure: bool) -> tuple[Array, float, float | None]:
        """One iteration. Returns u, the dual residual Σ‖pⱼ − yⱼ‖²/ρⱼ and, if asked, E(u)."""
        problem, blur, terms = self.problem, self.problem.blur, self.penalties
        blurred_data = "data" in terms and not blur.is_identity
        # At most one term is pointwise on the grid. It sets the right-hand side; R adds to it.
        local = [t for t in terms if t == "bounds" or (t == "data" and not blurred_data)]
        rhs = (aligned_empty if local else zeros)(self.point.shape)
        dual_residual = sum(
            self._ascend(term, rhs) for term in (*local, "regularizer") if term in terms
        )
        image, predicted, system = rhs, None, self._system()  # It becomes the step, and then u.
        if blurred_data:
            # It holds the data's share, then what the step does to K·x, and at last K·u.
            predicted = aligned_empty(problem.data.shape)
            dual_residual += self._ascend("data", predicted)
            system.divide_with_data(image, predicted)
            pointwise.descend(self._predicted, predicted, _RELAXATION, UNBOUNDED)
        elif self._gradient is not None:
            system.divide_with_gradient(image, self._gradient, _RELAXATION)
        else:
            system.divide(image)
        if pointwise.descend(self.point, image, _RELAXATION, problem.bounds):
            predicted = None
        return image, dual_residual, problem.objective(image, predicted) if measure else None

    def _system(self) -> System:
        """M, which is made anew when a penalty has changed."""
        problem, penalties = self.problem, self.penalties
        if self._latest is None or self._latest[0] != penalties:
            factor = (
                penalties.get("data", 1)
                if problem.frequency_weights is None
                else problem.frequency_weights
            )
            stiffness, floor = penalties.get("regularizer", 0), penalties.get("bounds", 0)
            system = System(problem.blur, factor, stiffness, problem.stencil_power, floor)
            self._latest = dict(penalties), system
        return self._latest[1]

    def _ascend(self, term: str, rhs: Array) -> float:
        return self._dual_step(term, rhs) / self.penalties[term]

    def _dual_step(self, term: str, rhs: Array) -> float:
        problem, dual = self.problem, self.duals[term]
        step = float(self.penalties[term])
        if term == "regularizer":
            return problem.stencils.dual_step(
                self.point,
                dual,
                rhs,
                radius=problem.radius,
                step=step,
                relaxation=_RELAXATION,
                extrapolation=1,
            )
        if term == "bounds":
            point = self.point
            return pointwise.dual_step(
                Misfit.NONE, point, point, None, problem.bounds, dual, rhs, step, _RELAXATION
            )
        misfit = problem.noise.misfit
        assert misfit is not None
        bounds = problem.bounds if problem.blur.is_identity else UNBOUNDED
        return pointwise.dual_step(
            misfit,
            self._predicted,
            problem.data,
            problem.trusted,
            bounds,
            dual,
            rhs,
            step,
            _RELAXATION,
        )


def _first_penalties(problem: Problem) -> dict[str, float]:
    """Each penalty is a typical dual value over a typical value of what its term sees."""
    detail = problem.detail
    curvature = 1.0
    if problem.noise.misfit is Misfit.ABSOLUTE:
        curvature = 3 / detail
    if problem.noise.misfit is Misfit.POISSON:
        curvature = 1 / max(float(problem.data.mean()), 1e-6)
    if isinstance(problem.blur, PaddedBlur):
        # Fitted to the distance from the minimum after 20 and 40 iterations, on real and simulated
        # widefield stacks: scale each in turn by 2.5 to check. Positivity must act very gently.
        smoothing = problem.weight / max(float(problem.data.std()), 1e-6) or 1e-5 * curvature
        return {"regularizer": smoothing, "data": 0.07 * curvature, "bounds": smoothing / 2}
    # The wider the margins, the more of the grid has no data to give it any curvature.
    curvature *= (math.prod(problem.blur.shape) / math.prod(problem.blur.grid)) ** 1.5
    # Deblurring sharpens edges, so the solution has more detail than the data show.
    smoothing = 2 * problem.weight / detail * math.sqrt(problem.blur.noise_gain)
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
        samples = {term: _sample(dual) for term, dual in splitting.duals.items()}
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
