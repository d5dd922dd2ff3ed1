"""Diagonal solves in one pass over the spectra, which are (channel, *frequencies).

The other arrays have that shape too, or serve all channels.
"""

from collections.abc import Callable

from ..tracing import Buffer, Lanes
from .arrays import Array
from .elementwise import elementwise


def solve_with_gradient(spectrum: Array, gradient: Array, gains: Array, feedback: Array) -> None:
    """spectrum = gains·(spectrum + gradient), and then gradient −= feedback·spectrum."""
    _each_channel(_with_gradient, spectrum, gradient, gains, feedback)


def solve_with_data(spectrum: Array, data: Array, gains: Array, transfer: Array) -> None:
    """spectrum = gains·(spectrum + transfer*·data), and then data = transfer·spectrum."""
    _each_channel(_with_data, spectrum, data, gains, transfer)


def _each_channel(loop: Callable[..., float], spectrum: Array, *others: Array) -> None:
    arrays = [array.reshape(-1, *spectrum.shape[1:]) for array in (spectrum, *others)]
    if all(len(array) == len(spectrum) for array in arrays):
        loop(*arrays)
        return
    for channel in range(len(spectrum)):
        loop(*(array[channel % len(array)] for array in arrays))


@elementwise
def _with_gradient(
    x: Lanes, spectrum: Buffer, gradient: Buffer, gains: Buffer, feedback: Buffer
) -> None:
    spectrum[x] = solved = (spectrum[x] + gradient[x]) * gains[x]
    gradient[x] -= solved * feedback[x]


@elementwise
def _with_data(x: Lanes, spectrum: Buffer, data: Buffer, gains: Buffer, transfer: Buffer) -> None:
    spectrum[x] = solved = (spectrum[x] + transfer[x].conjugate() * data[x]) * gains[x]
    data[x] = solved * transfer[x]
