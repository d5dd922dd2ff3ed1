"""Noise models, each of which is a data term F(Ku; f)."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ..kernels import pointwise
from ..kernels.compiler import Array
from ..kernels.pointwise import Misfit
from . import checks


class Noise:
    """A data term. Scaling both of its arguments by s scales it by s to the power `degree`."""

    @property
    def name(self) -> str:
        raise NotImplementedError

    @property
    def degree(self) -> float:
        raise NotImplementedError

    @property
    def misfit(self) -> Misfit | None:
        """Its compiled form, if it has one."""
        raise NotImplementedError

    def total(self, predicted: Array, data: Array, trusted: Array | None) -> float:
        assert self.misfit is not None
        return pointwise.total_misfit(self.misfit, predicted, data, trusted)


@dataclass(frozen=True)
class Lp(Noise):
    """The data term (1/p)·Σ|Ku − f|^p, for 0 < p ≤ 2.

    ``Lp(2)`` is ``"gaussian"`` and ``Lp(1)`` is ``"impulse"``. Below 1 it is not convex.
    """

    p: float

    def __post_init__(self) -> None:
        checks.number("p", self.p, 0, 2, above=True)

    @property
    def name(self) -> str:
        return {2.0: "gaussian", 1.0: "impulse"}.get(self.p, repr(self))

    @property
    def degree(self) -> float:
        return self.p

    @property
    def misfit(self) -> Misfit | None:
        return {2.0: Misfit.SQUARED, 1.0: Misfit.ABSOLUTE}.get(self.p)

    def total(self, predicted: Array, data: Array, trusted: Array | None) -> float:
        if self.misfit is not None:
            return super().total(predicted, data, trusted)
        errors = abs(predicted - data) ** np.float32(self.p)
        return float(errors.sum(where=True if trusted is None else trusted, dtype=float)) / self.p


@dataclass(frozen=True)
class Poisson(Noise):
    """The data term Σ Ku − f + f·log(f/Ku), with u ≥ 0."""

    name: ClassVar[str] = "poisson"
    degree: ClassVar[float] = 1.0
    misfit: ClassVar[Misfit] = Misfit.POISSON


GAUSSIAN, IMPULSE, POISSON = Lp(2), Lp(1), Poisson()
NOISE_MODELS: dict[str, Noise] = {noise.name: noise for noise in (GAUSSIAN, POISSON, IMPULSE)}
