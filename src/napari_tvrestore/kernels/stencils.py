"""A set of stencils L with a per-pixel norm: all that a solver needs of a regularizer.

Images are (channel, *grid) and fields (channel, *grid[:-1], component, x), in contiguous float32.
"""

from collections.abc import Callable, Iterator
from functools import cached_property, reduce
from operator import mul, sub
from typing import Any, cast

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..tracing import FLOAT, Buffer, Kernel, Total, Value, kernel, require
from . import threads
from .arrays import Array, aligned_empty, zeros
from .differences import Differences, Point, staggered
from .norms import Components, Norm, sum_of_squares
from .operators import Edge, Operator, diagonal_bound, operators
from .packing import PACKED, Unpacking, packed_zeros

# Rows: 1, 2·cos ω and 2·cos 2ω. Columns: their coefficients of 1, s and s², s = 2 − 2·cos ω.
_COSINES_AS_POLYNOMIALS = np.array([[1.0, 0, 0], [2, -1, 0], [2, -4, 1]])
ALL_SLABS = 1 << 62


class Stencils:
    """Apply `weights`, shaped (component, 3, …, 3), at every pixel of an image.

    `coupled` channels share one norm at each pixel; otherwise each has its own. A volume's planes
    from `slabs` on have no stencils, and no place in a field.
    """

    def __init__(
        self, weights: Array, norm: Norm, edge: Edge, coupled: bool = False, slabs: int = ALL_SLABS
    ) -> None:
        self.coupled = coupled
        self.weights = weights
        self.norm = norm
        self.edge = edge
        self.slabs = slabs
        self.ndim = weights.ndim - 1
        self.operators = operators(weights, norm, edge, coupled, slabs)

    def zero_field(self, image: Array, *, packed: bool = False) -> Array:
        """Only `dual_step` takes a `packed` one, and only with one radius for all."""
        *outer, width = image[:, : self.slabs].shape
        return (packed_zeros if packed else zeros)((*outer, len(self.weights), width))

    def grouped(self, array: Array) -> Array:
        """As kernels take it: with a first axis for groups of coupled channels, and a 1-D grid
        as one row."""
        array = array[np.newaxis] if self.coupled else array[:, np.newaxis]
        return array[:, :, np.newaxis] if self.ndim == 1 else array

    def forward(self, image: Array) -> Array:
        """L·image."""
        field = self.zero_field(image)
        for operator in self.operators:
            self._sweep(_forward, operator, image, field)
        return field

    def adjoint(self, field: Array, grid: tuple[int, ...] | None = None) -> Array:
        """Lᵀ·field. The `grid` is needed where the field does not cover it."""
        image = zeros((len(field), *grid) if grid else field[..., 0, :].shape)
        self._scatter(_adjoint, image, field)
        return image

    def add_weighted(self, total: Array, image: Array, weights: Array) -> None:
        """Add Lᵀ·(weights·L·image) to `total`.

        `weights` is a field, or an image like `lengths` that serves all components.
        """
        self._scatter(_add_weighted, total, image, weights)

    def lengths(self, image: Array, norm: Norm | None = None) -> Array:
        """The norm of L·image at each pixel: these stencils' own, unless another is given."""
        norm = self.norm if norm is None else norm

        def measured(operator: Operator) -> Array:
            lengths = aligned_empty(image[:1].shape if self.coupled else image.shape)
            lengths[:, self.slabs :] = 0
            self._sweep(_lengths, operator.with_norm(norm), image, lengths)
            return lengths

        return reduce(np.add if norm is Norm.SEPARATE else np.hypot, map(measured, self.operators))

    def dual_step(
        self,
        image: Array,
        dual: Array | None,
        pull: Array,
        *,
        step: float,
        radius: float | Array,
        relaxation: float = 1.0,
        extrapolation: float = 0.0,
        prepare: Callable[[slice], object] | None = None,
    ) -> float:
        """One fused step of projected dual ascent.

        With p the projection of dual + step·L·image onto the ball of `radius`, this adds
        Lᵀ(p + extrapolation·(p − dual)) to `pull` and relaxation·(p − dual) to `dual`.
        `radius` may vary over the grid. Returns ‖p − dual‖². Without a `dual`, it just adds Lᵀp.
        `prepare` may first change `image` and `pull`, in one range of the first axis at a time.
        """
        sums = np.zeros(self.grouped(image).shape[2])
        radii = np.atleast_2d(radius) if isinstance(radius, np.ndarray) else float(radius)
        rates = float(step), float(relaxation), float(extrapolation)
        self._scatter(_dual_step, pull, image, dual, rest=(radii, rates, sums), prepare=prepare)
        return float(sums.sum())

    def power(self, frequencies: list[Array]) -> Array:
        """The eigenvalues of LᵀL at the given angular frequencies, with stencils in all slabs.

        For stencils that are not alike in both directions of an axis, those of a bound on it.
        """
        power = self._power_polynomial.astype(np.float32)
        for frequency in frequencies:
            monomials = (2 * np.sin(frequency / 2)) ** np.array([[0], [2], [4]])
            power = np.einsum("i...,ij->...j", power, monomials.astype(np.float32))
        return np.ascontiguousarray(power)

    @cached_property
    def squared(self) -> "Stencils":
        """With each weight squared: their adjoint gives the diagonal of LᵀW·L."""
        return Stencils(self.weights**2, self.norm, self.edge)

    @cached_property
    def largest_power(self) -> float:
        """‖L‖², or a bound on it."""
        if (self._power_polynomial >= 0).all():  # Plain differences peak at the highest frequency.
            return float(self.power([np.array([np.pi])] * self.ndim).item())
        # By Bernstein's inequality, a peak between these samples is at most 2% higher.
        return 1.02 * float(self.power([np.linspace(0, np.pi, 49)] * self.ndim).max())

    @cached_property
    def _power_polynomial(self) -> Array:
        """LᵀL in powers of each axis's 2 − 2·cos ω, which stay accurate as ω → 0."""
        weights = diagonal_bound(self.weights)
        padded = np.pad(weights, [(0, 0)] + [(0, 2)] * self.ndim)
        shifted = sliding_window_view(padded, weights.shape)[0]
        polynomial = np.tensordot(shifted, weights, weights.ndim)  # Autocorrelation.
        for _ in range(self.ndim):
            polynomial = np.tensordot(polynomial, _COSINES_AS_POLYNOMIALS, axes=(0, 0))
        return np.where(abs(polynomial) > 1e-13 * abs(polynomial).max(), polynomial, 0)

    def _sweep(self, loop: Kernel, operator: Operator, image: Array, result: Array) -> None:
        image, result = self.grouped(image), self.grouped(result)
        task = loop.bind(operator, image, result)
        threads.run_over(task, *self._extent(image))

    def _scatter(
        self,
        loop: Kernel,
        total: Array,
        *arrays: Array | None,
        rest: tuple[Any, ...] = (),
        prepare: Callable[[slice], object] | None = None,
    ) -> None:
        """Run a kernel that adds to `total`. Each thread has its own rows to stage that in."""
        # Ranges are contiguous only in one channel, and blocks must cover the whole axis.
        if prepare and (len(total) > 1 or self.ndim == 1 or self.slabs < total.shape[1]):
            prepare(slice(None))
            prepare = None
        total = self.grouped(total)
        views = [None if array is None else self.grouped(array) for array in arrays]
        derivatives = len(self.operators[0].pattern.derivatives)
        shape = total.shape[1], derivatives, staggered(total.shape[-1])
        for operator in self.operators:
            task = loop.bind(operator, total, *views, *rest, scratch=shape)
            threads.run_apart(task, *self._extent(total), prepare)
            prepare = None

    def _extent(self, images: Array) -> tuple[int, int]:
        """The slabs to share among threads, and the samples of their field."""
        covered = images[:, :, : self.slabs]
        return covered.shape[2], covered.size * len(self.weights)


