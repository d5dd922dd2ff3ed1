"""Three-point stencils L, taken apart into derivatives.

Along each axis, any such filter is a mix of the sample itself, the forward difference D and the
second difference −DᵀD. So each component of L·u is a sum of derivatives, and a kernel is compiled
for just those that occur. Taking differences before scaling them keeps flat regions exactly flat.
"""

from dataclasses import dataclass
from enum import Enum, auto
from functools import cache, cached_property
from typing import Any, NamedTuple

import numpy as np

from .arrays import Array
from .norms import Norm

Orders = tuple[int, ...]  # Of a derivative, along each axis.

FILTERS = np.array([[0, 1, 0], [0, -1, 1], [1, -2, 1]])  # By order.
_MOST_COMPONENTS = 20


class Edge(Enum):
    """What a stencil does where it reaches past the grid."""

    WRAP = auto()  # Reads the opposite side.
    MIRROR = auto()  # Reads the last sample again.
    OMIT = auto()  # Gives zero.


@dataclass(frozen=True, eq=False)
class Pattern:
    """What a kernel is compiled for. `terms` has the derivatives in each component.

    Equal ones are one object, which is quicker to look a kernel up by.
    """

    terms: tuple[tuple[Orders, ...], ...]
    norm: Norm
    edge: Edge
    coupled: bool
    ndim: int

    @cached_property
    def derivatives(self) -> list[Orders]:
        return sorted({orders for terms in self.terms for orders in terms})


_pattern = cache(Pattern)


class Operator(NamedTuple):
    """A kernel's argument: components from `first` on, of so many `components` in all.

    It acts on no more than so many `slabs` of the grid's first axis.
    """

    pattern: Pattern
    coefficients: Any
    first: Any
    components: Any
    slabs: Any

    def with_norm(self, norm: Norm) -> "Operator":
        old = self.pattern
        return self._replace(pattern=_pattern(old.terms, norm, old.edge, old.coupled, old.ndim))


def _mixes(weights: Array) -> Array:
    """Each stencil's coefficients of the derivatives, by their orders."""
    for _ in weights.shape[1:]:
        weights = np.tensordot(weights, np.linalg.inv(FILTERS).round(), (1, 0))
    return weights


def diagonal_bound(weights: Array) -> Array:
    """Stencils B for which BᵀB ⪰ LᵀL is diagonal in the cosine basis. If it can be, B is L.

    Along an axis, D turns cosines into sines and the other filters do not. Derivatives that differ
    in this mix frequencies, unless their products cancel over the components. So a component with
    m such kinds is split into them, as ‖a₁ + … + aₘ‖² ≤ m·Σ‖aᵢ‖².
    """
    mixes, ndim = _mixes(weights).reshape(len(weights), -1), weights.ndim - 1
    kinds = np.tensordot(2 ** np.arange(ndim), np.indices((3,) * ndim) == 1, 1).ravel()
    products = mixes.T @ mixes
    if abs(products[kinds[:, None] != kinds]).max() <= 1e-12 * abs(products).max():
        return weights
    parts = []
    for mix in mixes:
        present = np.unique(kinds[abs(mix) > 1e-12 * abs(mix).max()])
        parts += [mix * (kinds == kind) * np.sqrt(len(present)) for kind in present]
    bound = np.reshape(parts, (-1, *weights.shape[1:]))
    for _ in range(ndim):
        bound = np.tensordot(bound, FILTERS, (1, 0))
    return bound


def operators(weights: Array, norm: Norm, edge: Edge, coupled: bool, slabs: int) -> list[Operator]:
    """From stencils shaped (component, 3, …, 3). There is one, unless it would compile slowly."""
    weights = _mixes(weights)
    if weights.ndim == 2:
        weights = weights[:, np.newaxis]
    used = np.array([abs(mix) > 1e-12 * abs(mix).max() for mix in weights])
    size = len(weights)
    if size > _MOST_COMPONENTS and norm is Norm.SEPARATE and edge is not Edge.OMIT:
        size, used[:] = _MOST_COMPONENTS, used.any(axis=0)  # So that one kernel serves them all.
    found = []
    for first in range(0, len(weights), size):
        part = slice(first, first + size)
        terms = tuple(tuple(map(tuple, np.argwhere(mask).tolist())) for mask in used[part])
        coefficients = weights[part][used[part]].astype(np.float32)
        pattern = _pattern(terms, norm, edge, coupled, weights.ndim - 1)
        found.append(Operator(pattern, coefficients, first, len(weights), slabs))
    return found
