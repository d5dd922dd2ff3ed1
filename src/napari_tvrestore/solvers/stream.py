"""What passes between a solver and its driver: the state it starts from, and its iterates."""

from collections.abc import Callable, Generator
from typing import NamedTuple

from ..kernels.arrays import Array
from ..kernels.packing import PACKED


class Iterate(NamedTuple):
    """One iteration's outcome.

    `image` gives the estimate on the problem's grid, valid until the solver is resumed. Where
    the solver has measured progress, `gap` is the objective's relative distance from its
    minimum, proven or estimated. `inner` counts the steps of an inner solver. A long iteration
    yields `provisional` iterates on its way, which let a viewer show it or stop it.
    """

    image: Callable[[], Array]
    objective: float | None = None
    gap: float | None = None
    converged: bool = False
    inner: int = 0
    provisional: bool = False
    measure: Callable[[], float] | None = None  # A quicker way to the objective than the problem's.
    change: float | None = None  # Of the picture, where that is watched. The run ends at 1.


Iterates = Generator[Iterate, None, None]


class State:
    """Where a solver starts. It keeps this current, so that another run can pick up from it.

    `duals` and `penalties` go by the term they belong to: "regularizer", "data" or "bounds".
    """

    def __init__(self, image: Array, *, warm: bool = False) -> None:
        self.image, self.warm = image, warm
        self.duals: dict[str, Array] = {}
        self.penalties: dict[str, float] = {}

    @property
    def image(self) -> Array:
        return self._image()

    @image.setter
    def image(self, image: Array) -> None:
        self.defer(lambda: image)

    def defer(self, make: Callable[[], Array]) -> None:
        """Leave the image to be made only if someone asks for it."""
        self._image = make

    def reweigh(self, ratio: float) -> None:
        """Follow a change of the weight, which is the radius of the regularizer's dual ball.

        A packed dual is in units of that radius.
        """
        self.warm = True
        if not 0.1 < ratio < 10:
            self.duals, self.penalties = {}, {}
        if "regularizer" in self.duals and self.duals["regularizer"].dtype != PACKED:
            self.duals["regularizer"] *= ratio
        if "regularizer" in self.penalties:
            self.penalties["regularizer"] *= ratio
