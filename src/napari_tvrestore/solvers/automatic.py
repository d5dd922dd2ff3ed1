"""The automatic solver: the fastest method for each problem."""

from dataclasses import dataclass
from itertools import islice
from typing import ClassVar

from ..model.problem import Problem
from .admm import admm
from .base import Iterates, Solver, State
from .primal_dual import primal_dual, suits_primal_dual

# Primal-dual iterations cost a twentieth of ADMM's, but spread information one pixel at a time.
# A problem that needs more than this many has wide flat regions, and ADMM is then faster.
_PRIMAL_DUAL_BUDGET = 1000


@dataclass(frozen=True)
class Automatic(Solver):
    """Accelerated primal-dual for plain TV denoising, and ADMM for everything else."""

    name: ClassVar[str] = "auto"

    def objection(self, problem: Problem) -> str | None:
        if problem.noise.misfit is None:
            return f"noise={problem.noise.name}"
        if problem.regularizer.degree != 1:
            return f"regularizer={problem.regularizer.name}"
        return None

    def iterates(self, problem: Problem, state: State, tol: float) -> Iterates:
        if suits_primal_dual(problem):
            yield from islice(primal_dual(problem, state, tol), _PRIMAL_DUAL_BUDGET)
        yield from admm(problem, state, tol)
