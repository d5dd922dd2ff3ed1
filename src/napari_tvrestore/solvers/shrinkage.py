"""The soft threshold of a gradient field, which TVIS and FTVd share.

Shrinking L·u by weight/c removes the projection of L·u onto the ball of that radius. Both
methods need only Lᵀ of what was removed, so the field itself is never stored.
"""

from functools import cached_property

from ..kernels.arrays import Array, zeros
from ..kernels.pointwise import dot
from ..model.problem import Problem


class Shrinkage:
    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._radius = problem.radius

    def force(self, image: Array, stiffness: float, total: Array | None = None) -> Array:
        """c·Lᵀ(L·image − shrink(L·image, weight/c)), with c the `stiffness`, added to `total`."""
        total = zeros(image.shape) if total is None else total
        self._problem.stencils.dual_step(image, None, total, step=stiffness, radius=self._radius)
        return total

    def fit_gradient(self, image: Array) -> Array:
        """The spectrum of the gradient of a Gaussian data term."""
        problem, blur = self._problem, self._problem.blur
        if not problem.has_plain_fit:
            return blur.backproject(problem.residual(image))
        gradient = blur.times_power(blur.basis.analyse(image))
        gradient -= self._backprojected
        return problem.weigh_frequencies(gradient)

    def gradient(self, image: Array, stiffness: float) -> Array:
        """The spectrum of that gradient plus the force."""
        problem, blur = self._problem, self._problem.blur
        if (
            blur.is_identity and problem.frequency_weights is None
        ):  # Then one transform does for both.
            return blur.basis.analyse(self.force(image, stiffness, problem.residual(image)))
        gradient = self.fit_gradient(image)
        gradient += blur.basis.analyse(self.force(image, stiffness))
        return gradient

    def bias(self, image: Array, stiffness: float) -> float:
        """The share of the duality gap that only a larger stiffness can close."""
        penalty = self._problem.weight * self._problem.roughness(image)
        return penalty - dot(self.force(image, stiffness), image)

    @cached_property
    def _backprojected(self) -> Array:
        return self._problem.blur.backproject(self._problem.data)
