"""What a regularizer is, and the finite differences that all are built from."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ...kernels.arrays import Array
from ...kernels.norms import Norm
from ..extension import Extension

Scales = tuple[float, ...]

_SAME = np.array([0.0, 1.0, 0.0])
_FORWARD = np.array([0.0, -1.0, 1.0])
_SECOND = np.array([1.0, -2.0, 1.0])


@dataclass(frozen=True)
class Regularizer(Extension):
    """The base class of regularizers R(u) = (1/degree)·Σₓ ‖(L₁u)(x), …, (Lₙu)(x)‖^degree.

    The sum runs over pixels x. Each component Lᵢ is a stencil: weights for x and for its
    neighbours up to one step along each axis. A subclass defines `stencils`, and the solvers derive
    the adjoint, the proximal step and compiled loops from that. Pass an instance to `restore` as
    ``regularizer``. A subclass with parameters is a frozen dataclass, with hashable fields.

    Attributes
    ----------
    norm : Norm
        How one pixel's components become one number. By default their Euclidean length.
    degree : float
        Above 0 and at most 2; by default 1. Any other needs the Euclidean norm.
    name : str
        What `register` makes it known by.

    Examples
    --------
    The absolute Laplacian:

    >>> import numpy as np, napari_tvrestore as tv
    >>> class Laplacian(tv.Regularizer):
    ...     def stencils(self, scales):
    ...         return np.trace(self.hessian(scales))[np.newaxis]
    >>> comb = np.array([0.0, 8.0, 0.0, 8.0])
    >>> tv.restore(comb, regularizer=Laplacian(), weight=0.5, boundary="periodic").image.round()
    array([2., 6., 2., 6.])
    """

    norm: ClassVar[Norm] = Norm.EUCLIDEAN

    def __post_init__(self) -> None:
        try:
            hash(self)  # Its stencils are cached.
        except TypeError as error:
            raise ValueError(
                f"The fields of {type(self).__name__} must be hashable, as numbers and tuples are "
                f"({error})."
            ) from None

    @property
    def name(self) -> str:
        return repr(self)

    @property
    def degree(self) -> float:
        return 1.0

    def stencils(self, scales: Scales) -> Array:
        """L, shaped (component, 3, …, 3). Index 0 weighs the previous pixel, and 2 the next.

        Each stencil sums to 0. `scales` has an entry for each spatial axis that is longer than 1:
        the smallest voxel size over that axis's own, by which to multiply a difference along it.
        """
        raise ValueError(f"{type(self).__name__} must define stencils(self, scales).")

    @staticmethod
    def gradient(scales: Scales) -> Array:
        """The stencils of the forward differences Dᵢ, shaped (axis, 3, …, 3)."""
        return gradient(scales)

    @staticmethod
    def hessian(scales: Scales) -> Array:
        """The stencils of the second differences, shaped (axis, axis, 3, …, 3)."""
        return hessian(scales)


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
