"""The soft threshold of a gradient field, which TVIS and FTVd share.

Shrinking L·u by weight/c removes the projection of L·u onto the ball of that radius. Both
methods need only Lᵀ of what was removed, so the field itself is never stored.
"""

import numpy as np

from ..kernels.arrays import Array
from ..kernels.pointwise import dot
from ..model.problem import Problem


class Shrinkage:
    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._radius = problem.radius

    def force(self, image: Array, stiffness: float) -> Array:
        """c·Lᵀ(L·image − shrink(L·image, weight/c)), where c is the `stiffness`."""
        force = np.zeros_like(image)
        self._problem.stencils.dual_step(image, None, force, step=stiffness, radius=self._radius)
        return force

    def bias(self, image: Array, stiffness: float) -> float:
        """The share of the duality gap that only a larger stiffness can close."""
        penalty = self._problem.weight * self._problem.roughness(image)
        return penalty - dot(self.force(image, stiffness), image)
