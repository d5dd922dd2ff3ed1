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