def _scattering(
    stencils: Differences, slab: Value, staged: Buffer, total: Buffer
) -> Iterator[Point]:
    """Each point of a slab. What the caller stages there is added to `total`, row by row."""
    staged.require_shape(*stencils.staged_shape)
    for row in stencils.rows(slab):
        yield from stencils.along(row)
        for channel in stencils.channels():
            stencils.scatter(total[channel], staged[channel], row)


@kernel
def _forward(start: Value, stop: Value, operator: Operator, image: Buffer, field: Buffer) -> None:
    stencils = Differences(operator, image)
    field.require_shape(*stencils.field_shape)
    for group, slab in stencils.grouped_slabs(start, stop):
        for channel in stencils.channels():
            for point in stencils.points(slab):
                components = stencils.apply(image[group, channel], point)
                stencils.write(field[group, channel], point, components)


@kernel
def _lengths(start: Value, stop: Value, operator: Operator, image: Buffer, lengths: Buffer) -> None:
    stencils = Differences(operator, image)
    lengths.require_shape(image.shape[0], 1, *image.shape[2:])
    for group, slab in stencils.grouped_slabs(start, stop):
        for point in stencils.points(slab):
            lengths[group, 0, *point] = stencils.length(image[group], point)


@kernel
def _adjoint(
    start: Value, stop: Value, staged: Buffer, operator: Operator, total: Buffer, field: Buffer
) -> None:
    stencils = Differences(operator, total)
    field.require_shape(*stencils.field_shape)
    for group, slab in stencils.grouped_slabs(start, stop):
        for point in _scattering(stencils, slab, staged, total[group]):
            for channel in stencils.channels():
                stencils.stage(staged[channel], point, stencils.read(field[group, channel], point))


