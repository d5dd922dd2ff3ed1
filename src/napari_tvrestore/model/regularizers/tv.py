"""First-order total variation."""

from dataclasses import dataclass
from typing import ClassVar

from ...kernels.arrays import Array
from ...kernels.norms import Norm
from .. import checks
from .base import Regularizer, Scales, gradient


@dataclass(frozen=True)
class GeneralizedTV(Regularizer):
    """The regularizer (1/q)·Σ‖∇u‖₂^q, for 0 < q ≤ 2.

    ``GeneralizedTV(1)`` is ``"tv"``. Below 1 it is not convex.

    Parameters
    ----------
    q : float
        The power. 2 smooths edges away, and smaller values keep them.

    Examples
    --------
    >>> import numpy as np, napari_tvrestore as tv
    >>> step = np.repeat([0.0, 10.0], 5)
    >>> tv.restore(step, regularizer=tv.GeneralizedTV(2), weight=1, tol=1e-6).image[3:7].round()
    array([1., 3., 7., 9.])
    """

    q: float

    def __post_init__(self) -> None:
        checks.number("q", self.q, 0, 2, above=True)

    @property
    def name(self) -> str:
        return "tv" if self.q == 1 else repr(self)

    @property
    def degree(self) -> float:
        return self.q

    def stencils(self, scales: Scales) -> Array:
        return gradient(scales)


@dataclass(frozen=True)
class AnisotropicTV(Regularizer):
    """Σ‖∇u‖₁."""

    name: ClassVar[str] = "tv-aniso"
    norm: ClassVar[Norm] = Norm.SEPARATE

    def stencils(self, scales: Scales) -> Array:
        return gradient(scales)


TV, TV_ANISO = GeneralizedTV(1), AnisotropicTV()
