"""Richardson–Lucy iteration, with Nesterov's momentum.

Let b be the lower bound, which is the background, and m be 1 at trusted pixels and 0 elsewhere.

    p⁺ = b + (u − b)·Kᵀ(m·f / Ku) / Kᵀm
    u⁺ = p⁺ + β·(p⁺ − p)

Dividing by Kᵀm is what lets it take a mask and the free boundary (Bertero and Boccacci). The
momentum β follows a fixed schedule, so that neighbouring tiles advance alike.
"""

import math
from dataclasses import dataclass
from functools import partial
from itertools import repeat
from typing import ClassVar

import numpy as np

from ..kernels.arrays import Array, aligned_empty, copy
from ..kernels.elementwise import elementwise
from ..kernels.pointwise import dot
from ..model.noise import POISSON, Noise, Photons
from ..model.problem import Problem
from ..model.regularizers import Regularizer
from ..tracing import Buffer, Lanes, Value, clip, maximum, minimum, sqrt, where
from .base import Iterate, Iterates, Solver, State
from .momentum import momenta
from .options import option

# Where the data see less of a pixel than this, dividing by Kᵀm would amplify rounding errors.
_LEAST_SEEN = 1e-3
# A pixel that reached the background could never leave it, so a step keeps this much of its light.
_LEAST_KEPT = 0.05
_DARKEST = 1e-6  # Of the image's range: what the transforms can tell from zero.
# With a PSF that is a little wrong, the residual never turns white. So after so many iterations it
# also stops if their later half left this share of the data term. To fit them again, print that
# share beside the score, at each iteration, for the real specimens of benchmarks/widefield.py.
_PATIENCE, _STALLED = 40, 0.6