@kernel
def _add_weighted(
    start: Value,
    stop: Value,
    staged: Buffer,
    operator: Operator,
    total: Buffer,
    image: Buffer,
    weights: Buffer,
) -> None:
    stencils, is_field = Differences(operator, total), len(weights.shape) > len(total.shape)
    image.require_shape(*total.shape)
    groups, _, *rest = stencils.field_shape if is_field else total.shape
    weights.require_shape(groups, weights.shape[1], *rest)
    require(weights.shape[1] > 0)  # Coupled channels share the first's.
    for group, slab in stencils.grouped_slabs(start, stop):
        for point in _scattering(stencils, slab, staged, total[group]):
            shared = weights[group, 0]
            if is_field:
                factors = stencils.read(shared, point)
            else:
                factors = [shared[point]] * len(operator.pattern.terms)
            for channel in stencils.channels():
                components = stencils.apply(image[group, channel], point)
                stencils.stage(staged[channel], point, list(map(mul, factors, components)))


@kernel
def _dual_step(
    start: Value,
    stop: Value,
    staged: Buffer,
    operator: Operator,
    pull: Buffer,
    image: Buffer,
    dual: Buffer | None,
    radius: Value | Buffer,
    rates: tuple[Value, Value, Value],
    sums: Buffer,
) -> None:
    step, relaxation, extrapolation = rates
    stencils, ascent = Differences(operator, pull), Differences(operator, pull, step)
    image.require_shape(*pull.shape)
    sums.require_shape(pull.shape[2])
    if dual is not None:
        dual.require_shape(*stencils.field_shape)
    if isinstance(radius, Buffer):
        radius.require_shape(*pull.shape[2:])
    elif dual is not None and dual.dtype is PACKED:
        dual = cast(Buffer, Unpacking(dual, radius))
    for group, slab in stencils.grouped_slabs(start, stop):
        moved, field = Total(FLOAT), None if dual is None else dual[group]
        for point in _scattering(stencils, slab, staged, pull[group]):
            for channel, new in ascent.ascended(image[group], field, point, radius):
                if field is not None:
                    stencils.prefetch(field[channel], point)
                    old = stencils.read(field[channel], point)
                    change = list(map(sub, new, old))
                    moved.add(point[-1], sum_of_squares(change))
                    stencils.write(field[channel], point, _plus(old, relaxation, change))
                    new = _plus(new, extrapolation, change)
                stencils.stage(staged[channel], point, new)
        moved.add_to(sums, slab)


def _plus(start: Components, factor: Value, change: Components) -> Components:
    return [value + factor * move for value, move in zip(start, change, strict=True)]
