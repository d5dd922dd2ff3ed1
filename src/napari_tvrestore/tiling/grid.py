"""Cutting a stack into overlapping tiles that each fit a memory limit."""

import math
from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise, product

from ..kernels.transforms import Shape
from ..model.operator import ForwardModel
from ..planning import Call, Plan, cheapest
from ..stacks import Layout, Window
from . import overlap
from .cost import memory_needed, seconds_needed
from .memory import spoken

_SMALLEST_CORE = 8
_MOST_TILES = 2_000_000

Place = tuple[int, ...]  # A tile's position in the grid, along each of the image's axes.


@dataclass(frozen=True)
class Tiling:
    """`counts` and `margins` are for the spatial axes. Each frame, and each group of
    `channels`, is cut alike. `caveat` says why the result may differ from an untiled one.
    """

    axes: str
    shape: Shape
    channels: int
    counts: Shape
    margins: Shape
    caveat: str | None = None

    @cached_property
    def layout(self) -> Layout:
        return Layout(self.axes, self.shape)

    @cached_property
    def edges(self) -> list[list[int]]:
        """Where the cuts lie along each of the image's axes, both ends included."""
        counts = dict(zip(self.layout.space_axes, self.counts, strict=True))
        counts["C"] = self.layout.channels // self.channels
        return [
            [length * i // count for i in range(count + 1)]
            for letter, length in zip(self.axes, self.shape, strict=True)
            for count in [counts.get(letter, length)]
        ]

    @property
    def chunks(self) -> tuple[Shape, ...]:
        return tuple(tuple(b - a for a, b in pairwise(edges)) for edges in self.edges)

    @property
    def block(self) -> Shape:
        """The spatial shape of the largest tile, with its margins."""
        return _block(self.layout.space, self.counts, self.margins)

    def __len__(self) -> int:
        groups = self.layout.channels // self.channels
        return math.prod(self.layout.frames) * groups * math.prod(self.counts)

    def __iter__(self) -> Iterator[Place]:
        return product(*(range(len(edges) - 1) for edges in self.edges))

    def index(self, place: Place) -> Window:
        """The tile's share of the result."""
        return tuple(slice(*edges[i : i + 2]) for edges, i in zip(self.edges, place, strict=True))

    def touching(self, index: Window) -> Iterator[Place]:
        return product(
            *(
                range(bisect_right(edges, span.start) - 1, bisect_right(edges, span.stop - 1))
                for edges, span in zip(self.edges, index, strict=True)
            )
        )

    def seconds(self, plan: Plan) -> float:
        return seconds_needed(plan, self.block) * math.prod(self.counts)

    @property
    def notes(self) -> list[str]:
        return [f"The tiles may differ from an untiled run: {self.caveat}."] * bool(self.caveat)


def tiling_for(plan: Plan, limit: int) -> Tiling:
    """The fewest tiles that each take at most `limit` bytes."""
    layout = plan.stack.layout
    grid = layout.axes, layout.shape, len(plan.groups[0])
    if (need := memory_needed(plan, layout.space)) <= limit:
        return Tiling(*grid, (1,) * len(layout.space), (0,) * len(layout.space))
    if isinstance(plan.settings[0].psf, ForwardModel):
        raise ValueError(
            f"This needs {spoken(need)}, over the memory limit of {spoken(limit)}, and an "
            "operator cannot be cut into tiles."
        )
    margins = wanted = overlap.margins(plan)
    while (counts := _counts(plan, margins, limit)) is None:
        if max(margins) <= 2:
            raise _too_small(plan, limit)
        margins = tuple(max(int(0.85 * margin), min(margin, 2)) for margin in margins)
    caveat = overlap.caveat(plan)
    if margins != wanted:
        enough = memory_needed(plan, tuple(map(min, layout.space, (3 * m + 3 for m in wanted))))
        caveat = (
            f"seams may show, as the PSF and the weight call for an overlap of "
            f"{_listed(wanted)} pixels, but the "
            f"memory limit of {spoken(limit)} leaves room for {_listed(margins)}; "
            f"{spoken(1.5 * enough)} would do"
        )
    tiling = Tiling(*grid, counts, margins, caveat)
    if len(tiling) > _MOST_TILES:
        raise ValueError(
            f"An image of shape {layout.shape} makes {len(tiling):.2g} tiles within the memory "
            f"limit of {spoken(limit)}; at most {_MOST_TILES:,} are possible."
        )
    return tiling


def check_limit(call: Call, limit: int) -> None:
    """Raise if no tile could fit. It needs no choice made, so that the error comes at once."""
    if memory_needed(cheapest(call), _smallest(call)) > limit:
        raise _too_small(cheapest(call), limit)


def _smallest(call: Call) -> Shape:
    return tuple(min(length, 2 * _SMALLEST_CORE + 4) for length in call.stack.layout.space)


def _too_small(call: Call, limit: int) -> ValueError:
    return ValueError(
        f"Even the smallest tile needs {spoken(memory_needed(call, _smallest(call)))}, over the "
        f"memory limit of {spoken(limit)}. Allow more memory, or use a smaller PSF."
    )


def _counts(plan: Plan, margins: Shape, limit: int) -> Shape | None:
    """Cut where the margins cost least. None if the tiles would be mostly margin."""
    space, counts = plan.stack.layout.space, [1] * len(margins)
    while memory_needed(plan, _block(space, tuple(counts), margins)) > limit:
        finer = [count + 1 + count // 16 for count in counts]
        room = [
            (length // count / max(margin, _SMALLEST_CORE), axis)
            for axis, (length, count, margin) in enumerate(zip(space, finer, margins, strict=True))
        ]
        ratio, axis = max(room)
        if ratio < 1:
            return None
        counts[axis] = finer[axis]
    return tuple(counts)


def _block(space: Shape, counts: Shape, margins: Shape) -> Shape:
    return tuple(
        min(-(-length // count) + 2 * margin, length)
        for length, count, margin in zip(space, counts, margins, strict=True)
    )


def _listed(margins: Shape) -> str:
    return "×".join(map(str, margins))
