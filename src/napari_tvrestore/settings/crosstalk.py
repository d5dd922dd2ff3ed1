"""How dyes leak between channels, as a caller gives it and as a recipe holds it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..kernels.arrays import Array
from ..model import checks
from ..noise.leakage import shares_of_dye
from ..stacks import Stack

_LARGEST_SHARE = 20
_WORST_CONDITION = 200  # Of the matrix with columns of one length.


@dataclass(frozen=True)
class Crosstalk:
    """Dyes that show in other channels than their own. ``crosstalk`` also takes the bare matrix.

    Parameters
    ----------
    matrix : array, shape (C, C)
        ``matrix[i, j]`` is the share of dye j that channel i sees.
    offsets : sequence of float, optional
        Each channel's intensity without light, which does not leak. By default that of a stated
        camera, or what the shot noise shows, or else 0.
    margin : float, optional
        The room beneath the offsets that the noise of other dyes takes up once they are unmixed.
        A recipe holds what was measured.

    Examples
    --------
    >>> import numpy as np, napari_tvrestore as tv
    >>> image = np.array([[102.0, 112], [110, 100]])
    >>> leak = tv.Crosstalk([[1, 0.2], [0, 1]], offsets=(100, 100))
    >>> tv.restore(image, axes="CX", noise="gaussian", weight=0, crosstalk=leak).image
    array([[100., 112.],
           [110., 100.]])
    """

    matrix: tuple[tuple[float, ...], ...]
    offsets: tuple[float, ...] | None = None
    margin: float | None = None

    def __post_init__(self) -> None:
        matrix = _checked_matrix(self.matrix)
        object.__setattr__(self, "matrix", tuple(map(tuple, matrix.tolist())))
        if self.offsets is not None:
            if np.shape(self.offsets) != (len(matrix),):
                raise ValueError(f"offsets needs a number for each of {len(matrix)} channels.")
            offsets = tuple(checks.number("offsets", own, -math.inf) for own in self.offsets)
            object.__setattr__(self, "offsets", offsets)
        if self.margin is not None:
            object.__setattr__(self, "margin", checks.number("margin", self.margin))

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.array(self.matrix, dtype)

    @property
    def is_open(self) -> bool:
        """Whether some of it is still to be measured."""
        return self.offsets is None or self.margin is None

    def reordered(self, order: Sequence[int]) -> "Crosstalk":
        """For an image that has these channels."""
        matrix = tuple(tuple(self.matrix[i][j] for j in order) for i in order)
        return Crosstalk(
            matrix, self.offsets and tuple(self.offsets[i] for i in order), self.margin
        )

    @classmethod
    def from_controls(
        cls, controls: Sequence[ArrayLike | None], axes: str | None = None
    ) -> "Crosstalk":
        """Measure it on specimens that have one dye each, taken as the experiment is.

        Parameters
        ----------
        controls : sequence of arrays
            One for each channel, in their order, and each with all the channels. None stands for
            a channel that leaks into no other, such as one of transmitted light.
        axes : str, optional
            Of each control. By default "CYX" or "CZYX".

        Returns
        -------
        Crosstalk
            With a diagonal of 1, so that each dye reads as it does in its own channel.
        """
        columns = np.eye(len(controls))
        for dye, control in enumerate(controls):
            if control is None:
                continue
            stack = Stack(control, axes or "C" + "ZYX"[1 - len(np.shape(control)) :], None)
            if (count := stack.layout.channels) != len(controls):
                raise ValueError(
                    f"Control {dye + 1} has {count} channel(s), but there are {len(controls)} "
                    "controls. Give one for each channel, each with all the channels."
                )
            columns[dye] = shares_of_dye(stack, dye)
        return cls(tuple(map(tuple, columns.T.round(4))))


def checked_crosstalk(name: str, value: Any) -> Crosstalk | None:
    if value is None or value is False:
        return None
    return value if isinstance(value, Crosstalk) else Crosstalk(value)


def _checked_matrix(value: Any) -> Array:
    matrix = checks.as_array("crosstalk", value)
    if matrix.dtype.kind not in "iuf" or matrix.ndim != 2 or len(matrix) != matrix.shape[1]:
        raise ValueError(
            "crosstalk must be a square matrix of numbers, with a row for each channel and a "
            f"column for each dye, as in [[1, 0.2], [0.05, 1]]; not {value!r}."
        )
    if not (np.isfinite(matrix).all() and (matrix >= 0).all()):
        raise ValueError(
            "crosstalk holds negative or missing values. It takes the share of each dye that each "
            "channel sees, and not the inverse of that."
        )
    if matrix.max(initial=0) > _LARGEST_SHARE:
        raise ValueError(
            f"crosstalk holds {matrix.max():g}, but takes shares such as 0.2, not percent."
        )
    lengths = np.linalg.norm(matrix, axis=0)
    if not (matrix.size and lengths.all()) or np.linalg.cond(matrix / lengths) > _WORST_CONDITION:
        raise ValueError(
            "crosstalk is singular, or nearly: the channels see two of the dyes alike, or one not "
            "at all, so they cannot be told apart."
        )
    return matrix.astype(float)
