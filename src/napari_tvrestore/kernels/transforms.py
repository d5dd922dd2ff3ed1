"""Bases in which convolutions are diagonal. Arrays are (channel, *grid)."""

import math
from collections.abc import Callable
from typing import Protocol

import numpy as np
from scipy import fft

from .arrays import Array
from .pointwise import dot
from .threads import run_over, thread_count

Shape = tuple[int, ...]

_CACHED = 1 << 16  # Samples.

# Each transform allocates its result. glibc maps such blocks afresh every time, at a third of a
# transform's cost, until it has seen a larger one freed. This one is never touched.
np.empty(31 << 20, np.uint8)


class Basis(Protocol):
    """A transform of the grid, and the angular frequencies along each axis of its spectra."""

    frequencies: list[Array]

    def analyse(self, image: Array) -> Array: ...

    def synthesise(self, spectrum: Array) -> Array:
        """May overwrite `spectrum`."""

    def inner(self, first: Array, second: Array) -> float:
        """The inner product of two images, from their spectra."""


class Fourier:
    """The real FFT of `grid`, padded with zeros to `period`."""

    def __init__(self, grid: Shape, period: Shape) -> None:
        self._grid = grid
        self._period = period
        self.frequencies = [2 * np.pi * fft.fftfreq(length) for length in period[:-1]]
        self.frequencies.append(2 * np.pi * fft.rfftfreq(period[-1]))

    # Going one axis at a time skips the lines that hold only padding. All axes but the first
    # are done a few slabs at a time, so that padding and cropping happen in the cache.

    def analyse(self, image: Array) -> Array:
        if len(self._period) == 1 or (image.ndim == 3 and image.shape[1:] == self._period):
            return np.asarray(fft.rfftn(image, self._period, workers=thread_count(image.size)))
        spectrum = np.empty((len(image), *map(len, self.frequencies)), np.complex64)
        spectrum[:, image.shape[1] :] = 0

        def transform(slabs: tuple[slice, slice]) -> None:
            lines = fft.rfft(image[slabs], self._period[-1])
            if len(self._period) == 3:
                lines = fft.fft(lines, self._period[1], 2, overwrite_x=True)
            spectrum[slabs] = lines

        _by_slabs(transform, image.shape)
        workers = thread_count(2 * spectrum.size)
        return np.asarray(fft.fft(spectrum, axis=1, overwrite_x=True, workers=workers))

    def synthesise(self, spectrum: Array, shape: Shape | None = None) -> Array:
        """The first `shape` samples, by default the grid. May overwrite `spectrum`."""
        shape = shape or self._grid
        if len(shape) == 1:
            return np.ascontiguousarray(fft.irfft(spectrum, self._period[0])[:, : shape[0]])
        workers = thread_count(2 * spectrum.size)
        spectrum = fft.ifft(spectrum, axis=1, overwrite_x=True, workers=workers)
        if shape == self._period and len(shape) == 2:
            return np.asarray(fft.irfft(spectrum, shape[-1], workers=workers))
        image = np.empty((len(spectrum), *shape), np.float32)

        def transform(slabs: tuple[slice, slice]) -> None:
            lines = spectrum[slabs]
            if len(shape) == 3:
                lines = fft.ifft(lines, axis=2, overwrite_x=True)[:, :, : shape[1]]
            image[slabs] = fft.irfft(lines, self._period[-1])[..., : shape[-1]]

        _by_slabs(transform, image.shape)
        return image

    def inner(self, first: Array, second: Array) -> float:
        # Each column stands for its mirror image too, except those that are their own.
        own = [0, -1][: 2 - self._period[-1] % 2]
        twice, once = (
            dot(*(np.ascontiguousarray(s[..., columns]).view(np.float32) for s in (first, second)))
            for columns in (slice(None), own)
        )
        return (2 * twice - once) / math.prod(self._period)


def _by_slabs(task: Callable[[tuple[slice, slice]], None], shape: Shape) -> None:
    size = math.prod(shape)
    step = max(_CACHED * shape[1] // size, 1)

    def share(start: int, stop: int) -> None:
        for first in range(start, stop, step):
            task((slice(None), slice(first, min(first + step, stop))))

    run_over(share, shape[1], size)


class Cosine:
    """The orthonormal DCT-II, with sines in place of cosines along `sine_axes` of the grid."""

    def __init__(self, grid: Shape, sine_axes: Shape = ()) -> None:
        self.frequencies = [np.pi * np.arange(length) / length for length in grid]
        self._sines = tuple(axis + 1 for axis in sine_axes)
        self._cosines = tuple(axis + 1 for axis in range(len(grid)) if axis not in sine_axes)

    # The sine of frequency k sits at index k − 1, hence the rolls.

    def analyse(self, image: Array) -> Array:
        options = {"norm": "ortho", "workers": thread_count(image.size)}
        spectrum = fft.dctn(image, axes=self._cosines, **options)
        if self._sines:
            spectrum = np.roll(fft.dstn(spectrum, axes=self._sines, **options), 1, self._sines)
        return np.asarray(spectrum)

    def synthesise(self, spectrum: Array) -> Array:
        options = {"norm": "ortho", "workers": thread_count(spectrum.size), "overwrite_x": True}
        if self._sines:
            spectrum = fft.idstn(np.roll(spectrum, -1, self._sines), axes=self._sines, **options)
        return np.asarray(fft.idctn(spectrum, axes=self._cosines, **options))

    def inner(self, first: Array, second: Array) -> float:
        return dot(first, second)
