"""The forward model K under each boundary condition.

K maps the `grid` that the solver works on to the `shape` of the data. Only the free and
padded boundaries make the two differ. A stack of kernels is (channel, *size), where one kernel may
serve all channels, or (channel out, channel in, *size) for blur across channels.
"""

from functools import cached_property, reduce
from itertools import combinations
from operator import iadd, imul
from typing import Any, ClassVar

import numpy as np

from ..kernels import spectra
from ..kernels.arrays import Array, aligned_empty, copy
from ..kernels.fft import Folded, fast_length
from ..kernels.operators import Edge
from ..kernels.pointwise import dot
from ..kernels.smoothing import convolve
from ..kernels.transforms import Basis, Cosine, Fourier, Shape
from . import padding

_LONGEST_FILTER = 33
BOUNDARIES = ("periodic", "reflect", "free", "padded")


class Blur:
    """No blur at all, and the interface of every other kind.

    `power` is diagonal in `basis`. It equals KᵀK if `diagonal` is set, and else bounds it.
    """

    is_identity: ClassVar[bool] = True
    diagonal = True
    stored: Any = None  # K's own spectrum, if it has one. It may be folded.
    filters: list[Array] | None = None  # For each axis, if they are K and beat a transform.

    def __init__(self, shape: Shape, edge: Edge, kernels: Array | None = None) -> None:
        # The share of white noise's amplitude that survives the blur.
        self.noise_gain = (
            1.0 if kernels is None else float(np.sqrt(np.vdot(kernels, kernels) / len(kernels)))
        )
        self.kernels = kernels
        self.shape = shape
        self.edge = edge
        self.margins = [(0, 0)] * len(shape)

    @property
    def grid(self) -> Shape:
        return tuple(n + sum(margin) for n, margin in zip(self.shape, self.margins, strict=True))

    @property
    def transfer(self) -> Any:
        return self.stored.unfolded() if isinstance(self.stored, Folded) else self.stored

    @cached_property
    def basis(self) -> Basis:
        return Fourier(self.grid, self.grid) if self.edge is Edge.WRAP else Cosine(self.grid)

    @cached_property
    def power(self) -> Any:
        return np.float32(1)

    def extend(self, image: Array) -> Array:
        """A new array on the grid that continues `image` past its border."""
        if self.grid == self.shape:
            return copy(image)
        # A median, because an outlier copied through a margin is very slow to dissolve.
        return np.pad(image, [(0, 0), *self.margins], mode="median", stat_length=3)

    def crop(self, image: Array) -> Array:
        """The part of the grid that lies under the data."""
        window = [slice(m[0], m[0] + n) for n, m in zip(self.shape, self.margins, strict=True)]
        return image[:, *window]

    def forward(self, image: Array) -> Array:
        return image if self.is_identity else self.observe(self.basis.analyse(image))

    def adjoint(self, data: Array) -> Array:
        return data if self.is_identity else self.basis.synthesise(self.backproject(data))

    def observe(self, spectrum: Array) -> Array:
        """K·u, from the spectrum of u."""
        return self.basis.synthesise(spectrum.copy())

    def backproject(self, data: Array) -> Array:
        """The spectrum of Kᵀ·data."""
        return self.basis.analyse(data)

    def times_power(self, spectrum: Array) -> Array:
        return mixed(self.power, spectrum)

    def energy(self, image: Array) -> float:
        """⟨image, power·image⟩."""
        if self.filters:
            return dot(blurred := self.forward(image), blurred)
        spectrum = self.basis.analyse(image)
        return self.basis.inner(spectrum, self.times_power(spectrum))

    @property
    def gains(self) -> Array:
        """The eigenvalues of `power`. The largest bounds ‖K‖²."""
        return self.modes[0]

    @property
    def mixes_channels(self) -> bool:
        return self.kernels is not None and self.kernels.ndim == len(self.shape) + 2

    @cached_property
    def modes(self) -> tuple[Array, Array | None]:
        """The eigenvalues of `power` and, if it mixes channels, its eigenvectors."""
        if not self.mixes_channels:
            return self.power, None
        values, vectors = np.linalg.eigh(np.moveaxis(self.power, (0, 1), (-2, -1)))
        return np.moveaxis(values, -1, 0).copy(), np.moveaxis(vectors, (-2, -1), (0, 1)).copy()


