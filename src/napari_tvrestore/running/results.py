"""What `restore` returns and `iterate` yields."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from ..kernels.arrays import Array
from ..settings import Recipe


class Record(NamedTuple):
    """One measurement of progress on one part (a frame of a channel) of the image."""

    part: int
    iteration: int
    objective: float
    gap: float | None  # Relative distance from the minimum, where the solver estimates it.
    inner: int  # Steps of an inner solver in this iteration, such as IRN's conjugate gradients.


@dataclass(frozen=True, eq=False)
class Result:
    """A finished restoration.

    Attributes
    ----------
    image : ndarray
        Of the input's shape and units: float64 for float64 input, otherwise float32. For a Dask
        or Zarr input it is a Dask array; nothing is solved yet, so `converged` is None.
    weight : float or tuple of float
        The weight used; one for each channel where they differ.
    iterations : int
        In a stack, the most that any frame or channel took.
    converged : bool
        Whether every frame and channel met the solver's stopping rule within ``max_iter``.
    history : tuple of Record
        ``(part, iteration, objective, gap, inner)`` wherever progress was measured, and at the end.
        Empty for an image restored in tiles.
    recipe : Recipe
        Every setting, with each "auto" replaced by what was chosen.
    summary : str
        What was found and chosen, in plain words.
    iterates : ndarray or None
        For Bregman iteration, every outer iterate, along a new first axis. A frame or channel
        that stopped early repeats its last.

    Examples
    --------
    >>> import numpy as np, napari_tvrestore as tv
    >>> result = tv.restore(np.eye(8), noise="gaussian", weight=0.1)
    >>> result.image.shape, result.weight, result.converged
    ((8, 8), 0.1, True)
    """

    image: Array = field(repr=False)
    weight: float | tuple[float, ...]
    iterations: int
    converged: bool | None
    history: tuple[Record, ...] = field(repr=False)
    recipe: Recipe = field(repr=False)
    summary: str = field(repr=False)
    iterates: Array | None = field(default=None, repr=False)


class Step:
    """One iteration. It stays valid after the solver has moved on.

    Attributes
    ----------
    iteration : int
        From 1, and from 1 again for each part.
    part : int
        Which frame or channel is being restored, counted from 0.
    gap : float or None
        The objective's relative distance from its minimum, if it was estimated at this step.
    change : float or None
        Where the solver stops once the picture has settled: how much it changed lately, if that
        was measured at this step. The run ends at 1 or less.

    Examples
    --------
    >>> import numpy as np, napari_tvrestore as tv
    >>> step = next(tv.iterate(np.eye(8), weight=0.1))
    >>> step.iteration, step.image.shape
    (1, (8, 8))
    """

    def __init__(
        self,
        part: int,
        iteration: int,
        gap: float | None,
        estimate: Callable[[], Array],
        render: Callable[[Array], Array],
        evaluate: Callable[[Array], float],
        change: float | None = None,
    ) -> None:
        self.part, self.iteration, self.gap, self.change = part, iteration, gap, change
        self._estimate, self._render, self._evaluate = estimate, render, evaluate

    @cached_property
    def image(self) -> Array:
        """The whole image so far. Parts not yet reached show the input."""
        return self._render(self._estimate())

    @cached_property
    def objective(self) -> float:
        """The objective of the current part, in the image's own units."""
        return self._evaluate(self._estimate())

    def _detach(self) -> None:
        """Let go of the solver's buffers, which are about to be overwritten."""
        snapshot = self._estimate().copy()
        self._estimate = lambda: snapshot

    def __repr__(self) -> str:
        return f"Step(part={self.part}, iteration={self.iteration})"
