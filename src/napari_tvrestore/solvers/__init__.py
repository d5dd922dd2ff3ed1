"""Solvers, one file per algorithm. A new one is a file here and an entry below."""

from .automatic import Automatic
from .base import Iterate, Solver, State
from .bregman import Bregman
from .ftvd import FTVd
from .irn import IRN
from .mfista import MFISTA
from .richardson_lucy import RichardsonLucy
from .terms import Terms
from .tvis import TVIS

__all__ = [
    "IRN",
    "MFISTA",
    "SOLVERS",
    "TVIS",
    "Automatic",
    "Bregman",
    "FTVd",
    "Iterate",
    "RichardsonLucy",
    "Solver",
    "State",
    "Terms",
]

SOLVERS: dict[str, Solver] = {
    solver.name: solver
    for solver in (Automatic(), TVIS(), IRN(), FTVd(), Bregman(), MFISTA(), RichardsonLucy())
}
