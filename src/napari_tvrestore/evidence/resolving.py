"""The resolution before and after a restoration, from independent halves of the data."""

import math
from collections.abc import Generator
from contextlib import closing
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..estimate.patches import Window
from ..kernels.arrays import Array
from ..model import checks
from ..model.problem import fill_holes
from ..planning import Plan, check, choose
from ..running import Job, Run
from ..stacks import Stack
from ..tiling import Piece, exhaust
from .correlation import FEWEST_PLANES, Curve, Spectra
from .halves import split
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
        For "lateral" and "axial", the ``(frequency, correlation)`` before and after.

    Examples
    --------
    >>> import numpy as np, napari_tvrestore as tv
    >>> noise = np.random.default_rng(0).normal(size=(64, 64))
    >>> found = resolution(noise, weight=1)
    >>> found.lateral[0] > 10, found.axial
    (True, None)
    """

    curves: dict[str, tuple[Curve, Curve]] = field(repr=False)
    lateral: tuple[float, float] = field(init=False)
    axial: tuple[float, float] | None = field(init=False)

    def __post_init__(self) -> None:
        for name in ("lateral", "axial"):
            pair = self.curves.get(name)
            object.__setattr__(self, name, pair and (pair[0].period, pair[1].period))

    def describe(self, unit: str = "") -> str:
        """In words, with this `unit` after each period."""
        phrases = [
            f"{name} {_spoken(before, unit)} before and {_spoken(after, unit)} after"
            for name, (before, after) in self.curves.items()
        ]
        gained = any(after.period < 0.9 * before.period for before, after in self.curves.values())
        caveat = " The gain is a best case, since both halves share the edges that the model draws."
        return f"Resolution: {'; '.join(phrases)}." + caveat * gained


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
    so amplified noise does not count as a gain. A large image is measured on its busiest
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


def measure(
    whole: Plan, channel: int, index: Window | None = None
) -> Generator[None, None, Resolution]:
    """On the pixels of one frame at `index`, by default the busiest. Yields so as to be stopped."""
    plan, own = region_plan(whole, channel, index)
    layout, (part,) = plan.stack.layout, plan.parts
    axes = layout.space_axes
    shape = as_zyx(np.broadcast_to(0, layout.space), axes).shape
    if min(shape[1:]) < _SHORTEST_SIDE:
        raise ValueError(
            f"Measuring the resolution needs at least {_SHORTEST_SIDE} pixels along Y and X."
        )
    mask = _trusted(plan)
    raw, restored = _halves(plan, mask), []
    for half in raw:
        image = np.empty(layout.shape, plan.stack.result_dtype)
        part.of(layout.arrange(image))[...] = half
        stack = Stack(image, layout.axes, mask)
        result = yield from finished(Run(Job(replace(plan, stack=stack)), keep_iterates=False))
        restored.append(part.of(layout.arrange(result)))
    sizes = dict(zip(axes, plan.settings[own].spacing or (1.0,) * len(axes), strict=True))
    voxel = tuple(sizes.get(letter, 1.0) for letter in "ZYX")
    before, after = (
        Spectra(as_zyx(a[own], axes).astype(float), as_zyx(b[own], axes).astype(float), voxel)
        for a, b in (raw, restored)
    )
    curves = {"lateral": (before.lateral(), after.lateral())}
    if shape[0] >= FEWEST_PLANES:
        # A widefield sees furthest along Z at half its lateral limit.
        within = 0.5 / curves["lateral"][0].period
        curves["axial"] = before.axial(within), after.axial(within)
    return Resolution(curves)


def region_plan(whole: Plan, channel: int, index: Window | None = None) -> tuple[Plan, int]:
    """The plan for one frame of a region, and where `channel` is in it."""
    layout = whole.stack.layout
    if whole.result_layout is not layout:
        raise ValueError("The resolution cannot be compared when an operator changes the shape.")
    frames, _, window = layout.split(index or busiest_region(whole, channel))
    frames = tuple(slice(frame.start, frame.start + 1) for frame in frames)
    index = layout.index(frames, slice(channel, channel + 1), window)
    piece = Piece(whole, index, (0,) * len(window))
    return piece.plan, channel - piece.channels.start


def finished(run: Run) -> Generator[None, None, Array]:
    with closing(run.steps(provisional=True)) as steps:
        for step in steps:
            del step  # A step that is still held would be copied.
            yield
    return run.result().image


def _trusted(plan: Plan) -> Array | None:
    """As a mask for the image. Hot pixels are left out, since both halves would share them."""
    layout, (part,) = plan.stack.layout, plan.parts
    if (trusted := plan.problem(part).trusted) is None:
        return None
    mask = np.empty(layout.shape, bool)
    part.of(layout.arrange(mask))[...] = trusted.reshape(-1, *layout.space)
    return mask


def _halves(plan: Plan, mask: Array | None) -> Array:
    """Shaped (2, channel, *space), with holes filled."""
    layout, (part,), rng = plan.stack.layout, plan.parts, np.random.default_rng(0)
    values = plan.stack.read(part).values
    halves = np.empty((2, *values.shape))
    for channel, image in enumerate(values):
        noise = plan.noise_profile(channel)
        if noise.impulses or not (noise.gain or noise.intercept):
            cause = "impulse noise" if noise.impulses else "no noise"
            raise ValueError(f"The image has {cause}, so it has no independent halves to compare.")
        trusted = (
            np.ones(image.shape, bool) if mask is None else part.of(layout.arrange(mask))[channel]
        )
        if not trusted.any():
            raise ValueError("The region has no trusted pixel to measure the resolution on.")
        pair = split(as_zyx(fill_holes(image, trusted), layout.space_axes), noise, rng)
        for half, drawn in zip(halves[:, channel], pair, strict=True):
            as_zyx(half, layout.space_axes)[...] = drawn
            half[...] = fill_holes(half, trusted)
    return halves
