"""What a solver is: options that turn a problem into a stream of iterates."""

from collections.abc import Callable, Generator
from typing import ClassVar, NamedTuple

from ..kernels.arrays import Array
from ..model.noise import GAUSSIAN, IMPULSE, Noise
from ..model.operator import OperatorBlur
from ..model.problem import Problem
from ..model.regularizers import TV, Regularizer
from .options import check_options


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
        """Follow a change of the weight, which is the radius of the regularizer's dual ball."""
        self.warm = True
        if not 0.1 < ratio < 10:
            self.duals, self.penalties = {}, {}
        if "regularizer" in self.duals:
            self.duals["regularizer"] *= ratio
        if "regularizer" in self.penalties:
            self.penalties["regularizer"] *= ratio


class Solver:
    """The options of one algorithm, as a frozen dataclass whose fields are made by `option`."""

    name: ClassVar[str]
    default_tol: ClassVar[float] = 3e-3
    default_max_iter: ClassVar[int] = 5000
    default_regularizer: ClassVar[Regularizer] = TV
    # How much larger a weight than usual "auto" should pick.
    oversmoothing: ClassVar[float] = 1.0
    keeps_iterates: ClassVar[bool] = False
    takes_bounds: ClassVar[bool] = False
    takes_coupling: ClassVar[bool] = True
    takes_operators: ClassVar[bool] = False
    takes_weight: ClassVar[bool] = True
    takes_zero_weight: ClassVar[bool] = True

    def __post_init__(self) -> None:
        check_options(self)

    def takes_noise(self, noise: Noise) -> bool:
        return noise == GAUSSIAN

    def takes_regularizer(self, regularizer: Regularizer) -> bool:
        return regularizer.degree == 1

    @property
    def needs_plain_fit(self) -> str | None:
        """The option in use, if any, that weights the data term by frequency."""
        return None

    @property
    def needs_noise_level(self) -> bool:
        return False

    @property
    def expected_noise(self) -> Noise | None:
        """What noise="auto" means, if the options settle it."""
        return None if self.takes_noise(IMPULSE) else GAUSSIAN

    def objection(self, problem: Problem) -> str | None:
        """What this solver cannot take about `problem`, if anything."""
        objections = {
            f"noise={problem.noise.name}": not self.takes_noise(problem.noise),
            f"regularizer={problem.regularizer.name}": not self.takes_regularizer(
                problem.regularizer
            ),
            "bounds": problem.bounded and not self.takes_bounds,
            "couple_channels": problem.coupled
            and len(problem.data) > 1
            and not self.takes_coupling,
            "a LinearOperator": isinstance(problem.blur, OperatorBlur) and not self.takes_operators,
            "a PSF with weight=0": problem.weight == 0
            and not (self.takes_zero_weight or problem.blur.is_identity),
            f"{self.needs_plain_fit} with a mask, NaN pixels, the free boundary, or an asymmetric "
            "PSF under reflect": self.needs_plain_fit and not problem.has_plain_fit,
        }
        return next((objection for objection, holds in objections.items() if holds), None)

    def arrays_needed(self, components: float) -> float:
        """Arrays on the grid at the peak, for a regularizer with so many stencils."""
        return 14 + 2 * components

    def within(self, window: tuple[slice, ...], space: tuple[int, ...]) -> "Solver":
        """These options for a window on an image of shape `space`, around which it may wrap."""
        return self

    def prepare(self, problem: Problem) -> Problem:
        """The problem as these options change it. The weight may still be set afterwards."""
        return problem

    def iterates(self, problem: Problem, state: State, tol: float) -> Iterates:
        """Iterate without end. With `tol` = 0, never converge, and spend nothing on measuring."""
        raise NotImplementedError
