"""What a solver is: options that turn a problem into a stream of iterates."""

from collections.abc import Callable, Generator
from dataclasses import dataclass, field
from typing import ClassVar, NamedTuple

from ..kernels.compiler import Array
from ..model.problem import Problem
from ..model.regularizers import TV, Regularizer


class Iterate(NamedTuple):
    """One iteration's outcome.

    `image` gives the estimate on the problem's grid, valid until the solver is resumed. Where
    the solver has measured progress, `gap` is the objective's relative distance from its
    minimum, proven or estimated.
    """

    image: Callable[[], Array]
    objective: float | None = None
    gap: float | None = None
    converged: bool = False


Iterates = Generator[Iterate, None, None]


@dataclass
class State:
    """Where a solver starts. It keeps this current, so that another run can pick up from it.

    `duals` and `penalties` go by the term they belong to: "regularizer", "data" or "bounds".
    """

    image: Array
    duals: dict[str, Array] = field(default_factory=dict)
    penalties: dict[str, float] = field(default_factory=dict)
    warm: bool = False


class Solver:
    """The options of one algorithm."""

    name: ClassVar[str]
    default_tol: ClassVar[float] = 1e-3
    default_max_iter: ClassVar[int] = 5000
    default_regularizer: ClassVar[Regularizer] = TV
    takes_impulses: ClassVar[bool] = True

    def objection(self, problem: Problem) -> str | None:
        """What this solver cannot take about `problem`, such as "Poisson noise", if anything."""
        raise NotImplementedError

    def iterates(self, problem: Problem, state: State, tol: float) -> Iterates:
        """Iterate without end. With `tol` = 0, spend nothing on measuring progress."""
        raise NotImplementedError
