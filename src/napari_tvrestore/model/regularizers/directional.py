"""Michailovich's multidirectional total variation."""

from dataclasses import dataclass
from itertools import product
from typing import ClassVar

import numpy as np

from ...kernels.arrays import Array
from ...kernels.norms import Norm
from .. import checks
from .base import Regularizer, Scales, gradient
from .checked import MOST_COMPONENTS


@dataclass(frozen=True)
class DirectionalTV(Regularizer):
    """TV_L: a weighted sum of the absolute derivatives along a set of directions.

    L = 1 is ``"tv-aniso"``, and large L tends to ``"tv"``. In 2-D the 2L directions are evenly
    spread. In 3-D the 2L² + 1 directions point at the whole-number points with
    |i| + |j| + |k| = L, each weighted by the solid angle around it. Either way, a gradient
    along an axis costs exactly its length.

    Parameters
    ----------
    L : int
        At most 256 in 2-D and 15 in 3-D, which keeps to 512 directions.

    Examples
    --------
    >>> import numpy as np, napari_tvrestore as tv
    >>> tv.restore(np.eye(8), regularizer=tv.DirectionalTV(2), weight=0.1).recipe.regularizer
    DirectionalTV(L=2)
    """

    L: int = 3
    norm: ClassVar[Norm] = Norm.SEPARATE

    def __post_init__(self) -> None:
        checks.count("L", self.L)
        self._check_count(2 * self.L)

    def _check_count(self, directions: int) -> None:
        if directions > MOST_COMPONENTS:
            raise ValueError(
                f"L={self.L} makes {directions} directions, over the limit of {MOST_COMPONENTS}. "
                'Use a smaller L, or "tv", which large ones tend to.'
            )

    def stencils(self, scales: Scales) -> Array:
        self._check_count(2 * self.L**2 + 1 if len(scales) == 3 else 0)
        directions = self._directions(len(scales))
        return np.tensordot(directions / abs(directions[:, 0]).sum(), gradient(scales), axes=1)

    def _directions(self, ndim: int) -> Array:
        """One row for each direction, whose length is its weight."""
        if ndim == 2:
            angles = np.pi * np.arange(2 * self.L) / (2 * self.L)
            return np.stack([np.cos(angles), np.sin(angles)], axis=1).round(15)
        lattice = product(range(-self.L, self.L + 1), repeat=ndim)
        points = np.array([p for p in lattice if sum(map(abs, p)) == self.L and p > (0,) * ndim])
        return np.asarray(points / np.linalg.norm(points, axis=1, keepdims=True) ** 4)