class PeriodicBlur(Blur):
    """Convolution that wraps around."""

    is_identity = False

    def __init__(self, shape: Shape, kernels: Array) -> None:
        super().__init__(shape, Edge.WRAP, kernels)
        self._prepare(kernels, shape)

    def _prepare(self, kernels: Array, period: Shape) -> None:
        self.basis = Fourier(self.grid, period)
        factors = [
            np.exp(-1j * np.outer(offsets - margin[0], frequencies))
            for offsets, margin, frequencies in zip(
                _offsets(kernels, len(period)), self.margins, self.basis.frequencies, strict=True
            )
        ]
        self.stored = _separable_transform(kernels, factors, np.complex64)

    @cached_property
    def power(self) -> Array:
        return _gram(self.transfer, len(self.shape))

    def observe(self, spectrum: Array) -> Array:
        return self._on_data(mixed(self.transfer, spectrum))

    def backproject(self, data: Array) -> Array:
        return mixed(self.transfer, self.basis.analyse(data), adjoint=True, overwrite=True)

    def forward(self, image: Array) -> Array:
        if self.mixes_channels:
            return super().forward(image)
        data = aligned_empty((len(image), *self.shape))
        self.basis.filter(spectra.convolve, [image], [data], self.stored, False)
        return data

    def adjoint(self, data: Array) -> Array:
        if self.mixes_channels:
            return super().adjoint(data)
        image = aligned_empty((len(data), *self.grid))
        self.basis.filter(spectra.convolve, [data], [image], self.stored, True)
        return image

    def energy(self, image: Array) -> float:
        spectrum = mixed(self.transfer, self.basis.analyse(image), overwrite=True)
        return self.basis.inner(spectrum, spectrum)

    def _on_data(self, spectrum: Array) -> Array:
        return self.basis.synthesise(spectrum, aligned_empty((len(spectrum), *self.shape)))


class FreeBlur(PeriodicBlur):
    """Convolution of a specimen that goes on past the border, as far as the kernels reach."""

    def __init__(self, shape: Shape, kernels: Array) -> None:
        Blur.__init__(self, shape, Edge.OMIT, kernels)
        used = np.nonzero(kernels)[-len(shape) :]
        self.margins = [
            (max(0, int(offsets[indices.max()])), max(0, -int(offsets[indices.min()])))
            for offsets, indices in zip(_offsets(kernels, len(shape)), used, strict=True)
        ]
        self.diagonal = False
        self._prepare(kernels, tuple(map(fast_length, self.grid)))


class PaddedBlur(PeriodicBlur):
    """Convolution that wraps around, through a margin behind the data."""

    def __init__(self, shape: Shape, kernels: Array) -> None:
        Blur.__init__(self, shape, Edge.WRAP, kernels)
        grid = padding.padded_grid(shape, padding.reaches(kernels, len(shape)))
        self.margins = [(0, period - length) for length, period in zip(shape, grid, strict=True)]
        self.diagonal = grid == shape
        transfer = self.basis.analyse(padding.wrapped(kernels, grid).reshape(-1, *grid))
        # A symmetric kernel's spectrum is real, which halves its memory.
        if max(transfer.imag.max(), -transfer.imag.min()) < 1e-6:
            transfer = np.ascontiguousarray(transfer.real)
        self.stored = transfer.reshape(*kernels.shape[: -len(shape)], *transfer.shape[1:])
        if len(shape) == 3 and not self.mixes_channels:
            self.stored = self.basis.for_filters(self.stored)

    def extend(self, image: Array) -> Array:
        return padding.bridged(image, self.grid)


