"""Blur that changes along the first axis, as it does with depth under an index mismatch.

    K·u = Σⱼ wⱼ(z)·(hⱼ ∗ u)

The weights wⱼ interpolate linearly between the planes for which the kernels hⱼ hold. They apply
to the blurred image, and sum to 1, so K keeps a constant background as it is. They depend on z
alone, so all kernels share the transforms across the planes.
"""

from collections.abc import Iterable, Sequence

import numpy as np

from ..kernels import fft
from ..kernels.arrays import Array, aligned_empty, zeros
from ..kernels.operators import Edge
from ..kernels.transforms import Shape
from . import padding
from .blur import Blur, PaddedBlur, mixed


class DepthBlur(PaddedBlur):
    """Under the padded boundary. Each of the `kernels` holds at one of the rising `planes`.

    `typical` is a (1, Z, Y, X) kernel that stands for them all, and sets the margins.
    """

    diagonal = False
    # It has no transfer function of its own, and so none of a convolution's shortcuts.
    forward, adjoint, energy = Blur.forward, Blur.adjoint, Blur.energy

    def __init__(
        self, shape: Shape, typical: Array, kernels: Iterable[Array], planes: Sequence[float]
    ) -> None:
        Blur.__init__(self, shape, Edge.WRAP, typical)
        grid = padding.padded_grid(shape, padding.reaches(typical, len(shape)))
        self.margins = [(0, period - length) for length, period in zip(shape, grid, strict=True)]
        self._terms: list[tuple[slice, Array, Array]] = []
        for kernel, own in zip(kernels, np.eye(len(planes)), strict=True):
            weights = np.interp(np.arange(shape[0]), planes, own).astype(np.float32)
            if (used := np.flatnonzero(weights)).size:
                span = slice(used[0], used[-1] + 1)
                transfer = self.basis.analyse(padding.wrapped(kernel[np.newaxis], grid))
                self._terms.append((span, weights[span, None, None], transfer))
        self.power = _bound([transfer for *_, transfer in self._terms])

    def observe(self, spectrum: Array) -> Array:
        shape = (len(spectrum), *self.shape)
        planes = _zero_spectrum((*shape[:2], *spectrum.shape[2:]))
        for span, weights, transfer in self._terms:
            blurred = mixed(transfer, spectrum)
            fft.fft(blurred, 1, shape, inverse=True)
            planes[:, span] += np.multiply(blurred[:, span], weights, out=blurred[:, span])
        fft.fft(planes, 2, shape, inverse=True)
        fft.irfft(planes, data := aligned_empty(shape), self.grid[-1])
        return data

    def backproject(self, data: Array) -> Array:
        lengths = tuple(map(len, self.basis.frequencies))
        planes = aligned_empty((*data.shape[:2], *lengths[1:]), np.complex64)
        fft.rfft(np.ascontiguousarray(data, np.float32), planes, self.grid[-1])
        fft.fft(planes, 2, data.shape)
        total = _zero_spectrum((len(data), *lengths))
        share = aligned_empty(total.shape, np.complex64)
        for span, weights, transfer in self._terms:
            share[:, : span.start] = 0
            np.multiply(planes[:, span], weights, out=share[:, span])
            fft.fft(share, 1, (len(data), span.stop, *data.shape[2:]))
            total += mixed(transfer, share, adjoint=True, overwrite=True)
        return total


def _zero_spectrum(shape: Shape) -> Array:
    return zeros((*shape[:-1], 2 * shape[-1])).view(np.complex64)


def _bound(transfers: list[Array]) -> Array:
    """A spectrum that is no less than KᵀK.

    With the mean H and the differences Dⱼ from it, ‖Ku‖ ≤ ‖Hu‖ + √(Σ‖Dⱼu‖²). The square of a sum
    a + b is at most 1.5·a² + 3·b².
    """
    mean = sum(transfers[1:], transfers[0]) / np.float32(len(transfers))
    spread = sum(abs(transfer - mean) ** 2 for transfer in transfers)
    return np.asarray(1.5 * abs(mean) ** 2 + 3 * spread, np.float32)
