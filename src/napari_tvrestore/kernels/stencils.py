"""A set of stencils L with a per-pixel norm: all that a solver needs of a regularizer.

Images are (channel, *grid) and fields (channel, component, *grid), contiguous float32.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy import ndimage

from . import norms, threads
from .compiler import Array, kernel
from .norms import Norm
from .rows import TAP, Edge, as_slabs, gather, scatter

# Rows: 1, 2·cos ω and 2·cos 2ω. Columns: their coefficients of 1, s and s², s = 2 − 2·cos ω.
_COSINES_AS_POLYNOMIALS = np.array([[1.0, 0, 0], [2, -1, 0], [2, -4, 1]])


class Stencils:
    """Apply `weights`, shaped (component, 3, …, 3), at every pixel of an image.

    `coupled` channels share one norm at each pixel; otherwise each has its own.
    """

    def __init__(self, weights: Array, norm: Norm, edge: Edge, coupled: bool = False) -> None:
        self.coupled = coupled
        self.weights = weights
        self.norm = norm
        self.edge = edge
        self.ndim = weights.ndim - 1
        blocks = as_slabs(weights, self.ndim)
        self._taps = np.array(
            [
                (component, slab - blocks.shape[1] // 2, row - blocks.shape[2] // 2, *taps)
                for component, slab, row in np.ndindex(blocks.shape[:3])
                if (taps := blocks[component, slab, row]).any()
            ],
            dtype=TAP,
        )

    def zero_field(self, image: Array) -> Array:
        return np.zeros((len(image), len(self.weights), *image.shape[1:]), np.float32)

    def forward(self, image: Array) -> Array:
        """L·image."""
        field = self.zero_field(image)
        self._sweep(threads.run_over, _forward, image, (field,))
        return field

    def adjoint(self, field: Array) -> Array:
        """Lᵀ·field."""
        image = np.zeros((len(field), *field.shape[2:]), np.float32)
        self._sweep(threads.run_apart, _adjoint, image, (field,))
        return image

    def lengths(self, image: Array, norm: Norm | None = None) -> Array:
        """The norm of L·image at each pixel: these stencils' own, unless another is given."""
        norm = self.norm if norm is None else norm
        lengths = np.empty_like(image[:1] if self.coupled else image)
        self._sweep(threads.run_over, _lengths, image, (lengths,), int(norm))
        return lengths

    def dual_step(
        self,
        image: Array,
        dual: Array,
        pull: Array,
        *,
        step: float,
        radius: float | Array,
        relaxation: float = 1.0,
        extrapolation: float = 0.0,
    ) -> float:
        """One fused step of projected dual ascent.

        With p the projection of dual + step·L·image onto the ball of `radius`, this adds
        Lᵀ(p + extrapolation·(p − dual)) to `pull` and relaxation·(p − dual) to `dual`.
        `radius` may vary over the grid. Returns ‖p − dual‖².
        """
        sums = np.zeros(as_slabs(image, self.ndim).shape[1])
        if np.ndim(radius):
            radii = as_slabs(np.asarray(radius, np.float32), self.ndim)
        else:
            radii = np.full((1, 1, image.shape[-1]), radius, np.float32)
        rest = int(self.norm), sums, radii, *map(np.float32, (step, relaxation, extrapolation))
        self._sweep(threads.run_apart, _dual_step, image, (dual, pull), *rest)
        return float(sums.sum())

    def power(self, frequencies: list[Array]) -> Array:
        """The eigenvalues of LᵀL on the grid of the given angular frequencies."""
        power = self._power_polynomial.astype(np.float32)
        for frequency in frequencies:
            monomials = (2 * np.sin(frequency / 2)) ** np.array([[0], [2], [4]])
            power = np.einsum("i...,ij->...j", power, monomials.astype(np.float32))
        return np.ascontiguousarray(power)

    @cached_property
    def largest_power(self) -> float:
        """‖L‖², which differences reach at the highest frequency."""
        return float(self.power([np.array([np.pi])] * self.ndim).item())

    @cached_property
    def _power_polynomial(self) -> Array:
        """LᵀL in powers of each axis's 2 − 2·cos ω, which stay accurate as ω → 0."""
        correlation = sum(ndimage.correlate(np.pad(w, 1), w, mode="constant") for w in self.weights)
        polynomial = np.asarray(correlation)[(slice(2, None),) * self.ndim]
        for _ in range(self.ndim):
            polynomial = np.tensordot(polynomial, _COSINES_AS_POLYNOMIALS, axes=(0, 0))
        return np.where(abs(polynomial) > 1e-13 * abs(polynomial).max(), polynomial, 0)

    def _sweep(
        self,
        run: Callable[..., None],
        loop: Callable[..., None],
        image: Array,
        arrays: tuple[Array, ...],
        *rest: object,
    ) -> None:
        views = [as_slabs(array, self.ndim) for array in (image, *arrays)]
        _, count, _, width = views[0].shape
        together = len(image) if self.coupled else 1

        def task(blocks: Array) -> None:
            rows = np.empty((together, len(self.weights), width), np.float32)
            scratch = np.empty(width, np.float32)
            for first in range(0, len(image), together):
                channels = (view[first : first + together] for view in views)
                loop(blocks, rows, scratch, self._taps, int(self.edge), *channels, *rest)

        run(task, count, image.size * len(self.weights))


