"""The view of a problem that a user's solver gets."""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ..kernels.arrays import Array, zeros
from ..model.problem import Problem


class Terms:
    """The parts of E(u) = ½‖M·(K·u − f)‖² + weight·R(u), as `Solver.estimates` gets them.

    M is 0 at pixels that are left out and 1 elsewhere, and R is made of the stencils L. All is
    for one frame of one channel, or of coupled channels, in units where the range of f is about 1.

    An *image* is shaped like the solver's `start`, with the channel first. Under the free and the
    padded boundary it is larger than the data. A *field* holds the components of L·u at every
    pixel: add and scale it, but do not rely on the order of its axes. The methods take any real
    type, leave their argument as it is, and return new float32 arrays.

    Attributes
    ----------
    data : array
        f, shaped (channel, *space). It is read-only.
    weight : float
    bounds : (float, float)
        Infinite unless the solver sets ``takes_bounds``.

    Examples
    --------
    >>> import numpy as np, napari_tvrestore as tv
    >>> class Inspect(tv.Solver):
    ...     def estimates(self, terms, start):
    ...         print(terms.data.shape, terms.blur_power, terms.stencil_power)
    ...         yield start
    >>> result = tv.restore(np.eye(8), weight=0.1, solver=Inspect())
    (1, 8, 8) 1.0 8.0
    """

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._image = (len(problem.data), *problem.blur.grid)
        self.data = problem.data.view()
        self.data.flags.writeable = False
        self.weight, self.bounds = float(problem.weight), problem.bounds

    def blur(self, image: ArrayLike) -> Array:
        """K·image, shaped like the data."""
        return self._problem.blur.forward(own_copy("image", image, self._image))

    def blur_adjoint(self, data: ArrayLike) -> Array:
        """Kᵀ·data, an image."""
        return self._problem.blur.adjoint(own_copy("data", data, self.data.shape))

    def residual(self, image: ArrayLike) -> Array:
        """M·(K·image − f). Its `blur_adjoint` is the gradient of the data term."""
        return self._problem.residual(own_copy("image", image, self._image))

    def stencils(self, image: ArrayLike) -> Array:
        """L·image, a field."""
        return self._problem.stencils.forward(own_copy("image", image, self._image))

    def stencils_adjoint(self, field: ArrayLike) -> Array:
        """Lᵀ·field, an image."""
        field = own_copy("field", field, self._field)
        return self._problem.stencils.adjoint(field, self._image[1:])

    def project(self, field: ArrayLike) -> Array:
        """The nearest field whose dual norm is at most `weight` at every pixel.

        For a regularizer of degree 1, weight·R(u) is the largest ⟨p, L·u⟩ among such fields p.
        """
        field = own_copy("field", field, self._field)
        if not self.weight:
            return np.zeros_like(field)
        # A step of dual ascent from a blank image leaves only its projection.
        blank, unused = zeros(self._image), zeros(self._image)
        self._problem.stencils.dual_step(blank, field, unused, step=1, radius=self._problem.radius)
        return field

    def objective(self, image: ArrayLike) -> float:
        """E(image)."""
        return self._problem.objective(own_copy("image", image, self._image))

    @cached_property
    def blur_power(self) -> float:
        """An upper bound on ‖K‖²."""
        return float(np.max(self._problem.blur.gains))

    @property
    def stencil_power(self) -> float:
        """An upper bound on ‖L‖²."""
        return self._problem.stencils.largest_power

    @cached_property
    def _field(self) -> tuple[int, ...]:
        return self._problem.stencils.zero_field(zeros(self._image)).shape


def own_copy(name: str, array: ArrayLike, shape: tuple[int, ...]) -> Array:
    """As kernels need it: contiguous float32, and of just this shape."""
    if np.shape(array) != shape:
        raise ValueError(f"{name} has shape {np.shape(array)}, but it must have shape {shape}.")
    return np.array(array, np.float32, order="C")
