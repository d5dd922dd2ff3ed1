"""Loops that treat every sample alone: data terms, bounds and relaxation."""

from collections.abc import Callable
from enum import IntEnum

import numpy as np

from . import threads
from .compiler import Array, inlined, kernel, macro, single

_CHUNK = 4096
_ZERO, _HALF, _ONE, _FOUR = map(single, (0, 0.5, 1, 4))
_ROOT_TWO, _LOG_TWO = np.sqrt(2), np.log(2)
_NO_MASK = np.ones(_CHUNK, bool)


class Misfit(IntEnum):
    """The cost of predicting z where f was measured."""

    NONE = 0
    SQUARED = 1  # ½(z − f)²
    ABSOLUTE = 2  # |z − f|
    POISSON = 3  # z − f + f·log(f/z)


_NONE, _SQUARED, _ABSOLUTE, _POISSON = map(int, Misfit)


def total_misfit(misfit: Misfit, predicted: Array, data: Array, trusted: Array | None) -> float:
    """The misfit summed over trusted samples."""
    return sweep(_total_misfit, (predicted, data, _mask(trusted)), int(misfit))


def dual_step(
    misfit: Misfit,
    predicted: Array,
    data: Array,
    trusted: Array | None,
    bounds: tuple[float, float],
    dual: Array,
    pull: Array,
    *,
    step: float,
    relaxation: float,
) -> float:
    """One step of proximal ascent on the dual of a misfit with bounds.

    With p the new dual, this adds 2p − dual to `pull` and relaxation·(p − dual) to `dual`.
    Returns ‖p − dual‖².
    """
    scalars = map(np.float32, (*bounds, step, relaxation))
    arrays = (predicted, data, _mask(trusted), dual, pull)
    return sweep(_dual_step, arrays, int(misfit), *scalars)


def descend(point: Array, step: Array, relaxation: float) -> float:
    """Turn `step` into point − step, and move `point` by −relaxation·step. Returns ‖step‖²."""
    return sweep(_descend, (point, step), np.float32(relaxation))


def extrapolate(new: Array, old: Array, momentum: float) -> None:
    """Turn `old` into new + momentum·(new − old)."""
    sweep(_extrapolate, (new, old), np.float32(momentum))


def dot(first: Array, second: Array) -> float:
    """The inner product, summed in float64 and without waking BLAS's threads."""
    return sweep(_dot, (first, second))


def _mask(trusted: Array | None) -> Array:
    return _NO_MASK if trusted is None else trusted


def sweep(loop: Callable[..., None], arrays: tuple[Array, ...], *scalars: object) -> float:
    """Run a kernel over the chunks of `arrays`, and add up the sums that it gives for each."""
    flat = [np.reshape(array, -1, copy=False) for array in arrays]
    sums = np.zeros(-(-flat[0].size // _CHUNK))
    threads.run_over(lambda blocks: loop(blocks, sums, *flat, *scalars), len(sums), flat[0].size)
    return float(sums.sum())


@macro
def chunk(array: Array, index: int) -> Array:
    """An array of one chunk stands for that chunk repeated."""
    start = index * _CHUNK if array.size > _CHUNK else 0
    return array[start : start + _CHUNK]


@inlined
def _log(value: float) -> float:
    """To 10⁻¹¹, and unlike the library's it vectorises: 2·atanh's series, on the mantissa."""
    exponent = (np.float64(value * _ROOT_TWO).view(np.int64) >> 52) - 1023
    mantissa = np.int64(np.float64(value).view(np.int64) - (exponent << 52)).view(np.float64)
    z = (mantissa - 1) / (mantissa + 1)
    s = z * z
    series = 1 + s * (1 / 3 + s * (1 / 5 + s * (1 / 7 + s * (1 / 9 + s * (1 / 11 + s / 13)))))
    return 2 * z * series + exponent * _LOG_TWO


@inlined
def _poisson_misfit(predicted: float, data: float) -> float:
    # Rounding in a transform can take a faint prediction to zero or just below.
    z, f = max(np.float64(predicted), 1e-9 * data), np.float64(data)
    return z - f + f * _log(f / z) if f > 0 else z


@kernel
def _total_misfit(
    blocks: Array, sums: Array, predicted: Array, data: Array, trusted: Array, misfit: int
) -> None:
    for block in blocks:
        for index in range(block[0], block[1]):
            z, f, used = chunk(predicted, index), chunk(data, index), chunk(trusted, index)
            total = 0.0
            if misfit == _POISSON:
                for x in range(z.size):
                    total += _poisson_misfit(z[x], f[x]) if used[x] else 0.0
            else:
                for x in range(z.size):
                    error = abs(z[x] - f[x]) if used[x] else _ZERO
                    total += _HALF * error * error if misfit == _SQUARED else error
            sums[index] = total


@inlined
def _prox(misfit: int, point: float, data: float, step: float) -> float:
    """The z that minimises step·misfit(z) + ½(z − point)²."""
    if misfit == _SQUARED:
        return point + (data - point) * (step / (_ONE + step))
    if misfit == _ABSOLUTE:
        return point + min(max(data - point, -step), step)
    if misfit == _POISSON:
        shifted, product = point - step, _FOUR * step * data
        root = np.sqrt(shifted * shifted + product)
        return _HALF * (shifted + root if shifted >= 0 else product / (root - shifted))
    return point


@kernel
def _dual_step(
    blocks: Array,
    sums: Array,
    predicted: Array,
    data: Array,
    trusted: Array,
    dual: Array,
    pull: Array,
    misfit: int,
    low: float,
    high: float,
    step: float,
    relaxation: float,
) -> None:
    inverse = _ONE / step
    for block in blocks:
        for index in range(block[0], block[1]):
            z, f, used = chunk(predicted, index), chunk(data, index), chunk(trusted, index)
            old, out = chunk(dual, index), chunk(pull, index)
            moved = _ZERO
            for x in range(z.size):
                point = z[x] + inverse * old[x]
                nearest = _prox(misfit, point, f[x], inverse)
                nearest = min(max(nearest if used[x] else point, low), high)
                new = step * (point - nearest)
                change = new - old[x]
                moved += change * change
                out[x] += new + change
                old[x] += relaxation * change
            sums[index] = moved


@kernel
def _descend(blocks: Array, sums: Array, points: Array, steps: Array, relaxation: float) -> None:
    for block in blocks:
        for index in range(block[0], block[1]):
            point, step = chunk(points, index), chunk(steps, index)
            length = _ZERO
            for x in range(point.size):
                start, move = point[x], step[x]
                length += move * move
                point[x], step[x] = start - relaxation * move, start - move
            sums[index] = length


@kernel
def _dot(blocks: Array, sums: Array, first: Array, second: Array) -> None:
    for block in blocks:
        for index in range(block[0], block[1]):
            a, b = chunk(first, index), chunk(second, index)
            total = 0.0
            for x in range(a.size):
                total += np.float64(a[x]) * b[x]
            sums[index] = total


@kernel
def _extrapolate(blocks: Array, _: Array, news: Array, olds: Array, momentum: float) -> None:
    for block in blocks:
        for index in range(block[0], block[1]):
            new, old = chunk(news, index), chunk(olds, index)
            for x in range(new.size):
                old[x] = new[x] + momentum * (new[x] - old[x])
