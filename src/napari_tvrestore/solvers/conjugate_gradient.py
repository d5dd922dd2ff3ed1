"""Preconditioned conjugate gradients, as a generator, so that a long solve can be stopped."""

from collections.abc import Callable, Iterator

from ..kernels.arrays import Array
from ..kernels.elementwise import elementwise
from ..kernels.pointwise import dot
from ..tracing import DOUBLE, Buffer, Lanes, Value


def conjugate_gradient(
    matrix: Callable[[Array], Array], residual: Array, gains: Array, solution: Array
) -> Iterator[None]:
    """Add matrix⁻¹·residual to `solution`, yielding after every step.

    Both arrays are updated in place. `gains` is the diagonal preconditioner. It ends early only
    if rounding leaves no way down.
    """
    direction = gains * residual
    alignment = dot(residual, direction)
    while alignment > 0:
        product = matrix(direction)
        if not (curvature := dot(direction, product)) > 0:
            return
        step, previous = alignment / curvature, alignment
        alignment = _advance(solution, residual, direction, product, gains, step)
        yield
        _turn(direction, residual, gains, alignment / previous)


@elementwise
def _advance(
    x: Lanes,
    solution: Buffer,
    residual: Buffer,
    direction: Buffer,
    product: Buffer,
    gains: Buffer,
    step: Value,
) -> Value:
    solution[x] += step * direction[x]
    residual[x] = left = residual[x] - step * product[x]
    return left.astype(DOUBLE) * (gains[x] * left)


@elementwise
def _turn(x: Lanes, direction: Buffer, residual: Buffer, gains: Buffer, memory: Value) -> None:
    direction[x] = memory * direction[x] + gains[x] * residual[x]
