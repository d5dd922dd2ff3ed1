"""Products and diagonal solves, in one pass over spectra that are (channel, *frequencies).

The other arrays have that shape too, or serve all channels. Spectra are complex or real.
"""

from typing import Any, NamedTuple

from ..tracing import Buffer, Lanes, Value, maximum
from .elementwise import at, elementwise

# Keeps frequencies that nothing constrains from amplifying rounding errors.
SMALLEST_POWER = 1e-9


class Diagonal(NamedTuple):
    """factor·power + stiffness·roughness + floor, for a blur's power. Numbers or arrays."""

    factor: Any
    stiffness: Any
    roughness: Any
    floor: Any


@elementwise
def multiply(
    x: Lanes, product: Buffer, spectrum: Buffer, transfer: Buffer | Value, adjoint: bool
) -> None:
    product[x] = spectrum[x] * (at(x, transfer).conjugate() if adjoint else at(x, transfer))


@elementwise
def convolve(x: Lanes, spectrum: Buffer, transfer: Buffer, adjoint: bool) -> None:
    """Like `multiply`, in place."""
    spectrum[x] *= transfer[x].conjugate() if adjoint else transfer[x]


@elementwise
def solve(x: Lanes, spectrum: Buffer, power: Buffer | Value, diagonal: Diagonal) -> None:
    """Divide `spectrum` by the diagonal."""
    spectrum[x] *= _gain(x, at(x, power), diagonal)


@elementwise
def solve_with_gradient(
    x: Lanes,
    spectrum: Buffer,
    gradient: Buffer,
    power: Buffer | Value,
    diagonal: Diagonal,
    relaxation: Value,
) -> None:
    """Solve for spectrum + gradient, and let the gradient follow a step of −relaxation times it."""
    spectrum[x] = solved = (spectrum[x] + gradient[x]) * _gain(x, at(x, power), diagonal)
    gradient[x] -= solved * (relaxation * at(x, diagonal.factor) * at(x, power))


@elementwise
def solve_with_data(
    x: Lanes, spectrum: Buffer, data: Buffer, transfer: Buffer, diagonal: Diagonal
) -> None:
    """Solve for spectrum + transfer*·data, and set `data` to the transfer of that."""
    gain = _gain(x, (transfer[x] * transfer[x].conjugate()).real, diagonal)
    spectrum[x] = solved = (spectrum[x] + transfer[x].conjugate() * data[x]) * gain
    data[x] = solved * transfer[x]


def _gain(x: Lanes, power: Value, diagonal: Diagonal) -> Value:
    factor, stiffness, roughness, floor = (at(x, term) for term in diagonal)
    return 1 / (factor * maximum(power, SMALLEST_POWER) + stiffness * roughness + floor)
