"""What is minimised: E(u) = F(K·u; f) + weight·R(u), with u within bounds."""

import math
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np
from scipy import ndimage

from ..kernels.arrays import Array
from ..kernels.norms import Norm
from ..kernels.operators import Edge
from ..kernels.pointwise import difference, dot, total
from ..kernels.stencils import ALL_SLABS, Stencils
from .blur import Blur
from .noise import GAUSSIAN, Noise, Photons
from .regularizers import GOODS_ROUGHNESS, TV, Regularizer
from .regularizers.checked import checked_stencils
from .units import Units

UNBOUNDED = (-math.inf, math.inf)
_PIXELS_FOR_EACH_HOLE = 2000  # With more, a distance transform of the whole is the slower way.
_SAME_UNITS = Units(0.0, 1.0)


@dataclass(frozen=True, eq=False)
class Problem:
    """One image, or one set of coupled channels, in units where its range is about 1.

    `data` and `trusted` are (channel, *shape). Images that solvers pass around are
    (channel, *blur.grid). All are contiguous, and all but `trusted` are float32.

    `pixel_weights`, on the grid, scale each pixel's share of R. `frequency_weights`, a spectrum in
    the blur's basis, scale each frequency's share of an F that `has_plain_fit`.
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
    pixel_weights: Array | None = None
    frequency_weights: Array | None = None
    smoothed_planes: int | None = None  # R leaves out a volume's later planes.
    settling: tuple[float, float] = UNBOUNDED  # The range that fixed penalties are to suit.
    steady: bool = False  # Whether those of a volume stay level too, as old recipes have it.
    band_limited: bool = False  # Whether the answer is K·u, rather than u.
    noise_level: float | None = None  # Estimated only for solvers that ask for it.
    whole_moments: tuple[float, float] | None = None  # Mean and spread of the image around a tile.

    @property
    def has_plain_fit(self) -> bool:
        """Whether F is a sum of squares that the blur's basis diagonalises."""
        return self.noise == GAUSSIAN and self.trusted is None and self.blur.diagonal

    @property
    def radius(self) -> Array | float:
        """The size of the ball in which each pixel's dual variable lives."""
        if self.pixel_weights is None:
            return self.weight
        return np.maximum(np.float32(self.weight) * self.pixel_weights, np.float32(1e-20))

    @property
    def weight_factor(self) -> float:
        """The user's weight divided by the one in these units."""
        degree = self.noise.degree - self.regularizer.degree
        return float(self.noise.factor * self.units.scale**degree)

    @property
    def objective_factor(self) -> float:
        """The user's objective divided by the one in these units."""
        with np.errstate(over="ignore"):
            return float(self.noise.factor * np.float64(self.units.scale) ** self.noise.degree)

    def with_user_weight(self, weight: float) -> "Problem":
        """Beyond the limits set here the result no longer changes, but float32 would give out."""
        flattening = 1e8
        if self.regularizer.degree == 1 and self.pixel_weights is None:
            reach = max(self.blur.grid) / min(self.scales)
            flattening = 4 * max(reach**2, self.data.size) * max(1, self.blur.noise_gain) ** 2
        weight = min(weight / self.weight_factor, flattening)
        return replace(self, weight=weight if weight > 1e-15 else 0.0)

    @cached_property
    def stencils(self) -> Stencils:
        coupled = self.coupled and len(self.data) > 1
        slabs = self.smoothed_planes or ALL_SLABS
        return _stencils(self.regularizer, self.scales, self.blur.edge, coupled, slabs)

    @cached_property
    def stencil_power(self) -> Array:
        """LᵀL in the blur's basis: exact without margins, and otherwise a bound."""
        return self.stencils.power(self.blur.basis.frequencies)

    def laplacian(self) -> Array:
        """∇ᵀ∇ in the blur's basis."""
        return replace(self, regularizer=TV).stencil_power

    @cached_property
    def detail(self) -> float:
        """The mean of ‖L·f‖: the scale of what the regularizer sees in the data."""
        lengths = self.stencils.lengths(self.blur.extend(self.data))
        return max(total(lengths) / lengths.size, 1e-6)

    @property
    def mean(self) -> float:
        """Of the data. A tile takes its image's, to go the same way."""
        return self.whole_moments[0] if self.whole_moments else float(self.data.mean())

    @property
    def spread(self) -> float:
        """The standard deviation, likewise."""
        return self.whole_moments[1] if self.whole_moments else float(self.data.std())

    @property
    def bounded(self) -> bool:
        return self.bounds != UNBOUNDED

    @property
    def rounding_floor(self) -> float:
        """An objective this small is zero, as far as float32 can tell."""
        degree = 2 if isinstance(self.noise, Photons) else self.noise.degree
        return float(self.data.size * 1e-6**degree)

    def clip(self, image: Array) -> Array:
        return np.clip(image, *self.bounds) if self.bounded else image

    def answer(self, image: Array) -> Array:
        """What the user gets for an image on the grid."""
        return self.blur.forward(image) if self.band_limited else self.blur.crop(image)

    def observed(self) -> Array:
        """The data, with NaN for untrusted pixels."""
        return self.data if self.trusted is None else np.where(self.trusted, self.data, np.nan)

    def first_guess(self) -> Array:
        """A new image on the grid: the data, with holes filled from the nearest trusted pixel."""
        image = self.data
        if self.trusted is not None:
            image = np.stack(list(map(fill_holes, image, self.trusted)))
        return self.clip(self.blur.extend(image))

    def misfit(self, predicted: Array) -> float:
        """F(predicted; f)."""
        if self.frequency_weights is None:
            return self.noise.total(predicted, self.data, self.trusted)
        residual = predicted - self.data
        return (
            dot(
                residual,
                self.blur.basis.synthesise(
                    self.weigh_frequencies(self.blur.basis.analyse(residual))
                ),
            )
            / 2
        )

    def weigh_frequencies(self, spectrum: Array) -> Array:
        """Apply the frequency weights, in place."""
        if self.frequency_weights is not None:
            spectrum *= self.frequency_weights
        return spectrum

    def residual(self, image: Array) -> Array:
        """K·image − f, and zero at untrusted pixels."""
        residual = difference(self.blur.forward(image), self.data)
        if self.trusted is not None:
            residual *= self.trusted
        return residual

    def residual_level(self, image: Array) -> float:
        """The root mean square of the residual over trusted pixels."""
        residual = self.residual(image)
        count = residual.size if self.trusted is None else np.count_nonzero(self.trusted)
        return math.sqrt(dot(residual, residual) / max(count, 1))

    def roughness(self, image: Array) -> float:
        """R(image)."""
        degree = self.regularizer.degree
        if self.regularizer == GOODS_ROUGHNESS:
            image, degree = np.sqrt(np.maximum(image - np.float32(self.bounds[0]), 0)), 2
        lengths = self.stencils.lengths(image)
        if degree != 1:
            lengths **= np.float32(degree)
        if self.pixel_weights is not None:
            lengths *= self.pixel_weights
        return total(lengths) / degree

    def objective(self, image: Array, predicted: Array | None = None) -> float:
        """Pass K·image as `predicted` if it is at hand."""
        misfit = self.misfit(self.blur.forward(image) if predicted is None else predicted)
        return misfit + self.weight * self.roughness(image)


