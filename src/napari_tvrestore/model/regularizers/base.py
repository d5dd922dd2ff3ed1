"""What a regularizer is, and the finite differences that all are built from."""

from typing import ClassVar

import numpy as np

from ...kernels.arrays import Array
from ...kernels.norms import Norm

Scales = tuple[float, ...]

_SAME = np.array([0.0, 1.0, 0.0])
_FORWARD = np.array([0.0, -1.0, 1.0])
_SECOND = np.array([1.0, -2.0, 1.0])


class Regularizer:
    """R(u) = (1/degree)·Σ norm(L·u)^degree, for a set of stencils L that reach one pixel."""

    norm: ClassVar[Norm] = Norm.EUCLIDEAN

    @property
    def name(self) -> str:
        return repr(self)

    @property
    def degree(self) -> float:
        return 1.0

    @property
    def first_order(self) -> bool:
        return not self.stencils((1.0,))[:, 0].any()

    def stencils(self, scales: Scales) -> Array:
        """L, shaped (component, 3, …, 3). Differences along axis i are multiplied by scales[i]."""
        raise NotImplementedError


def _outer(factors: list[Array]) -> Array:
    stencil = np.ones(())
    for factor in factors:
        stencil = np.multiply.outer(stencil, factor)
    return stencil


def _derivative(scales: Scales, *axes: int) -> Array:
    filters = (_SAME, _FORWARD, _SECOND)
    orders = [axes.count(axis) for axis in range(len(scales))]
    return _outer([filters[n] * scale**n for n, scale in zip(orders, scales, strict=True)])


def gradient(scales: Scales) -> Array:
    """The forward differences D_i, shaped (axis, 3, …, 3)."""
    return np.array([_derivative(scales, axis) for axis in range(len(scales))])


def hessian(scales: Scales) -> Array:
    """−D_iᵀD_i on the diagonal and D_i·D_j off it, shaped (axis, axis, 3, …, 3)."""
    axes = range(len(scales))
    return np.array([[_derivative(scales, i, j) for j in axes] for i in axes])


def distinct_hessian(scales: Scales) -> Array:
    """Each entry of the Hessian once, weighted so that their length is its Frobenius norm."""
    entries = hessian(scales)
    return np.array(
        [
            entries[i, j] * (1 if i == j else np.sqrt(2))
            for i, j in zip(*np.triu_indices(len(scales)), strict=True)
        ]
    )
