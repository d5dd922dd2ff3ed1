"""The step of an empirical Wiener filter, on the spectra of one row of `Windows`."""

from functools import reduce
from operator import add

import numpy as np

from ..tracing import Buffer, Lanes, Value, across, each, kernel, maximum, require, span, where
from .arrays import Array


def filtered(pilot: Array, residual: Array, flat: Array, statistics: Array, colour: float) -> Array:
    """Turn `pilot` into what the filter adds to it. Returns the share of the noise that it passes.

    `flat` is the spectrum of a window of ones. `statistics` has each window's mean of the pilot and
    of the residual, which pass whole, and its noise's power. Where `colour` times the residual's
    own power around a frequency is higher, that counts instead.
    """
    side, _, columns, count = pilot.shape
    powers, passed = np.empty((side, columns, count), np.float32), np.zeros(count, np.float32)
    _powers.bind(powers, residual, flat, statistics)(0, side)
    _filter.bind(pilot, residual, powers, flat, statistics, float(colour), passed)(0, side)
    return np.asarray(passed / (side * columns))


def add_twice(plain: Array, weighted: Array, lines: Array, weights: Array) -> None:
    """Add `lines` to two totals, and to the second with a weight for each window."""
    views = (array.reshape(-1, len(weights)) for array in (plain, weighted, lines))
    _add_twice.bind(*views, weights)(0, lines.size // len(weights))


@kernel
def _add_twice(
    start: Value, stop: Value, plain: Buffer, weighted: Buffer, lines: Buffer, weights: Buffer
) -> None:
    for total in (plain, weighted):
        total.require_shape(*lines.shape)
    weights.require_shape(lines.shape[1])
    require(stop <= lines.shape[0])
    for row in each(start, stop):
        for x in across(lines.shape[1]):
            plain[row, x] += lines[row, x]
            weighted[row, x] += weights[x] * lines[row, x]


def _checked(
    stop: Value, powers: Buffer, spectra: Buffer, flat: Buffer, statistics: Buffer
) -> None:
    side, columns, count = powers.shape
    require((stop <= side) & (columns > 1))
    spectra.require_shape(side, 2, columns, count)
    flat.require_shape(side, 2, columns)
    statistics.require_shape(3, count)


def _centred(
    spectra: Buffer, flat: Buffer, mean: Value, ky: Value, kx: Value, x: Lanes
) -> list[Value]:
    return [spectra[ky, part, kx, x] - mean * flat[ky, part, kx] for part in (0, 1)]


@kernel
def _powers(
    start: Value, stop: Value, powers: Buffer, residual: Buffer, flat: Buffer, statistics: Buffer
) -> None:
    _checked(stop, powers, residual, flat, statistics)
    for ky in span(start, stop):
        for kx in span(0, powers.shape[1]):
            for x in across(powers.shape[2]):
                real, imaginary = _centred(residual, flat, statistics[1, x], ky, kx, x)
                powers[ky, kx, x] = real * real + imaginary * imaginary


@kernel
def _filter(
    start: Value,
    stop: Value,
    pilot: Buffer,
    residual: Buffer,
    powers: Buffer,
    flat: Buffer,
    statistics: Buffer,
    colour: Value,
    passed: Buffer,
) -> None:
    side, columns, count = powers.shape
    _checked(stop, powers, residual, flat, statistics)
    pilot.require_shape(*residual.shape)
    passed.require_shape(count)
    for ky in span(start, stop):
        rows = (ky + side - 1) % side, ky, (ky + 1) % side
        for kx in span(0, columns):
            beside = where(kx > 0, kx - 1, 1), kx, where(kx + 1 < columns, kx + 1, kx - 1)
            for x in across(count):
                around = reduce(add, (powers[i, j, x] for i in rows for j in beside))
                noise = maximum(around * (colour / 9), statistics[2, x])
                signal = _centred(pilot, flat, statistics[0, x], ky, kx, x)
                removed = _centred(residual, flat, lost := statistics[1, x], ky, kx, x)
                power = signal[0] * signal[0] + signal[1] * signal[1]
                share = 1 / (power + noise + 1e-30)
                for part in (0, 1):
                    change = (removed[part] * power - signal[part] * noise) * share
                    pilot[ky, part, kx, x] = change + lost * flat[ky, part, kx]
                passed[x] += (power * share) * (power * share)
