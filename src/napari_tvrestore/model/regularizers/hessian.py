"""Schatten norms of the Hessian. Coupled channels stack their Hessians into one tall matrix."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ...kernels.arrays import Array
from ...kernels.norms import Norm
from .base import Regularizer, Scales, distinct_hessian, hessian


@dataclass(frozen=True)
class HessianFrobenius(Regularizer):
    """Σ‖H‖_F."""

    name: ClassVar[str] = "hessian-frobenius"

    def stencils(self, scales: Scales) -> Array:
        return distinct_hessian(scales)


@dataclass(frozen=True)
class HessianNuclear(Regularizer):
    """The sum of H's singular values, summed over pixels."""

    name: ClassVar[str] = "hessian-nuclear"
    norm: ClassVar[Norm] = Norm.NUCLEAR

    def stencils(self, scales: Scales) -> Array:
        return np.concatenate(hessian(scales))


@dataclass(frozen=True)
class HessianSpectral(HessianNuclear):
    """H's largest singular value, summed over pixels."""

    name: ClassVar[str] = "hessian-spectral"
    norm: ClassVar[Norm] = Norm.SPECTRAL
