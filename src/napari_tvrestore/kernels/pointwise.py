"""Data terms, bounds, relaxation and inner products, on contiguous float32 arrays."""

from enum import Enum, auto

from ..tracing import DOUBLE, Buffer, Lanes, Value, clip, log, maximum, sqrt, where
from .arrays import Array, aligned_empty
from .elementwise import elementwise


class Misfit(Enum):
    """The cost of predicting z where f was measured."""

    NONE = auto()
    SQUARED = auto()  # ½(z − f)²
    ABSOLUTE = auto()  # |z − f|
    POISSON = auto()  # z − f + f·log(f/z)


@elementwise
def total_misfit(
    x: Lanes, misfit: Misfit, predicted: Buffer, data: Buffer, trusted: Buffer | None
) -> Value:
    """The misfit summed over trusted samples."""
    cost = _cost(misfit, predicted[x], data[x])
    return cost if trusted is None else where(trusted[x], cost, 0)


@elementwise
def dual_step(
    x: Lanes,
    misfit: Misfit,
    predicted: Buffer,
    data: Buffer,
    trusted: Buffer | None,
    dual: Buffer,
    pull: Buffer,
    bounds: tuple[Value, Value],
    step: Value,
    relaxation: Value,
    owed: Value,
) -> Value:
    """One step of proximal ascent on the dual of a misfit with bounds.

    First `predicted` moves by −owed·pull, which spares `descend` its own pass through memory.
    With p the new dual, this sets `pull` to 2p − dual, and adds relaxation·(p − dual) to `dual`.
    Returns ‖p − dual‖².
    """
    old = dual[x]
    predicted[x] = latest = predicted[x] - owed * pull[x]
    point = latest + old * (1 / step)
    nearest = _prox(misfit, point, data[x], 1 / step)
    if trusted is not None:
        nearest = where(trusted[x], nearest, point)
    new = step * (point - clip(nearest, *bounds))
    change: Value = new - old
    pull[x] = new + change
    dual[x] = old + relaxation * change
    return change * change


@elementwise
def descend(
    x: Lanes, point: Buffer, step: Buffer, relaxation: Value, bounds: tuple[Value, Value]
) -> Value:
    """Turn `step` into point − step, within `bounds`, and move `point` by −relaxation·step.

    Returns how far the bounds moved the samples in all.
    """
    reached = point[x] - step[x]
    point[x] -= relaxation * step[x]
    step[x] = allowed = clip(reached, *bounds)
    return abs(allowed - reached)


@elementwise
def descend_and_clear(x: Lanes, point: Buffer, step: Buffer, owed: Value) -> None:
    point[x] -= owed * step[x]
    step[x] = 0


@elementwise
def extrapolate(x: Lanes, new: Buffer, old: Buffer, momentum: Value) -> None:
    """Turn `old` into new + momentum·(new − old)."""
    old[x] = new[x] + momentum * (new[x] - old[x])


@elementwise
def dot(x: Lanes, first: Buffer, second: Buffer) -> Value:
    """The inner product, in float64 and without waking BLAS's threads."""
    return first[x].astype(DOUBLE) * second[x]


@elementwise
def total(x: Lanes, values: Buffer) -> Value:
    """The sum, in float64."""
    return values[x]


def difference(first: Array, second: Array, out: Array | None = None) -> Array:
    _subtract(out := aligned_empty(first.shape) if out is None else out, first, second)
    return out


@elementwise
def _subtract(x: Lanes, result: Buffer, first: Buffer, second: Buffer) -> None:
    result[x] = first[x] - second[x]


def _cost(misfit: Misfit, z: Value, f: Value) -> Value:
    if misfit is Misfit.POISSON:
        # Rounding in a transform can take a faint prediction to zero or just below.
        z = maximum(z.astype(DOUBLE), 1e-9 * f)
        return where(f > 0, z - f + f * log(f / z), z)
    return abs(z - f) if misfit is Misfit.ABSOLUTE else 0.5 * (z - f) * (z - f)


def _prox(misfit: Misfit, point: Value, data: Value, step: Value) -> Value:
    """The z that minimises step·misfit(z) + ½(z − point)²."""
    if misfit is Misfit.SQUARED:
        return point + (data - point) * (step / (1 + step))
    if misfit is Misfit.ABSOLUTE:
        return point + clip(data - point, -step, step)
    if misfit is Misfit.POISSON:
        shifted, product = point - step, 4 * step * data
        root = sqrt(shifted * shifted + product)
        return 0.5 * where(shifted >= 0, shifted + root, product / (root - shifted))
    return point
