"""Any linear map as the forward model."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..kernels.arrays import Array
from ..kernels.operators import Edge
from ..kernels.transforms import Shape
from . import checks
from .blur import Blur


def is_linear_operator(value: Any) -> bool:
    return all(hasattr(value, name) for name in ("matvec", "rmatvec", "shape"))


@dataclass(frozen=True, eq=False)
class ForwardModel:
    """A SciPy ``LinearOperator`` from an image of `shape` to the data, both flattened.

    Pass it as ``psf`` when the two differ in shape, as in tomography; the result then has
    `shape`. An operator that keeps the shape can be passed as it is.

    Parameters
    ----------
    operator : LinearOperator
        Real, and with an adjoint (``rmatvec``).
    shape : tuple of int
        Of the image that it acts on.

    Examples
    --------
    >>> import numpy as np, napari_tvrestore as tv
    >>> from scipy.sparse.linalg import aslinearoperator
    >>> pairs = tv.ForwardModel(aslinearoperator(np.kron(np.eye(2), [0.5, 0.5])), shape=(4,))
    >>> tv.restore(np.array([2.0, 2.0]), pairs, weight=0.1).image.round()
    array([2., 2., 2., 2.])
    """

    operator: Any
    shape: tuple[int, ...]

    def __post_init__(self) -> None:
        if not is_linear_operator(self.operator):
            raise ValueError("operator must be a scipy.sparse.linalg.LinearOperator.")
        if np.ndim(self.shape) != 1 or not 1 <= len(self.shape) <= 3:
            raise ValueError(f"shape must be one to three lengths, not {self.shape!r}.")
        object.__setattr__(self, "shape", tuple(checks.count("shape", n) for n in self.shape))
        if self.operator.shape[1] != math.prod(self.shape):
            raise ValueError(
                f"psf is an operator on {self.operator.shape[1]} values, which is not an image of "
                f"shape {self.shape}. Give the image's shape with ForwardModel(operator, shape)."
            )
        if np.dtype(getattr(self.operator, "dtype", float)).kind == "c":
            raise ValueError("psf is a complex operator; stack its real and imaginary parts.")
        try:
            self.operator.rmatvec(np.zeros(self.operator.shape[0]))
        except NotImplementedError:
            raise ValueError("psf is an operator without an adjoint; define rmatvec.") from None


class OperatorBlur(Blur):
    """Has `forward` and `adjoint`, but no spectrum."""

    is_identity = False
    diagonal = False

    def __init__(self, shape: Shape, model: ForwardModel, edge: Edge) -> None:
        super().__init__(shape, edge)
        self._model = model
        probe = np.random.default_rng(0).standard_normal((1, *self.grid), np.float32)
        self.noise_gain = float(np.linalg.norm(self.forward(probe)) / np.linalg.norm(probe))

    @property
    def grid(self) -> Shape:
        return self._model.shape

    def extend(self, image: Array) -> Array:
        if image.shape[1:] == self.grid:
            return image.copy()
        return np.zeros((len(image), *self.grid), np.float32)

    def crop(self, image: Array) -> Array:
        return image

    def forward(self, image: Array) -> Array:
        return _each_channel(self._model.operator.matvec, image, self.shape)

    def adjoint(self, data: Array) -> Array:
        return _each_channel(self._model.operator.rmatvec, data, self.grid)


def _each_channel(apply: Any, channels: Array, shape: Shape) -> Array:
    results = [apply(channel.astype(np.float64).ravel()) for channel in channels]
    return np.array(results, np.float32).reshape(-1, *shape)