@kernel
def _forward(
    blocks: Array, rows: Array, _: Array, taps: Array, edge: int, image: Array, field: Array
) -> None:
    for block in blocks:
        for slab in range(block[0], block[1]):
            for row in range(image.shape[2]):
                gather(rows, image, taps, edge, slab, row)
                for index in range(rows.shape[0] * rows.shape[1]):
                    channel, component = divmod(index, rows.shape[1])
                    out, values = field[channel, component, slab, row], rows[channel, component]
                    for x in range(values.size):
                        out[x] = values[x]


@kernel
def _adjoint(
    blocks: Array, rows: Array, _: Array, taps: Array, edge: int, image: Array, field: Array
) -> None:
    for block in blocks:
        for slab in range(block[0], block[1]):
            for row in range(image.shape[2]):
                for index in range(rows.shape[0] * rows.shape[1]):
                    channel, component = divmod(index, rows.shape[1])
                    out, values = rows[channel, component], field[channel, component, slab, row]
                    for x in range(values.size):
                        out[x] = values[x]
                scatter(image, rows, taps, edge, slab, row)


@kernel
def _lengths(
    blocks: Array,
    rows: Array,
    scratch: Array,
    taps: Array,
    edge: int,
    image: Array,
    lengths: Array,
    norm: int,
) -> None:
    for block in blocks:
        for slab in range(block[0], block[1]):
            for row in range(image.shape[2]):
                gather(rows, image, taps, edge, slab, row)
                norms.measure(lengths[0, slab, row], rows, norm, scratch)


@kernel
def _dual_step(
    blocks: Array,
    rows: Array,
    scratch: Array,
    taps: Array,
    edge: int,
    image: Array,
    dual: Array,
    pull: Array,
    norm: int,
    sums: Array,
    radii: Array,
    step: float,
    relaxation: float,
    extrapolation: float,
) -> None:
    for block in blocks:
        for slab in range(block[0], block[1]):
            for row in range(image.shape[2]):
                gather(rows, image, taps, edge, slab, row)
                for index in range(rows.shape[0] * rows.shape[1]):
                    channel, component = divmod(index, rows.shape[1])
                    new, old = rows[channel, component], dual[channel, component, slab, row]
                    for x in range(new.size):
                        new[x] = old[x] + step * new[x]
                radius = radii[slab % radii.shape[0], row % radii.shape[1]]
                norms.project(rows, radius, norm, scratch)
                moved = np.float32(0)
                for index in range(rows.shape[0] * rows.shape[1]):
                    channel, component = divmod(index, rows.shape[1])
                    new, old = rows[channel, component], dual[channel, component, slab, row]
                    for x in range(new.size):
                        change = new[x] - old[x]
                        moved += change * change
                        old[x] += relaxation * change
                        new[x] += extrapolation * change
                sums[slab] += moved
                scatter(pull, rows, taps, edge, slab, row)
