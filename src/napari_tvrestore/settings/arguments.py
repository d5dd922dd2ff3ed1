"""The settings as keyword arguments, for editors and type checkers. A test keeps them complete."""

from collections.abc import Sequence
from typing import Any, Literal, TypeAlias, TypedDict, TypeVar

from numpy.typing import ArrayLike, NDArray

from ..masks.bad_pixels import Defects
from ..masks.padding import Padding
from ..model.noise import Noise
from ..model.regularizers import Regularizer
from ..selection.rules import WeightRule
from ..solvers import Solver
from .crosstalk import Crosstalk
from .fading import Fading
from .measurements import Measurements

_Value = TypeVar("_Value")
Each: TypeAlias = _Value | Sequence[_Value]  # One for all channels, or one for each.
Switch = bool | Literal["auto"] | None
Interval = Sequence[float | None]


class SettingArguments(TypedDict, total=False):
    noise: Each[Literal["auto", "gaussian", "poisson", "impulse"] | Noise]
    regularizer: Each[str | Regularizer]
    weight: Each[float | Literal["auto", "discrepancy", "laplace"] | WeightRule] | NDArray[Any]
    band_limit: Each[Switch | float | Sequence[float]]
    defects: Each[Switch | Defects]
    axes: str | None
    spacing: Sequence[float] | None
    boundary: Literal["auto", "periodic", "reflect", "free", "padded"]
    bounds: Interval | None
    couple_channels: bool
    solver: str | Solver
    tol: float | None
    max_iter: int | None
    padding: Each[Switch | Padding]
    stripes: Each[bool | str | None]
    clipping: Each[Switch | Interval]
    refinement: Each[Switch | float]
    background: Each[Switch | ArrayLike]
    dark: Each[ArrayLike | None]
    flat: Each[ArrayLike | None]
    flicker: Each[Switch]
    bleaching: Each[Switch | float]
    aperture: Each[Switch | float]
    skip: Each[bool]
    couple_time: Each[bool | float | None]
    vary_psf: Each[bool | Literal["deeper", "shallower"] | None]
    settling: Each[Switch | Interval]
    baseline: Each[float | None]
    revisions: Sequence[str] | None
    measurements: Each[Measurements | None]
    debiasing: Each[Switch | float]
    rician: Each[bool | float | None]
    skew: float | tuple[float, str] | None
    scan_phase: Each[bool | float | None]
    channel_shift: ArrayLike | Sequence[Sequence[float] | None] | None
    crosstalk: ArrayLike | Crosstalk | None
    time_bleaching: Each[bool | Fading | None]