@lru_cache(maxsize=32)
def _stencils(
    regularizer: Regularizer, scales: tuple[float, ...], edge: Edge, coupled: bool, slabs: int
) -> Stencils:
    weights = checked_stencils(regularizer, scales)
    looks_back = any(weights.take(0, axis).any() for axis in range(1, weights.ndim))
    if edge is Edge.OMIT and not looks_back:
        edge = Edge.MIRROR  # Zeroes just the difference that overhangs, not its whole stencil.
    norm = regularizer.norm if len(weights) > 1 else Norm.EUCLIDEAN
    return Stencils(weights, norm, edge, coupled, slabs)


def fill_holes(image: Array, trusted: Array) -> Array:
    """Give each untrusted pixel the value of the nearest trusted one."""
    if trusted.all() or not trusted.any():
        return image
    is_sparse = trusted.size - np.count_nonzero(trusted) < trusted.size / _PIXELS_FOR_EACH_HOLE
    if is_sparse and (filled := _filled_from_neighbours(image, trusted)) is not None:
        return filled
    return _filled(image, trusted)


def _filled_from_neighbours(image: Array, trusted: Array) -> Array | None:
    """The same, hole by hole. None if one has no trusted pixel among its neighbours."""
    filled = image.copy()
    for hole in np.transpose(np.unravel_index(np.flatnonzero(~trusted), trusted.shape)):
        around = tuple(slice(max(at - 1, 0), at + 2) for at in hole)
        if not trusted[around].any():
            return None
        filled[*hole] = _filled(image[around], trusted[around])[*np.minimum(hole, 1)]
    return filled


def _filled(image: Array, trusted: Array) -> Array:
    nearest = ndimage.distance_transform_edt(~trusted, return_distances=False, return_indices=True)
    return np.asarray(image[tuple(nearest)])
