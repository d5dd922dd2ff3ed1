"""Good's roughness, which measures slopes against the light that they lie in."""

from dataclasses import dataclass
from typing import ClassVar

from ...kernels.arrays import Array
from .base import Regularizer, Scales, gradient


@dataclass(frozen=True)
class GoodsRoughness(Regularizer):
    """½Σ‖∇√(u − b)‖², with b the lower bound. It is convex, and of degree 1 in u − b.

    It smooths dim parts hard and lets bright ones peak. Having no kink, it makes no plateaus.
    Unlike any other regularizer's, its stencils act on a root, so it has a solver of its own.
    """

    name: ClassVar[str] = "goods-roughness"

    def stencils(self, scales: Scales) -> Array:
        return gradient(scales)


GOODS_ROUGHNESS = GoodsRoughness()
