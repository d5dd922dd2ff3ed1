"""The dock widgets. Those of the solvers differ only in the solver they describe."""

from .. import solvers
from .docks.batch import Batch
from .docks.degrade import Degrade
from .docks.psf import PSF
from .docks.solver import SolverWidget

__all__ = ["IRN", "MHOTV", "PSF", "TVIS", "Batch", "Bregman", "Degrade", "FTVd", "Restore"]


class Restore(SolverWidget):
    """Denoise or deconvolve with the fastest method."""

    solver = solvers.Automatic()


class TVIS(SolverWidget):
    """Iterative shrinkage (Michailovich)."""

    solver = solvers.TVIS()


class IRN(SolverWidget):
    """Iteratively reweighted norms (Rodríguez and Wohlberg)."""

    solver = solvers.IRN()


class FTVd(SolverWidget):
    """Fast TV deconvolution (Yang, Zhang and Yin)."""

    solver = solvers.FTVd()


class Bregman(SolverWidget):
    """Iterative regularization (Osher, Burger, Goldfarb, Xu and Yin)."""

    solver = solvers.Bregman()


class MHOTV(SolverWidget):
    """Mixed higher-order TV by FPG-MFISTA (Liu, Xiao and Xiu)."""

    solver = solvers.MFISTA()
