"""How a time series bleaches, as a recipe holds it."""

import math
from dataclasses import dataclass

import numpy as np

from ..kernels.arrays import Array
from ..model import checks

FAINTEST = 0.02  # Of the first frame's light.


@dataclass(frozen=True)
class Fading:
    """The course of bleaching over time, for ``time_bleaching``.

    Parameters
    ----------
    curve : sequence of float
        The light that is left, at even steps from the first frame to the last. It decays
        exponentially in between.
    offset : float
        The intensity that does not bleach, such as the camera's offset.
    frames : int, optional
        How many the curve spans. By default, as many as the series has.

    Examples
    --------
    >>> import numpy as np, napari_tvrestore as tv
    >>> movie = 100 + np.array([80.0, 40, 20])[:, None] * np.ones(4)
    >>> fading = tv.Fading((1, 0.25), offset=100)
    >>> tv.restore(movie, axes="TX", noise="gaussian", weight=0, time_bleaching=fading).image[:, 0]
    array([180., 180., 180.])
    """

    curve: tuple[float, ...]
    offset: float = 0.0
    frames: int | None = None

    def __post_init__(self) -> None:
        shares = checks.real_array("curve", self.curve)
        if shares.ndim != 1 or len(shares) < 2:
            raise ValueError("curve needs the light of the first frame and of the last, at least.")
        curve = tuple(checks.number("curve", share, FAINTEST, 1 / FAINTEST) for share in shares)
        object.__setattr__(self, "curve", curve)
        object.__setattr__(self, "offset", checks.number("offset", self.offset, -math.inf))
        if self.frames is not None:
            checks.count("frames", self.frames, 2)

    def sampled(self, count: int) -> Array:
        """The curve at so many even steps."""
        times = np.linspace(0, len(self.curve) - 1, count)
        return np.asarray(np.exp(np.interp(times, range(len(self.curve)), np.log(self.curve))))
