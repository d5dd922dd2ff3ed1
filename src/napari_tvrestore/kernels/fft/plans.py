"""Tables that turn one complex FFT into each kind of transform.

A line is worked on in numbered slots, each of one real number. The FFT of m complex numbers takes
place in the first 2m, and leaves them in digit-reversed order. A real transform of length 2m uses
the slots after those for its spectrum, and a `Mix` to get from one to the other.
"""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array

RADICES = (8, 4, 2, 3, 5, 7)
_OVERHANG = 16  # Tables are read a whole vector at a time.
_CONJUGATE = np.diag([1, -1])


class Mix(NamedTuple):
    """Each row sets the next two slots, to its 2×4 `weights` times the four that it `picks`."""

    picks: Any
    weights: Any


class Plan(NamedTuple):
    """A kernel's argument. Sample i is put in slot `places[i]`, and later read from `picks[i]`."""

    places: Any
    before: Mix  # Sets the FFT's slots.
    radices: Any
    twiddles: Any
    after: Mix  # Sets the slots that follow.
    picks: Any
    scale: Any
    samples: Any  # How many go in.
    results: Any  # How many come out.
    slots: Any


_NO_MIX = Mix(np.zeros((0, 4), np.int64), np.zeros((0, 2, 4), np.float32))


@lru_cache(maxsize=256)
def radices(length: int) -> tuple[int, ...] | None:
    """Its factors, if there is a butterfly for each."""
    found = []
    for radix in RADICES:
        while length % radix == 0:
            found.append(radix)
            length //= radix
    return tuple(found) if length == 1 else None


@lru_cache(maxsize=32)
def complex_plan(length: int, inverse: bool) -> Plan:
    """Each sample takes two slots, and the tables give the first."""
    picks = _outputs(length, inverse)[:, 0]
    return _plan(length, inverse, 2 * np.arange(length), _NO_MIX, _NO_MIX, picks)


@lru_cache(maxsize=32)
def real_plan(length: int, inverse: bool, cosine: bool) -> Plan:
    """Pairs of real samples pass for complex ones, Z, whose spectrum is then untangled:

    2·Vₖ = (1 − iw)·Zₖ + (1 + iw)·conj(Zₘ₋ₖ),      w = exp(−iπk/m).
    """
    half = length // 2
    k = np.arange(half + 1)
    order, pairs, twists = (_cosine_layout if cosine else _fourier_layout)(half)
    turn = np.exp((1j if inverse else -1j) * np.pi * (k / half - 0.5))  # iw, or its conjugate.
    own, mirrored = _as_matrices((1 - turn) / 2), _as_matrices((1 + turn) / 2) @ _CONJUGATE
    if inverse:
        untwists = np.linalg.pinv(twists)
        picks, weights = _mix(length + pairs, own @ untwists, mirrored @ untwists[::-1])
        places, before = length + np.arange(pairs.max() + 1), Mix(picks[:half], weights[:half])
        return _plan(half, inverse, places, before, _NO_MIX, _outputs(half, inverse).ravel()[order])
    mix = _mix(_outputs(half, inverse)[k % half], twists @ own, twists @ mirrored)
    _, picks = np.unique(pairs, return_index=True)
    return _plan(half, inverse, order, _NO_MIX, mix, length + picks)


def _fourier_layout(half: int) -> tuple[Array, Array, Array]:
    """Where each sample goes, the two results that each Vₖ gives, and the matrix for that."""
    twists = _as_matrices(np.ones(half + 1))
    twists[[0, -1], 1] = 0  # These two are real.
    return np.arange(2 * half), np.arange(2 * half + 2).reshape(-1, 2), twists


def _cosine_layout(half: int) -> tuple[Array, Array, Array]:
    """The same for the orthonormal DCT-II, by Makhoul's reordering."""
    samples, k = np.arange(length := 2 * half), np.arange(half + 1)
    twists = _CONJUGATE @ _as_matrices(np.exp(-0.5j * np.pi * k / length) / np.sqrt(half))
    twists[0] = np.diag([length**-0.5, 0])
    order = np.where(samples % 2, length - 1 - samples // 2, samples // 2)
    return order, np.stack([k, -k % length], axis=1), twists


def _outputs(length: int, inverse: bool) -> Array:
    """The two slots of each of the FFT's results. Read backward, it is its own inverse."""
    rest = -np.arange(length) % length if inverse else np.arange(length)
    position = np.zeros(length, np.int64)
    for radix in radices(length) or ():
        position, rest = position * radix + rest % radix, rest // radix
    return 2 * position[:, np.newaxis] + [0, 1]


def _as_matrices(factors: Array) -> Array:
    return np.array([[factors.real, factors.imag], [-factors.imag, factors.real]]).T


def _mix(slots: Array, own: Array, mirrored: Array) -> Mix:
    weights = np.concatenate([own, mirrored], axis=2).astype(np.float32, order="C")
    return Mix(np.concatenate([slots, slots[::-1]], axis=1), weights)


def _plan(length: int, inverse: bool, places: Array, before: Mix, after: Mix, picks: Array) -> Plan:
    roots = np.exp(-2j * np.pi * np.arange(length) / length).astype(np.complex64)
    unused = np.full(_OVERHANG, 4 * length + 2)
    return Plan(
        places=np.append(places, unused),
        before=before,
        radices=np.array(radices(length), np.int64),
        twiddles=roots.view(np.float32).reshape(-1, 2),
        after=after,
        picks=np.append(picks, unused),
        scale=1 / length if inverse else 1.0,
        samples=len(places),
        results=len(picks),
        slots=4 * length + 3,
    )
