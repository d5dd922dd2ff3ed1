"""A regularizer's stencils, refused if they break the contract that the solvers rely on."""

import numpy as np

from ...kernels.arrays import Array
from ...kernels.norms import Norm
from .. import checks
from .base import Regularizer, Scales

MOST_COMPONENTS = 512  # Each one is an array in memory, and more code to compile.


def checked_stencils(regularizer: Regularizer, scales: Scales) -> Array:
    name, ndim = type(regularizer).__name__, len(scales)
    _check_declaration(name, regularizer)
    weights = checks.real_array(f"{name}.stencils()", regularizer.stencils(scales)).astype(float)
    if weights.shape[1:] != (3,) * ndim or len(weights) > MOST_COMPONENTS:
        raise ValueError(
            f"{name}.stencils() has shape {weights.shape}. For {ndim} axes it must be "
            f"(components{', 3' * ndim}), with at most {MOST_COMPONENTS} components."
        )
    flat = weights.reshape(len(weights), -1)
    if not (np.isfinite(flat).all() and flat.any()):
        raise ValueError(f"{name}.stencils() must be finite, and not all zero, for {ndim} axes.")
    # Solvers work on the image less an offset, which R must not notice.
    if (abs(flat.sum(axis=1)) > 1e-6 * abs(flat).sum(axis=1)).any():
        raise ValueError(f"Each of {name}'s stencils must sum to 0, so that a constant costs 0.")
    if regularizer.norm >= Norm.NUCLEAR:
        _check_matrix(name, flat, ndim)
    return weights


def _check_declaration(name: str, regularizer: Regularizer) -> None:
    if not isinstance(regularizer.norm, Norm):
        raise ValueError(f"{name}.norm must be a member of Norm, not {regularizer.norm!r}.")
    degree = checks.number(f"{name}.degree", regularizer.degree, 0, 2, above=True)
    if degree != 1 and regularizer.norm is not Norm.EUCLIDEAN:
        raise ValueError(f"{name}.degree is {degree:g}, which needs Norm.EUCLIDEAN.")


def _check_matrix(name: str, flat: Array, ndim: int) -> None:
    if len(flat) == ndim**2:
        entries = flat.reshape(ndim, ndim, -1)
        if np.allclose(entries, entries.swapaxes(0, 1), atol=1e-9 * abs(flat).max()):
            return
    raise ValueError(
        f"{name} has a matrix norm, so its stencils must be the {ndim**2} entries of a symmetric "
        f"{ndim}×{ndim} matrix, row by row."
    )
