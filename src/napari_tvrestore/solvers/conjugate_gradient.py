"""Preconditioned conjugate gradients, as a generator, so that a long solve can be stopped."""

from collections.abc import Callable, Iterator

import numpy as np

from ..kernels.compiler import Array
from ..kernels.pointwise import dot


def conjugate_gradient(
    matrix: Callable[[Array], Array], residual: Array, gains: Array, solution: Array
) -> Iterator[float]:
    """Add matrix⁻¹·residual to `solution`, yielding the residual's norm after every step.

    Both arrays are updated in place. `gains` is the diagonal preconditioner. It ends early only
    if rounding leaves no way down.
    """
    direction = gains * residual
    alignment = dot(residual, direction)
    while alignment > 0:
        product = matrix(direction)
        if not (curvature := dot(direction, product)) > 0:
            return
        step = np.float32(alignment / curvature)
        solution += step * direction
        product *= step
        residual -= product
        yield dot(residual, residual) ** 0.5
        preconditioned = gains * residual
        alignment, previous = dot(residual, preconditioned), alignment
        direction *= np.float32(alignment / previous)
        direction += preconditioned
