"""The automatic solver: the fastest method for each problem."""

from dataclasses import dataclass
from itertools import islice
from typing import ClassVar

from ..model.noise import Noise
from ..model.operator import OperatorBlur
from ..model.problem import Problem
from ..model.regularizers import GOODS_ROUGHNESS, Regularizer
from .admm import admm
from .base import Iterates, Solver, State
from .irn import IRN
from .penalised_em import objection_to_roughness, penalised_em
from .primal_dual import primal_dual, primal_dual_budget


@dataclass(frozen=True)
class Automatic(Solver):
    """Primal-dual for plain denoising, EM for Good's roughness, and else ADMM or IRN."""

    name: ClassVar[str] = "auto"
    default_tol: ClassVar[float] = 1e-3
    takes_bounds: ClassVar[bool] = True
    takes_operators: ClassVar[bool] = True

    def takes_noise(self, noise: Noise) -> bool:
        return True

    def takes_regularizer(self, regularizer: Regularizer) -> bool:
        return True

    def arrays_needed(self, components: float) -> float:
        return 13.5 + components

    def objection(self, problem: Problem) -> str | None:
        if problem.regularizer == GOODS_ROUGHNESS:
            return objection_to_roughness(problem)
        if _has_proximal_steps(problem) or (objection := IRN().objection(problem)) is None:
            return None
        return f"{objection} together with Lp, GeneralizedTV or a LinearOperator"

    def iterates(self, problem: Problem, state: State, tol: float) -> Iterates:
        if problem.regularizer == GOODS_ROUGHNESS:
            yield from penalised_em(problem, state, tol)
        if not _has_proximal_steps(problem):
            yield from IRN().iterates(problem, state, tol)
        yield from islice(primal_dual(problem, state, tol), primal_dual_budget(problem))
        yield from admm(problem, state, tol)


def _has_proximal_steps(problem: Problem) -> bool:
    return (
        problem.noise.misfit is not None
        and problem.regularizer.degree == 1
        and not isinstance(problem.blur, OperatorBlur)
    )
