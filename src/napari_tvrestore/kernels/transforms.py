"""Bases in which convolutions are diagonal. Arrays are (channel, *grid)."""

import math
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from typing import Any, Protocol

import numpy as np

from ..tracing import mapped
from . import fft
from .arrays import Array, aligned_empty
from .pointwise import dot

Shape = tuple[int, ...]
Step = Callable[..., float]

_CACHED = 1 << 18  # Frequencies. A smaller spectrum is read from the cache in any order.


class Basis(Protocol):
    """A transform of the grid, and the angular frequencies along each axis of its spectra."""

    frequencies: list[Array]

    def analyse(self, image: Array) -> Array: ...

    def synthesise(self, spectrum: Array, out: Array | None = None) -> Array:
        """As much as `out` has room for, by default the grid. May overwrite `spectrum`."""

    def inner(self, first: Array, second: Array) -> float:
        """The inner product of two images, from their spectra."""

    def for_filters(self, operand: Any) -> Any:
        """A number as it is, and a spectrum in the form in which `filter` reads it fastest."""
        return operand

    def filter(
        self, step: Step, images: Sequence[Array], outs: Sequence[Array], *arguments: Any
    ) -> None:
        """Analyse `images`, call ``step(*spectra, *arguments)``, and synthesise into `outs`.

        `step` is an `elementwise` kernel that changes the spectra. An out may be its own image.
        """
        spectra = list(map(self.analyse, images))
        with ExitStack() as stack:

            def plain(argument: Any) -> Any:
                is_stored = isinstance(argument, fft.Strips | fft.Folded)
                return stack.enter_context(argument.plain()) if is_stored else argument

            step(*spectra, *mapped(plain, arguments))
        for spectrum, out in zip(spectra, outs, strict=True):
            self.synthesise(spectrum, out)


class Fourier(Basis):
    """The real FFT of `grid`, padded with zeros to `period`."""

    def __init__(self, grid: Shape, period: Shape) -> None:
        self._grid = grid
        self._period = period
        self.frequencies = [2 * np.pi * np.fft.fftfreq(length) for length in period[:-1]]
        self.frequencies.append(2 * np.pi * np.fft.rfftfreq(period[-1]))

    # Going one axis at a time skips the lines that hold only padding.

    def analyse(self, image: Array) -> Array:
        spectrum = aligned_empty((len(image), *map(len, self.frequencies)), np.complex64)
        self._forward(image, spectrum, first_axis=1)
        return spectrum

    def synthesise(self, spectrum: Array, out: Array | None = None) -> Array:
        spectrum = np.ascontiguousarray(spectrum, np.complex64)
        image = aligned_empty((len(spectrum), *self._grid)) if out is None else out
        self._inverse(spectrum, image, first_axis=1)
        return image

    def for_filters(self, operand: Any) -> Any:
        if not (isinstance(operand, np.ndarray) and operand.size > _CACHED):
            return operand
        if len(self._grid) == 2 and fft.filters_columns(operand.shape[-2:]):
            return fft.Strips(operand)
        # A volume's columns are short, and its memory matters more.
        if len(self._grid) == 3 and fft.filters_columns(
            (self._period[0], operand[..., 0, :, :].size)
        ):
            return fft.Folded(operand) if fft.Folded.suits(operand) else operand
        return operand

    def filter(
        self, step: Step, images: Sequence[Array], outs: Sequence[Array], *arguments: Any
    ) -> None:
        length, *plane = map(len, self.frequencies)
        depths = [(image.shape[1], out.shape[1]) for image, out in zip(images, outs, strict=True)]
        shapes = [(len(outs[0]), max(depth), *plane) for depth in depths]
        # The first out is idle while the second spectrum exists, and in 3-D usually has room.
        spectra = [_spectrum(shape, outs[0] if i == 1 else None) for i, shape in enumerate(shapes)]
        if not (plane and (fused := fft.column_filter(step, spectra, depths, length, arguments))):
            del spectra
            super().filter(step, images, outs, *arguments)
            return
        for image, spectrum in zip(images, spectra, strict=True):
            self._forward(image, spectrum, first_axis=2)
        fused()
        for spectrum, out in zip(spectra[::-1], outs[::-1], strict=True):
            self._inverse(spectrum, out, first_axis=2)

    def _forward(self, image: Array, spectrum: Array, first_axis: int) -> None:
        fft.rfft(np.ascontiguousarray(image, np.float32), spectrum, self._period[-1])
        for axis in reversed(range(first_axis, image.ndim - 1)):
            fft.fft(spectrum, axis, image.shape)

    def _inverse(self, spectrum: Array, image: Array, first_axis: int) -> None:
        for axis in range(first_axis, image.ndim - 1):
            fft.fft(spectrum, axis, image.shape, inverse=True)
        fft.irfft(spectrum, image, self._period[-1])

    def inner(self, first: Array, second: Array) -> float:
        # Each column stands for its mirror image too, except those that are their own.
        own = [0, -1][: 2 - self._period[-1] % 2]
        twice, once = (
            dot(*(np.ascontiguousarray(s[..., columns]).view(np.float32) for s in (first, second)))
            for columns in (slice(None), own)
        )
        return (2 * twice - once) / math.prod(self._period)


def _spectrum(shape: Shape, spare: Array | None) -> Array:
    """An empty one, in the memory of `spare` if that is large enough."""
    if spare is not None and spare.nbytes >= 8 * math.prod(shape):
        return np.ndarray(shape, np.complex64, spare)
    return aligned_empty(shape, np.complex64)


class Cosine(Basis):
    """The orthonormal DCT-II, with sines in place of cosines along `sine_axes` of the grid."""

    def __init__(self, grid: Shape, sine_axes: Shape = ()) -> None:
        self.frequencies = [np.pi * np.arange(length) / length for length in grid]
        self._sines = tuple(axis + 1 for axis in sine_axes)

    # Sines are the cosines of an image whose signs alternate, in reverse order. The highest sine
    # goes where that of frequency zero would, hence the rolls.

    def analyse(self, image: Array) -> Array:
        source = self._alternate(
            np.array(image, np.float32, copy=bool(self._sines) or None, order="C")
        )
        spectrum = aligned_empty(image.shape)
        for axis in range(image.ndim - 1, 0, -1):
            fft.dct(source, spectrum, axis)
            source = spectrum
        return self._reversed(spectrum)

    def synthesise(self, spectrum: Array, out: Array | None = None) -> Array:
        spectrum = np.ascontiguousarray(self._reversed(spectrum), np.float32)
        image, last = spectrum if out is None else out, spectrum.ndim - 1
        for axis in range(1, last):
            fft.dct(spectrum, spectrum, axis, inverse=True)
        fft.dct(spectrum, image, last, inverse=True)
        return self._alternate(image)

    def _alternate(self, image: Array) -> Array:
        for axis in self._sines:
            image.swapaxes(0, axis)[1::2] *= -1
        return image

    def _reversed(self, spectrum: Array) -> Array:
        return np.roll(np.flip(spectrum, self._sines), 1, self._sines) if self._sines else spectrum

    def inner(self, first: Array, second: Array) -> float:
        return dot(first, second)
