"""The resolution before and after a restoration, from independent halves of the data."""

import math
from collections.abc import Generator
from contextlib import closing
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..kernels.arrays import Array
from ..model import checks
from ..planning import Plan, check, choose
from ..running import Job, Run
from ..stacks import Stack, Window
from ..tiling import Piece, exhaust
from .correlation import Curve, Rings
from .halves import averaged_halves, halves, trusted_mask
from .regions import as_zyx, busiest_region

_SHORTEST_SIDE = 24


@dataclass(frozen=True, eq=False)
class Resolution:
    """The period of the finest detail that two halves of the data agree on.

    Periods are in the unit of ``spacing``, or else in pixels. One is infinite if the halves agree
    on nothing, and is two voxels if they agree on everything.

    Attributes
    ----------
    lateral : (float, float)
        Before and after the restoration.
    axial : (float, float) or None
        The same along Z, for a stack of at least 8 planes.
    curves : dict
        For "lateral" and "axial", the ``(frequency, correlation, threshold)`` before and after.
    doubtful : bool
        Whether the finest texture could be smoothed noise, which would pass for detail.

    Examples
    --------
    >>> import numpy as np, napari_tvrestore as tv
    >>> noise = np.random.default_rng(0).normal(size=(64, 64))
    >>> found = resolution(noise, weight=1)
    >>> found.lateral[0] > 10, found.axial
    (True, None)
    """

    curves: dict[str, tuple[Curve, Curve]] = field(repr=False)
    doubtful: bool = field(default=False, repr=False)
    lateral: tuple[float, float] = field(init=False)
    axial: tuple[float, float] | None = field(init=False)

    def __post_init__(self) -> None:
        for name in ("lateral", "axial"):
            pair = self.curves.get(name)
            object.__setattr__(self, name, pair and (pair[0].period, pair[1].period))

    def describe(self, unit: str = "") -> str:
        """In words, with this `unit` after each period."""
        phrases = []
        for name, pair in self.curves.items():
            before, after = (_spoken(curve, unit) for curve in pair)
            phrases.append(f"{name} {before} before and {f'{after} ' * (after != before)}after")
        gained = any(after.period < 0.95 * before.period for before, after in self.curves.values())
        remark = "" if gained else " Only new detail is a gain, not more contrast or less noise."
        if self.doubtful:
            remark = " If the finest texture is smoothed noise, these figures are too fine."
        return f"Resolution: {'; '.join(phrases)}.{remark}"


def _spoken(curve: Curve, unit: str) -> str:
    if math.isinf(curve.period):
        return "nothing above the noise"
    text = f"{curve.period:.3g} {unit}".strip()
    return f"{text} (the sampling limit)" if curve.reaches_sampling_limit else text


def resolution(
    image: ArrayLike, psf: Any = None, *, channel: int = 0, **settings: Any
) -> Resolution:
    """Measure the resolution before and after a restoration, by Fourier ring correlation.

    The image is split into two halves with independent noise, and each is restored by itself,
    so amplified noise does not count as a gain. Nor do edges that the model invents: each
    restored half must also predict the other raw one. A large image is measured on its busiest
    million voxels, and a series on its first frame.

    Parameters
    ----------
    image : array
        The raw image.
    psf, **settings
        As for `restore`. Pass ``**result.recipe`` to measure that result.
    channel : int
        Which one to measure.

    Returns
    -------
    Resolution

    Raises
    ------
    ValueError
        If the image is too small, or has noise that cannot be split.

    Examples
    --------
    >>> import numpy as np, scipy, napari_tvrestore as tv
    >>> rng = np.random.default_rng(0)
    >>> spots = 3000.0 * (rng.random((96, 96)) < 0.01)
    >>> image = rng.poisson(scipy.ndimage.gaussian_filter(spots, 2) + 5)
    >>> found = resolution(image, tv.psf.gaussian((2, 2)), noise="poisson", weight=0.001)
    >>> before, after = found.lateral
    >>> after < before
    True
    """
    call = check(image, psf, **settings)
    if checks.count("channel", channel, 0) >= (count := call.stack.layout.channels):
        raise ValueError(f"channel is {channel}, but the image has {count} channel(s), from 0.")
    return exhaust(measure(exhaust(choose(call)), channel))


def measure(whole: Plan, channel: int) -> Generator[None, None, Resolution]:
    """On the busiest region of the first frame. It yields so that the caller can give up."""
    index = busiest_region(whole, channel)
    plan, own = region_plan(whole, channel, index)
    layout, (part,) = plan.stack.layout, plan.parts
    axes = layout.space_axes
    if min(as_zyx(np.broadcast_to(0, layout.space), axes).shape[1:]) < _SHORTEST_SIDE:
        raise ValueError(
            f"Measuring the resolution needs at least {_SHORTEST_SIDE} pixels along Y and X."
        )
    if plan.settings[own].couple_time:
        raw, given = yield from averaged_halves(whole, channel, index)
    else:
        raw = given = halves(plan, part)
    # The restored halves must stay on the pixels of the raw ones.
    plan = plan.changed(channel_shift=None, scan_phase=None)
    restored, mask = [], trusted_mask(plan)
    for half in given:
        image = np.empty(layout.shape, plan.stack.result_dtype)
        part.of(layout.arrange(image))[...] = half
        stack = Stack(image, layout.axes, mask)
        result = yield from finished(Run(Job(replace(plan, stack=stack)), keep_iterates=False))
        restored.append(part.of(layout.arrange(result)))
    sizes = dict(zip(axes, plan.settings[own].spacing or (1.0,) * len(axes), strict=True))
    voxel = tuple(sizes.get(letter, 1.0) for letter in "ZYX")
    pairs = ([as_zyx(half[own], axes) for half in pair] for pair in (raw, given, restored))
    curves = _compared(*pairs, voxel=voxel)
    unlimited = curves["lateral"][0].reaches_sampling_limit
    return Resolution(curves, unlimited and plan.noise_profile(own).ambiguous)


def _compared(*pairs: list[Array], voxel: tuple[float, ...]) -> dict[str, tuple[Curve, Curve]]:
    """From the halves as they were recorded, as the solver got them, and as it left them."""
    _, (a, b), (restored_a, restored_b) = pairs
    rings = Rings(a - b, voxel)
    raw, given, restored = (rings.correlations(*pair) for pair in pairs)
    crossed = (rings.correlations(restored_a, b) + rings.correlations(restored_b, a)) / 2
    return {
        name: (direction.curve(raw), direction.confirmed(given, restored, crossed))
        for name, direction in rings.directions(raw).items()
    }


def region_plan(whole: Plan, channel: int, index: Window) -> tuple[Plan, int]:
    """The plan for the pixels at `index`, and where `channel` is in it."""
    layout = whole.stack.layout
    if whole.result_layout is not layout:
        raise ValueError("The resolution cannot be compared when an operator changes the shape.")
    piece = Piece(whole, index, (0,) * len(layout.space))
    return piece.plan, channel - piece.channels.start


def finished(run: Run) -> Generator[None, None, Array]:
    with closing(run.steps(provisional=True)) as steps:
        for step in steps:
            del step  # A step that is still held would be copied.
            yield
    return run.result().image
