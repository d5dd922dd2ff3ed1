"""Refining a microscope's optics from a stack that it took."""

import math
import warnings
from collections.abc import Callable, Generator, Sequence
from dataclasses import replace
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..kernels.arrays import Array
from ..model import checks
from .blocks import SMALLEST, Block
from .mismatch import Mismatch
from .optics import Optics
from .skewness import Skewness
from .support import Support

Family = Callable[[float], Optics]  # Optics for each position along a line of search.
Search = Generator[float, None, Optics]

_USUAL_TRIALS = 20
# Aberration is searched in doublings of this root mean square, in wavelengths.
_ABERRATION, _DOUBLINGS = 0.16, (-2, 4)
_APERTURE_STEP, _APERTURE_STEPS = 0.94, (0, 8)
_MEDIA = (1.33, 1.45)  # Water, and a mounting medium.
# A change must leave less than this share of the mismatch. A narrower cone converges sooner, and
# so always seems a little better. Fit all four proofs by benchmarks/psf_fit.py.
_ABERRATION_PROOF, _APERTURE_PROOF = 0.92, 0.8
# A change must raise the skewness by this many standard errors of its patches.
_SKEWNESS_PROOF = 2.0
_SUPPORT_PROOF = 0.93  # The share of the spectrum's misfit that a lower aperture may leave.
_CANNOT_TELL = (
    "The stack has too little fine, bright detail to tell the aberration, so the optics were kept."
)


class Fitted(NamedTuple):
    optics: Optics
    doubt: str = ""  # A sentence, if the stack could not tell.


def fit(stack: ArrayLike, optics: Optics, spacing: Sequence[float]) -> Optics:
    """Fit the spherical aberration and the effective NA to a stack, without beads.

    Whatever the data do not clearly contradict stays as it was. The NA is never raised, and is
    fitted only to a widefield stack that shows the haze around an isolated specimen.

    Parameters
    ----------
    stack : array
        One channel, as (Z, Y, X).
    optics : Optics
        The nominal ones. If they give a `sample_index`, that is the medium whose depth is fitted.
    spacing : sequence of float
        The voxel size in µm, as (Z, Y, X).

    Returns
    -------
    Optics
        With other values of `na`, and of `sample_index` and `depth` or `spherical`. They
        describe the PSF, and are no measurement of the sample.

    Raises
    ------
    ValueError
        If the stack is too small or blank.

    Warns
    -----
    UserWarning
        If the stack cannot tell, so that the optics come back unchanged.

    Examples
    --------
    >>> voxel, true = (1.0, 0.3, 0.3), Optics(0.6, 520, spherical=2)
    >>> stack = 1e6 * true.sample("ZYX", voxel, (13, 25, 25))  # The image of one bead.
    >>> round(fit(stack, Optics(0.6, 520), voxel).spherical)
    2
    """
    search = fitting(stack, optics, spacing)
    while True:
        try:
            next(search)
        except StopIteration as end:
            if end.value.doubt:
                warnings.warn(end.value.doubt, stacklevel=2)
            return end.value.optics


def fitting(stack: Any, optics: Optics, spacing: Sequence[float]) -> Generator[float, None, Fitted]:
    """`fit` as a generator, which yields about what share is done and so can be given up."""
    stack = _checked(stack, optics, spacing)
    mismatch = Mismatch(stack, optics, tuple(spacing))
    if optics.microscope == "widefield" and mismatch.is_isolated:
        return Fitted((yield from _by_haze(_Trials(mismatch), optics)))
    block = Block(stack, optics, tuple(spacing), mismatch.centre)
    found = yield from _by_skewness(block, optics)
    if optics.microscope == "widefield":
        trials = _Trials(Support(block))
        narrowest = yield from trials.least(partial(_stopped_down, found.optics), _APERTURE_STEPS)
        if trials.proves_lower(narrowest, found.optics, _SUPPORT_PROOF):
            return Fitted((yield from _by_skewness(block, replace(optics, na=narrowest.na))).optics)
    return found


def _by_skewness(block: Block, optics: Optics) -> Generator[float, None, Fitted]:
    patches = cache(Skewness(block, optics))

    def certainty(higher: Array, lower: Array) -> float:
        change = higher - lower
        scatter = change - higher * (change @ higher) / (higher @ higher)
        return float(change.sum() / (np.linalg.norm(scatter) or np.inf))

    nominal = replace(optics, extent="full")
    plain, trials = patches(nominal), _Trials(lambda tried: -float(patches(tried).sum()))
    if plain.sum() < 0.1:
        return Fitted(optics, _CANNOT_TELL)
    families, found = _aberrations(nominal), []
    for family in families:
        # The peak is broad below and steep above, and a small step can be lost in the scatter.
        scores = {}
        for doublings in range(_DOUBLINGS[0] + 1, _DOUBLINGS[1]):
            scores[doublings] = yield from trials.score(family(doublings))
            if doublings >= 0 and scores[doublings] > -plain.sum():
                break
        start = min(scores, key=scores.__getitem__)
        if scores[start] < -plain.sum():
            found.append((yield from trials.least(partial(_halved, family, start), (-3, 3))))
    best = min(found, key=trials.seen.__getitem__, default=nominal)
    if certainty(patches(best), plain) > _SKEWNESS_PROOF:
        return Fitted(replace(best, extent=optics.extent))
    # The optics hold if an aberration of either sign is clearly worse.
    worse = (certainty(plain, patches(family(0))) > _SKEWNESS_PROOF for family in families[:2])
    return Fitted(optics, "" if all(worse) else _CANNOT_TELL)


