"""Noise models, each of which is a data term F(Ku; f)."""

import math
from dataclasses import InitVar, dataclass, field
from typing import Any, ClassVar

import numpy as np

from ..kernels import pointwise
from ..kernels.arrays import Array
from ..kernels.pointwise import Misfit
from . import checks

_MAPPED = ("gain", "offset", "read_noise")


class Noise:
    """A data term. Scaling both of its arguments by s scales it by s to the power `degree`."""

    @property
    def factor(self) -> float:
        """A constant in front of the whole term."""
        return 1.0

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

    Parameters
    ----------
    p : float
        The power. The smaller it is, the less an outlier counts.

    Examples
    --------
    >>> import numpy as np, napari_tvrestore as tv
    >>> spiked = np.array([1.0, 1.0, 9.0, 1.0, 1.0])
    >>> tv.restore(spiked, noise=tv.Lp(1), weight=1).image.round()
    array([1., 1., 1., 1., 1.])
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


class Photons(Noise):
    """The Poisson data term on intensities counted from `zero`, with u ≥ `darkest`."""

    degree: ClassVar[float] = 1.0
    misfit: ClassVar[Misfit] = Misfit.POISSON

    @property
    def zero(self) -> float:
        return 0.0

    @property
    def darkest(self) -> float:
        return 0.0


@dataclass(frozen=True)
class Poisson(Photons):
    """The data term Σ Ku − f + f·log(f/Ku), with u ≥ 0."""

    name: ClassVar[str] = "poisson"


@dataclass(frozen=True)
class Camera(Photons):
    """Poisson–Gaussian noise: f = gain·photons + offset + read noise, with u ≥ offset.

    The data term is (gain + s) times the Poisson one of Ku − offset + s and f − offset + s,
    where s = read_noise²/gain. That has the camera's variance at every intensity, and no
    transform to bias the mean. It is ½Σ(Ku − f)² at one photon per pixel, so the weight is in
    intensity units. So that hardly any sample goes negative, s is at least 2.5·read_noise.

    Parameters
    ----------
    gain : float or array
        Intensity units for each photon.
    offset, read_noise : float or array
        The mean and the standard deviation of a dark frame, in intensity units.
    pedestal : float
        Added to s. The likelihood alone smooths bright parts far more than dim ones, and this
        evens that out.
    variance : float or array, optional
        In place of `read_noise`, its square.
    maps : array, optional
        If any of the above was an sCMOS camera's map, shaped as a plane of the image: the gain,
        offset and read noise of each pixel, stacked. The attributes then hold typical values.

    Examples
    --------
    >>> import numpy as np, napari_tvrestore as tv
    >>> camera = tv.Camera(gain=2, offset=100, read_noise=3)
    >>> frame = np.random.default_rng(0).normal(100, 3, (16, 16))
    >>> float(tv.restore(frame, noise=camera, weight=1).image.min())
    100.0
    """

    gain: float
    offset: float = 0.0
    read_noise: float = 0.0
    pedestal: float = 0.0
    variance: InitVar[Any] = field(default=None, kw_only=True)
    maps: Array | None = field(default=None, kw_only=True, compare=False, repr=False)
    name: ClassVar[str] = "camera"

    def __post_init__(self, variance: Any) -> None:
        given: list[Any] = [self.gain, self.offset, self.read_noise]
        if variance is not None:
            if np.any(self.read_noise):
                raise ValueError("Camera takes read_noise or variance, not both.")
            if not ((variance := _number_or_map("variance", variance)) >= 0).all():
                raise ValueError("variance must be 0 or more, at every pixel.")
            given[2] = np.sqrt(variance) if variance.ndim else math.sqrt(variance)
        has_maps = any(np.ndim(value) for value in given)
        if has_maps or self.maps is not None:
            maps = _checked_maps(given if has_maps else self.maps)
            object.__setattr__(self, "maps", maps)
            if has_maps:
                given = [
                    *maps[:2].mean(axis=(1, 2), dtype=float).tolist(),
                    float(np.median(maps[2])),
                ]
        for name, value in zip(_MAPPED, given, strict=True):
            object.__setattr__(self, name, value)
        checks.number("gain", self.gain, above=True)
        checks.number("offset", self.offset, -math.inf)
        checks.number("read_noise", self.read_noise)
        checks.number("pedestal", self.pedestal)

    @property
    def zero(self) -> float:
        shift = self.read_noise * max(self.read_noise / self.gain, 2.5)
        return float(self.offset - shift - self.pedestal)

    @property
    def darkest(self) -> float:
        return float(self.offset)

    @property
    def factor(self) -> float:
        return self.gain + self.offset - self.zero


@dataclass(frozen=True)
class Leaky(Photons):
    """The `own` model of a channel, above a `background` of light that was unmixed from it."""

    own: Photons
    background: float
    name: ClassVar[str] = "camera"

    @property
    def zero(self) -> float:
        return self.own.zero - self.background

    @property
    def darkest(self) -> float:
        return self.own.darkest

    @property
    def factor(self) -> float:
        return self.own.factor


def _number_or_map(name: str, value: Any) -> Array:
    if np.ndim(value):
        return checks.real_array(name, value)
    return np.array(checks.number(name, value, -math.inf))


def _checked_maps(given: Any) -> Array:
    if len(given) != len(_MAPPED):
        raise ValueError("maps holds three planes: the gain, the offset and the read noise.")
    planes = [_number_or_map(*pair) for pair in zip(_MAPPED, given, strict=True)]
    shapes = {plane.shape for plane in planes} - {()}
    if [len(shape) for shape in shapes] != [2]:
        raise ValueError(f"A camera's maps must be planes of one shape, not {sorted(shapes)}.")
    maps = np.array(np.broadcast_arrays(*planes), np.float32)
    if not (np.isfinite(maps).all() and maps[0].min() > 0 and maps[2].min() >= 0):
        raise ValueError(
            "A camera's maps must be finite, with a gain above 0 and a read noise of 0 or more at "
            "every pixel. Give a dead pixel a huge read noise, or mask it."
        )
    maps.flags.writeable = False
    return maps


GAUSSIAN, IMPULSE, POISSON = Lp(2), Lp(1), Poisson()
NOISE_MODELS: dict[str, Noise] = {noise.name: noise for noise in (GAUSSIAN, POISSON, IMPULSE)}
