"""The spectra of overlapping square windows, and the way back, as matrix products.

Windows that lie above one another share their rows, so each row is transformed once along X, and
only the transform along Y is made for each window. The last axis runs over the windows of a row.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .arrays import Array
from .products import times


class Windows:
    """Those of a `taper` along each axis, a `hop` apart. Each way applies the taper once.

    Lines are (y, part, kx, window) and spectra (ky, part, kx, window), in complex parts.
    """

    def __init__(self, taper: Array, hop: int) -> None:
        self.side = side = len(taper)
        self.hop = hop
        waves = np.fft.fft(np.eye(side)) * taper
        half = waves[: side // 2 + 1]
        self._along_x = np.concatenate([half.real, half.imag]).astype(np.float32)
        self._along_y = (
            np.kron(waves.real, np.eye(2)) + np.kron(waves.imag, [[0, -1], [1, 0]])
        ).astype(np.float32)
        mirrored = np.tile(np.r_[1, [2] * (len(half) - 2), 1], 2)  # Each stands for two columns.
        self._back_x = (self._along_x.T * mirrored / side).astype(np.float32, order="C")
        self._back_y = np.ascontiguousarray(self._along_y.T / side)
        self._squares = (taper**2).astype(np.float32)
        flat = np.outer(waves.sum(axis=1), half.sum(axis=1))  # The spectrum of a window of ones.
        self.flat = np.stack([flat.real, flat.imag], axis=1).astype(np.float32)

    def lines(self, image: Array) -> Array:
        lines = times(self._along_x, self._segments(image))
        return lines.reshape(len(image), 2, -1, lines.shape[-1])

    def spectra(self, lines: Array, row: int) -> Array:
        own = self.rows_of(lines, row)
        return times(self._along_y, own.reshape(2 * self.side, -1)).reshape(own.shape)

    def rows_of(self, lines: Array, row: int) -> Array:
        """A view of those that one row of windows covers."""
        return lines[row * self.hop : row * self.hop + self.side]

    def to_lines(self, spectra: Array) -> Array:
        return times(self._back_y, spectra.reshape(2 * self.side, -1)).reshape(spectra.shape)

    def image(self, lines: Array) -> Array:
        return self._overlapped(times(self._back_x, lines.reshape(len(lines), -1, lines.shape[-1])))

    def sums(self, image: Array) -> Array:
        """Over each window, weighted by the square of the taper."""
        for _ in range(2):
            image = times(self._squares[np.newaxis], self._segments(image))[:, 0].T
        return image

    def spread(self, values: Array) -> Array:
        """The adjoint of `sums`."""
        columns = self._overlapped(self._squares[:, None] * values.T[:, None])
        return self._overlapped(self._squares[:, None] * columns.T[:, None])

    def _segments(self, image: Array) -> Array:
        """(y, x, window)."""
        segments = sliding_window_view(image, self.side, 1)[:, :: self.hop]
        return np.ascontiguousarray(segments.swapaxes(1, 2))

    def _overlapped(self, segments: Array) -> Array:
        """The adjoint of that."""
        height, _, count = segments.shape
        cells = np.zeros((height, self.hop, count + self.side // self.hop - 1), np.float32)
        for step, part in enumerate(np.split(segments, self.side // self.hop, 1)):
            cells[..., step : step + count] += part
        return cells.swapaxes(1, 2).reshape(height, -1)