class MirroredBlur(Blur):
    """Convolution of an image that is mirrored about its border.

    A kernel's even part scales each cosine of the DCT, and its odd part turns it into a sine.
    So K is a sum with a term for each set of odd axes, and only one for a symmetric kernel.
    """

    is_identity = False

    def __init__(self, shape: Shape, kernels: Array) -> None:
        super().__init__(shape, Edge.MIRROR, kernels)
        ndim = len(shape)
        phases = list(map(np.outer, _offsets(kernels, ndim), self.basis.frequencies))
        self._terms: list[tuple[Basis, Array]] = []
        self.filters = _factors(kernels, ndim)
        for count in range(1 if self.filters else ndim + 1):
            for odd in combinations(range(ndim), count):
                waves = [np.sin(p) if i in odd else np.cos(p) for i, p in enumerate(phases)]
                transfer = _separable_transform(kernels, waves, np.float32)
                if not odd or abs(transfer).max() > 1e-6 * abs(self._terms[0][1]).max():
                    self._terms.append((Cosine(shape, odd), transfer))
        self.diagonal = len(self._terms) == 1
        self.stored = self._terms[0][1] if self.diagonal else None
        # Cauchy–Schwarz, weighted so that the bound is tight for nearly symmetric kernels.
        peaks = [max(transfer.max(), -transfer.min()) for _, transfer in self._terms]
        grams = (_gram(transfer, ndim) for _, transfer in self._terms)
        shares = (np.float32(sum(peaks) / peak) for peak in peaks)
        self.power = reduce(iadd, map(imul, grams, shares))

    def forward(self, image: Array) -> Array:
        return convolve(image, self.filters) if self.filters else super().forward(image)

    def adjoint(self, data: Array) -> Array:
        return convolve(data, self.filters) if self.filters else super().adjoint(data)

    def observe(self, spectrum: Array) -> Array:
        terms = (basis.synthesise(mixed(gain, spectrum)) for basis, gain in self._terms)
        return reduce(iadd, terms)

    def backproject(self, data: Array) -> Array:
        options = {"adjoint": True, "overwrite": True}
        terms = (mixed(gain, basis.analyse(data), **options) for basis, gain in self._terms)
        return reduce(iadd, terms)


def make_blur(shape: Shape, kernels: Array | None, boundary: str) -> Blur:
    if kernels is None:
        return Blur(shape, Edge.WRAP if boundary == "periodic" else Edge.MIRROR)
    kinds = {
        "periodic": PeriodicBlur,
        "reflect": MirroredBlur,
        "free": FreeBlur,
        "padded": PaddedBlur,
    }
    return kinds[boundary](shape, kernels)


def _factors(kernels: Array, ndim: int) -> list[Array] | None:
    """Those of one short kernel that is their product, as a Gaussian is."""
    if kernels.ndim != ndim + 1 or len(kernels) > 1:
        return None
    if any(length > _LONGEST_FILTER or length % 2 == 0 for length in kernels.shape):
        return None
    kernel, axes = kernels[0], set(range(ndim))
    sums = [kernel.sum(tuple(axes - {axis})) for axis in range(ndim)]
    errors = [reduce(np.multiply.outer, sums) - kernel, *(own - own[::-1] for own in sums)]
    return sums if max(abs(error).sum() for error in errors) < 1e-7 else None


def _offsets(kernels: Array, ndim: int) -> list[Array]:
    return [np.arange(length) - length // 2 for length in kernels.shape[-ndim:]]


def _separable_transform(kernels: Array, factors: list[Array], dtype: type) -> Array:
    """Contract each spatial axis with its (offset, frequency) matrix. Any kernel size works."""
    first = kernels.ndim - len(factors)
    for factor in factors:
        kernels = np.tensordot(kernels.astype(dtype, copy=False), factor.astype(dtype), (first, 0))
    return kernels


def mixed(
    transfer: Array, spectrum: Array, *, adjoint: bool = False, overwrite: bool = False
) -> Array:
    """Each frequency times its factor, or its matrix over the channels."""
    if transfer.ndim > spectrum.ndim:
        matrices = transfer.conj().swapaxes(0, 1) if adjoint else transfer
        return np.asarray(np.einsum("ij...,j...->i...", matrices, spectrum, order="C"))
    product = spectrum if overwrite else aligned_empty(spectrum.shape, spectrum.dtype)
    spectra.multiply(product, spectrum, transfer, adjoint)
    return product


def _gram(transfer: Array, ndim: int) -> Array:
    if transfer.ndim == ndim + 2:
        return np.asarray(np.einsum("ki...,kj...->ij...", transfer.conj(), transfer))
    if np.isrealobj(transfer):
        return np.square(transfer)
    return np.asarray(transfer.real**2 + transfer.imag**2)
