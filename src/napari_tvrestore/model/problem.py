"""What is minimised: E(u) = F(K·u; f) + weight·R(u), with u within bounds."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import ndimage

from ..kernels.compiler import Array
from ..kernels.norms import Norm
from ..kernels.stencils import Stencils
from .blur import Blur
from .noise import POISSON, Noise
from .regularizers import Regularizer
from .units import Units

UNBOUNDED = (-math.inf, math.inf)
_SAME_UNITS = Units(0.0, 1.0)


@dataclass(frozen=True, eq=False)
class Problem:
    """One image, or one set of coupled channels, in units where its range is about 1.

    `data` and `trusted` are (channel, *shape). Images that solvers pass around are
    (channel, *blur.grid). All are contiguous, and all but `trusted` are float32.
    """

    data: Array
    blur: Blur
    noise: Noise
    regularizer: Regularizer
    weight: float
    scales: tuple[float, ...]
    bounds: tuple[float, float] = UNBOUNDED
    trusted: Array | None = None
    coupled: bool = False
    units: Units = _SAME_UNITS

    @property
    def weight_factor(self) -> float:
        """The user's weight divided by the one in these units."""
        return float(self.units.scale ** (self.noise.degree - self.regularizer.degree))

    @property
    def objective_factor(self) -> float:
        """The user's objective divided by the one in these units."""
        with np.errstate(over="ignore"):
            return float(np.float64(self.units.scale) ** self.noise.degree)

    def with_user_weight(self, weight: float) -> "Problem":
        # Beyond these limits the result no longer changes, but float32 squares would overflow.
        weight = min(weight / self.weight_factor, 1e12)
        return replace(self, weight=weight if weight > 1e-15 else 0.0)

    @cached_property
    def stencils(self) -> Stencils:
        weights = self.regularizer.stencils(self.scales)
        norm = self.regularizer.norm if len(weights) > 1 else Norm.EUCLIDEAN
        return Stencils(weights, norm, self.blur.edge, self.coupled)

    @cached_property
    def stencil_power(self) -> Array:
        """LᵀL in the blur's basis: exact, except under the free boundary, where it is a bound."""
        return self.stencils.power(self.blur.basis.frequencies)

    @property
    def bounded(self) -> bool:
        return self.bounds != UNBOUNDED

    @property
    def rounding_floor(self) -> float:
        """An objective this small is zero, as far as float32 can tell."""
        degree = 2 if self.noise == POISSON else self.noise.degree
        return float(self.data.size * 1e-6**degree)

    def clip(self, image: Array) -> Array:
        return np.clip(image, *self.bounds) if self.bounded else image

    def first_guess(self) -> Array:
        """A new image on the grid: the data, with holes filled from the nearest trusted pixel."""
        image = self.data
        if self.trusted is not None:
            image = np.stack(list(map(fill_holes, image, self.trusted)))
        return self.clip(self.blur.extend(image))

    def misfit(self, predicted: Array) -> float:
        """F(predicted; f)."""
        return self.noise.total(predicted, self.data, self.trusted)

    def roughness(self, image: Array) -> float:
        """R(image)."""
        lengths, degree = self.stencils.lengths(image), self.regularizer.degree
        if degree != 1:
            lengths **= np.float32(degree)
        return float(lengths.sum(dtype=float)) / degree

    def objective(self, image: Array) -> float:
        return self.misfit(self.blur.forward(image)) + self.weight * self.roughness(image)


def fill_holes(image: Array, trusted: Array) -> Array:
    """Give each untrusted pixel the value of the nearest trusted one."""
    if trusted.all() or not trusted.any():
        return image
    nearest = ndimage.distance_transform_edt(~trusted, return_distances=False, return_indices=True)
    return np.asarray(image[tuple(nearest)])