@dataclass(frozen=True, kw_only=True)
class RichardsonLucy(Solver):
    """Richardson–Lucy deconvolution, for Poisson or camera noise.

    It has no regularizer and no weight: stopping early is what holds the noise back. So it
    always starts from a flat image. It stops once the residual looks like noise, which is when
    neighbouring pixels correlate by ``tol`` or less, or once the fit has stalled, which it judges
    sooner if no ``tol`` is given. ``tol=0`` runs exactly ``max_iter`` iterations.

    Parameters
    ----------
    accelerated : bool
        With momentum, n iterations go about as far as n²/8 plain ones.

    Examples
    --------
    >>> import numpy as np, napari_tvrestore as tv
    >>> blurred = np.array([0, 0, 25, 50, 25, 0, 0])
    >>> result = tv.restore(blurred, [1, 2, 1], solver="richardson-lucy", tol=0, max_iter=50)
    >>> result.image.round().astype(int)
    array([  0,   0,   0, 100,   0,   0,   0])
    """

    name: ClassVar[str] = "richardson-lucy"
    default_tol: ClassVar[float] = 1e-3
    default_max_iter: ClassVar[int] = 200
    takes_bounds: ClassVar[bool] = True
    takes_coupling: ClassVar[bool] = False
    takes_weight: ClassVar[bool] = False

    accelerated: bool = option(
        True, "Accelerated", "Momentum, which needs far fewer iterations than the plain method."
    )

    def takes_noise(self, noise: Noise) -> bool:
        return isinstance(noise, Photons)

    def takes_regularizer(self, regularizer: Regularizer) -> bool:
        return True

    @property
    def expected_noise(self) -> Noise:
        return POISSON

    def objection(self, problem: Problem) -> str | None:
        kernels = problem.blur.kernels
        if problem.blur.is_identity or problem.band_limited:
            return "an image without a PSF"
        if kernels is not None and kernels.min() < -1e-6 * kernels.max():
            return "a PSF with negative values"
        return super().objection(problem)

    def arrays_needed(self, components: float) -> float:
        return 10

    def iterates(self, problem: Problem, state: State, tol: float) -> Iterates:
        blur, data, trusted = problem.blur, problem.data, problem.trusted
        seen = sensitivity(problem)
        state.image, state.duals = _flat_start(problem), {}
        plain, misfits = copy(state.image), []
        patience = _PATIENCE if self.accelerated else _PATIENCE**2 // 8
        predicted = blur.forward(state.image)
        for momentum in momenta() if self.accelerated else repeat(0.0):
            relative_excess(predicted, data, trusted)
            _step(plain, state.image, blur.adjoint(predicted), seen, momentum, problem.bounds)
            predicted = blur.forward(state.image)
            measure = partial(problem.misfit, predicted)
            if not tol:
                yield Iterate(lambda: state.image, measure=measure)
                continue
            misfit, gap = measure(), max(_residual_correlation(problem, predicted), 0)
            misfits.append(misfit)
            stalled = len(misfits) >= patience and misfit > _STALLED * misfits[len(misfits) // 2]
            done = gap <= tol or stalled or misfit <= problem.rounding_floor
            yield Iterate(lambda: state.image, misfit, gap, done)


def sensitivity(problem: Problem) -> Array:
    """Kᵀm: how much of each pixel's light the trusted data receive."""
    data, trusted = problem.data, problem.trusted
    seen = problem.blur.adjoint(np.ones_like(data) if trusted is None else trusted.astype("f4"))
    return np.maximum(seen, _LEAST_SEEN * (seen.max() or 1), out=seen)


def _residual_correlation(problem: Problem, predicted: Array) -> float:
    """Between neighbours in a plane. Detail that is not yet fitted makes it positive, and
    fitting the noise makes it negative."""
    _standardise(
        residual := aligned_empty(predicted.shape), predicted, problem.data, problem.trusted
    )
    flat, shape = residual.ravel(), residual.shape[1:]
    lags = [math.prod(shape[axis + 1 :]) for axis, n in enumerate(shape) if n > 1][-2:]
    together = sum(dot(flat[lag:], flat[:-lag]) for lag in lags)
    return together / (len(lags) * dot(flat, flat) or 1)


def _flat_start(problem: Problem) -> Array:
    low, high = problem.bounds
    light = np.maximum(problem.data - np.float32(low), 0)
    trusted = np.broadcast_to(True if problem.trusted is None else problem.trusted, light.shape)
    image = aligned_empty((len(light), *problem.blur.grid))
    for channel, own, known in zip(image, light, trusted, strict=True):
        channel.fill(min(low + own.sum(where=known, dtype=float) / max(known.sum(), 1), high))
    return image


@elementwise
def relative_excess(x: Lanes, predicted: Buffer, data: Buffer, trusted: Buffer | None) -> None:
    """Turn `predicted` into m·(data / predicted − 1)."""
    excess = (data[x] + _DARKEST) / (maximum(predicted[x], 0) + _DARKEST) - 1
    predicted[x] = excess if trusted is None else where(trusted[x], excess, 0)


@elementwise
def _step(
    x: Lanes,
    plain: Buffer,
    image: Buffer,
    excess: Buffer,
    seen: Buffer,
    momentum: Value,
    bounds: tuple[Value, Value],
) -> None:
    """Turn `plain` from p into p⁺, and `image` from u into u⁺."""
    low, high = bounds
    light = (image[x] - low) * maximum(1 + excess[x] / seen[x], 0)
    light = clip(light, 1e-3 * _DARKEST + 2e-7 * low, high - low)
    onward = maximum(light + momentum * (low + light - plain[x]), _LEAST_KEPT * light)
    plain[x] = low + light
    image[x] = minimum(low + onward, high)


@elementwise
def _standardise(
    x: Lanes, residual: Buffer, predicted: Buffer, data: Buffer, trusted: Buffer | None
) -> None:
    """The residual over the Poisson noise's standard deviation, up to a factor."""
    scaled = (data[x] - predicted[x]) / sqrt(maximum(predicted[x], 0) + 100 * _DARKEST)
    residual[x] = scaled if trusted is None else where(trusted[x], scaled, 0)