def _halved(family: Family, start: int, steps: float) -> Optics:
    return family(start + steps / 4)


def _by_haze(trials: "_Trials", optics: Optics) -> Search:
    best = yield from _with_aberration(trials, optics)
    # Shallow water cuts off the steepest rays, and so can pass for a lower aperture.
    narrower = []
    for start in dict.fromkeys([best, optics]):
        narrower.append((yield from trials.least(partial(_stopped_down, start), _APERTURE_STEPS)))
    narrowest = min(narrower, key=trials.seen.__getitem__)
    if not trials.proves_lower(narrowest, best, _APERTURE_PROOF):
        return best
    return (yield from _with_aberration(trials, replace(optics, na=narrowest.na)))


def _checked(stack: Any, optics: Optics, spacing: Sequence[float]) -> Any:
    if not isinstance(optics, Optics):
        raise ValueError(f"optics must be a psf.Optics, not {type(optics).__name__}.")
    if isinstance(stack, np.ndarray) or not hasattr(stack, "shape"):  # A lazy array stays so.
        stack = checks.real_array("stack", stack)
    if len(stack.shape) != 3 or np.less(stack.shape, SMALLEST).any():
        raise ValueError(
            f"stack has shape {stack.shape}; fitting needs one channel as (Z, Y, X), of at least "
            f"{SMALLEST}."
        )
    if np.shape(spacing) != (3,):
        raise ValueError(f"spacing must be (z, y, x) in µm, not {spacing!r}.")
    optics.sample("ZYX", tuple(spacing), (2, 2, 2))  # Refuses a wrong unit.
    return stack


class _Trials:
    """Remembers the mismatch of all the optics that it has `seen`."""

    def __init__(self, mismatch: Callable[[Optics], float]) -> None:
        self._mismatch = mismatch
        self.seen: dict[Optics, float] = {}

    def score(self, optics: Optics) -> Generator[float, None, float]:
        if optics not in self.seen:
            yield 1 - math.exp(-2 * len(self.seen) / _USUAL_TRIALS)
            self.seen[optics] = self._mismatch(replace(optics, extent="full"))
        return self.seen[optics]

    def proves_lower(self, narrower: Optics, wider: Optics, share: float) -> bool:
        # A real lens's dim rim thins the haze as a slightly lower NA would, but spares the focus.
        slight = narrower.na > _APERTURE_STEP * wider.na
        return not slight and self.seen[narrower] < share * self.seen[wider]

    def least(self, family: Family, limits: tuple[int, int]) -> Search:
        """Step downhill from 0, and then to the lowest point of a parabola."""
        at, scores = 0, {0: (yield from self.score(family(0)))}
        for step in (1, -1):
            while limits[0] <= at + step <= limits[1]:
                scores[at + step] = yield from self.score(family(at + step))
                if scores[at + step] >= scores[at]:
                    break
                at += step
        if at in limits:
            return family(at)
        before, middle, after = (scores[at + step] for step in (-1, 0, 1))
        between = family(at + (before - after) / (2 * (before - 2 * middle + after) or 1))
        return between if (yield from self.score(between)) < middle else family(at)


def _with_aberration(trials: _Trials, optics: Optics) -> Search:
    families, plain = _aberrations(optics), (yield from trials.score(optics))
    for family in families:
        yield from trials.score(family(0))
    found: list[Optics] = []
    for family in sorted(families, key=lambda family: trials.seen[family(0)])[:2]:
        # A mild aberration can be real even if the first try was too strong to help.
        if not found or trials.seen[family(0)] < plain:
            found.append((yield from trials.least(family, _DOUBLINGS)))
    best = min(found, key=trials.seen.__getitem__)
    return best if trials.seen[best] < _ABERRATION_PROOF * plain else optics


def _aberrations(optics: Optics) -> list[Family]:
    """Plain spherical aberration of each sign, and depth in each likely medium."""
    assert optics.immersion is not None
    media = [optics.sample_index] if optics.sample_index else _MEDIA
    families: list[Family] = [partial(_spherical, optics, sign) for sign in (1, -1)]
    # In air or at a low aperture, a medium's aberration is the plain one.
    if optics.theory != "born-wolf" and (optics.sample_index or optics.na > 1):
        mismatched = (index for index in media if abs(index - optics.immersion) > 0.02)
        families += [partial(_deep, optics, index) for index in mismatched]
    return families


def _spherical(optics: Optics, sign: int, doublings: float) -> Optics:
    waves = sign * _ABERRATION * 2**doublings * math.sqrt(180)  # Zernike's normalisation of ρ⁴.
    return replace(optics, spherical=round(min(max(optics.spherical + waves, -20), 20), 2))


def _deep(optics: Optics, index: float, doublings: float) -> Optics:
    """At the depth where what refocusing leaves of the path has that root mean square."""
    assert optics.immersion is not None
    squared = np.linspace(0, min(optics.na, index) ** 2, 200, endpoint=False)
    path, defocus = np.sqrt(index**2 - squared), np.sqrt(optics.immersion**2 - squared)
    left = path - np.polynomial.Polynomial.fit(defocus, path, 1)(defocus)
    depth = _ABERRATION * 2**doublings * optics.wavelength / 1e3 / float(left.std())
    return replace(optics, sample_index=index, depth=round(min(depth, 1e4), 1))


def _stopped_down(optics: Optics, steps: float) -> Optics:
    passed = min(optics.na, optics.sample_index or optics.na)
    return replace(optics, na=round(passed * _APERTURE_STEP**steps, 3)) if steps else optics
