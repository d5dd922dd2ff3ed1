"""What a solver is: options that turn a problem into a stream of iterates."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from ..kernels.arrays import Array
from ..model.extension import Extension
from ..model.noise import GAUSSIAN, IMPULSE, Noise
from ..model.operator import OperatorBlur
from ..model.problem import Problem
from ..model.regularizers import GOODS_ROUGHNESS, TV, Regularizer
from .options import check_options
from .stopping import Plateau
from .stream import Iterate, Iterates, State
from .terms import Terms, own_copy

__all__ = ["Iterate", "Iterates", "Solver", "State"]


@dataclass(frozen=True)
class Solver(Extension):
    """The base class of methods that minimise E(u) = ½‖M·(K·u − f)‖² + weight·R(u).

    A subclass defines `estimates`, a generator of ever better u, from the operators in `Terms`.
    Pass an instance to `restore` as ``solver``. The package poses the problem for each frame,
    channel and tile, decides when to stop, and converts the result to the image's units.

    A subclass with parameters is a frozen dataclass. Fields that are made by `option` are checked,
    and become controls in the widget. It keeps no other state, as several threads may use it.

    Attributes
    ----------
    name : str
        What `register` makes it known by.
    default_tol, default_max_iter : float, int
        For calls that give no `tol` or `max_iter`.
    default_regularizer : Regularizer
        What ``regularizer="auto"`` means.
    takes_bounds : bool
        Set it if every estimate lies within ``terms.bounds``. Otherwise bounds are refused.

    Examples
    --------
    Projected gradient ascent on the dual of a denoising problem:

    >>> import numpy as np, napari_tvrestore as tv
    >>> class DualAscent(tv.Solver):
    ...     def estimates(self, terms, start):
    ...         u, p = start, 0
    ...         while True:
    ...             p = terms.project(p + terms.stencils(u) / terms.stencil_power)
    ...             u = terms.data - terms.stencils_adjoint(p)
    ...             yield u
    >>> step = np.repeat([0.0, 10.0], 5)
    >>> tv.restore(step, weight=5, solver=DualAscent(), tol=1e-5).image.round(2)
    array([1., 1., 1., 1., 1., 9., 9., 9., 9., 9.])
    """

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

    @property
    def name(self) -> str:
        return type(self).__name__

    def estimates(self, terms: Terms, start: Array) -> Iterator[ArrayLike]:
        """Yield u after each iteration, shaped like `start`, which is a first guess to keep.

        The generator is closed after `max_iter` iterations, or once the decline of the objective
        puts it within `tol` of its minimum. If it returns before that, its last u counts as the
        minimiser. It may go on changing an array that it has yielded.
        """
        raise ValueError(f"{type(self).__name__} must define estimates(self, terms, start).")

    def takes_noise(self, noise: Noise) -> bool:
        return noise == GAUSSIAN

    def takes_regularizer(self, regularizer: Regularizer) -> bool:
        """Whether it can minimise with this R. By default, with any of degree 1."""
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
        is_rooted = self.takes_weight and problem.regularizer == GOODS_ROUGHNESS
        objections = {
            f"noise={problem.noise.name}": not self.takes_noise(problem.noise),
            f"regularizer={problem.regularizer.name}": is_rooted
            or not self.takes_regularizer(problem.regularizer),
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
        plateau, shape = Plateau(problem, tol), state.image.shape
        for count, estimate in enumerate(self.estimates(Terms(problem), state.image.copy()), 1):
            image = own_copy(f"The estimate of solver={self.name!r}", estimate, shape)
            if not np.isfinite(image).all():
                raise ValueError(
                    f"solver={self.name!r} gave NaN or infinite values in iteration {count}. Its "
                    "steps may be too long."
                )
            state.image = image
            yield plateau.report(image)
        yield Iterate(lambda: state.image, converged=True)
