"""Diagonal solves in one pass over the spectra, which are (channel, *frequencies).

The other arrays have that shape too, or serve all channels.
"""

from collections.abc import Callable

import numpy as np

from .compiler import Array, kernel
from .pointwise import chunk, sweep


def solve_with_gradient(spectrum: Array, gradient: Array, gains: Array, feedback: Array) -> None:
    """spectrum = gains·(spectrum + gradient), and then gradient −= feedback·spectrum."""
    _each_channel(_with_gradient, spectrum, gradient, gains, feedback)


def solve_with_data(spectrum: Array, data: Array, gains: Array, transfer: Array) -> None:
    """spectrum = gains·(spectrum + transfer*·data), and then data = transfer·spectrum."""
    _each_channel(_with_data, spectrum, data, gains, transfer)


def _each_channel(loop: Callable[..., None], spectrum: Array, *others: Array) -> None:
    arrays = [array.reshape(-1, *spectrum.shape[1:]) for array in (spectrum, *others)]
    if all(len(array) == len(spectrum) for array in arrays):
        sweep(loop, tuple(arrays))
        return
    for channel in range(len(spectrum)):
        sweep(loop, tuple(array[channel % len(array)] for array in arrays))


@kernel
def _with_gradient(
    blocks: Array, _: Array, spectrum: Array, gradient: Array, gains: Array, feedback: Array
) -> None:
    for block in blocks:
        for index in range(block[0], block[1]):
            s, g = chunk(spectrum, index), chunk(gradient, index)
            gain, back = chunk(gains, index), chunk(feedback, index)
            for x in range(s.size):
                s[x] = solved = (s[x] + g[x]) * gain[x]
                g[x] -= solved * back[x]


@kernel
def _with_data(
    blocks: Array, _: Array, spectrum: Array, data: Array, gains: Array, transfer: Array
) -> None:
    for block in blocks:
        for index in range(block[0], block[1]):
            s, d = chunk(spectrum, index), chunk(data, index)
            gain, t = chunk(gains, index), chunk(transfer, index)
            for x in range(s.size):
                s[x] = solved = (s[x] + np.conj(t[x]) * d[x]) * gain[x]
                d[x] = solved * t[x]
