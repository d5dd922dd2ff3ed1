"""Bases in which convolutions are diagonal. Arrays are (channel, *grid)."""

from typing import Protocol

import numpy as np
from scipy import fft

from .compiler import Array
from .threads import thread_count

Shape = tuple[int, ...]


class Basis(Protocol):
    """A transform of the grid, and the angular frequencies along each axis of its spectra."""

    frequencies: list[Array]

    def analyse(self, image: Array) -> Array: ...

    def synthesise(self, spectrum: Array) -> Array:
        """May overwrite `spectrum`."""


class Fourier:
    """The real FFT of `grid`, padded with zeros to `period`."""

    def __init__(self, grid: Shape, period: Shape) -> None:
        self._grid = grid
        self._period = period
        self.frequencies = [2 * np.pi * fft.fftfreq(length) for length in period[:-1]]
        self.frequencies.append(2 * np.pi * fft.rfftfreq(period[-1]))

    # Going one axis at a time skips the lines that hold only padding.

    def analyse(self, image: Array) -> Array:
        workers = thread_count(image.size)
        spectrum = fft.rfft(image, self._period[-1], workers=workers)
        for axis in range(len(self._period) - 1, 0, -1):
            length = self._period[axis - 1]
            spectrum = fft.fft(spectrum, length, axis, overwrite_x=True, workers=workers)
        return np.asarray(spectrum)

    def synthesise(self, spectrum: Array, shape: Shape | None = None) -> Array:
        """The first `shape` samples, by default the grid. May overwrite `spectrum`."""
        *outer, width = shape or self._grid
        workers = thread_count(2 * spectrum.size)
        for axis, length in enumerate(outer, start=1):
            spectrum = fft.ifft(spectrum, axis=axis, overwrite_x=True, workers=workers)
            spectrum = spectrum[(slice(None),) * axis + (slice(length),)]
        image = fft.irfft(spectrum, self._period[-1], workers=workers)
        return np.ascontiguousarray(image[..., :width])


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
