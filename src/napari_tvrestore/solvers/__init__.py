"""Solvers, one file per algorithm. A new one is a file here and an entry below."""

from .automatic import Automatic
from .base import Iterate, Solver, State

__all__ = ["SOLVERS", "Iterate", "Solver", "State"]

SOLVERS: dict[str, Solver] = {solver.name: solver for solver in (Automatic(),)}
