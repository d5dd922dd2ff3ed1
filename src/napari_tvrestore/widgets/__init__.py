"""The dock widgets. Those of the solvers differ only in the solver they describe."""

from magicgui.widgets import CheckBox, SpinBox

from .. import solvers
from .docks.batch import Batch
from .docks.custom import Custom
from .docks.degrade import Degrade
from .docks.psf import PSF
from .docks.solver import SolverWidget
from .qt.controls import Choice, Numbers

__all__ = [
    "IRN",
    "MHOTV",
    "PSF",
    "TVIS",
    "Batch",
    "Bregman",
    "Custom",
    "Degrade",
    "FTVd",
    "Restore",
]


class Restore(SolverWidget):
    """Denoise or deconvolve with the fastest method.

    Parameters
    ----------
    napari_viewer : napari.Viewer, optional
        By default, the current one.

    Examples
    --------
    >>> widget = Restore()
    >>> widget.psf.value, widget.psf_width.value, widget.weight.value = "gaussian", 1.2, 3
    >>> widget.auto_weight.value
    False
    """

    solver = solvers.Automatic()


class TVIS(SolverWidget):
    """Iterative shrinkage (Michailovich).

    Examples
    --------
    >>> TVIS().regularizer.choices
    ('tv-aniso', 'directional')
    """

    step: Choice
    acceleration: Choice
    c: Numbers
    prefilter: Numbers

    solver = solvers.TVIS()


class IRN(SolverWidget):
    """Iteratively reweighted norms (Rodríguez and Wohlberg).

    Examples
    --------
    >>> "lp" in IRN().noise.choices
    True
    """

    substitution: CheckBox
    precondition: CheckBox
    cg_policy: Choice
    cg_tol: Numbers
    max_cg: SpinBox
    thresholds: Choice
    data_threshold: Numbers
    gradient_threshold: Numbers

    solver = solvers.IRN()


class FTVd(SolverWidget):
    """Fast TV deconvolution (Yang, Zhang and Yin).

    Examples
    --------
    >>> FTVd().noise.choices
    ('auto', 'gaussian', 'impulse')
    """

    two_phase: Choice
    epsilon: Numbers
    as_printed: CheckBox
    alpha: Choice

    solver = solvers.FTVd()


class Bregman(SolverWidget):
    """Iterative regularization (Osher, Burger, Goldfarb, Xu and Yin).

    Examples
    --------
    >>> Bregman().quiet_region.current_choice
    'None'
    """

    sigma: Numbers
    quiet_region: Choice

    solver = solvers.Bregman()


class MHOTV(SolverWidget):
    """Mixed higher-order TV by FPG-MFISTA (Liu, Xiao and Xiu).

    Examples
    --------
    >>> MHOTV().regularizer.value
    'mhotv'
    """

    inner_iterations: SpinBox

    solver = solvers.MFISTA()
