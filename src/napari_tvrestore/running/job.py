"""A plan applied to an image in memory: one problem for each part of the stack."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..model.noise import POISSON
from ..model.problem import Problem
from ..planning import Plan
from ..settings import posed_noise
from ..stacks import Part, Window


class PixelCounts(NamedTuple):
    """Counts of pixels."""

    usable: int = 0
    non_finite: int = 0
    negative: int = 0  # Under the Poisson model.

    def plus(self, other: "PixelCounts") -> "PixelCounts":
        return PixelCounts(*(a + b for a, b in zip(self, other, strict=True)))

    def notes(self) -> list[str]:
        """What to warn the caller of. Raises if there is nothing to restore."""
        if not self.usable:
            raise ValueError(
                "image has no pixel to restore from: every one is NaN, infinite or False in mask."
            )
        notes = {
            "NaN or infinite pixel(s) were left out and filled in from their "
            "surroundings.": self.non_finite,
            "negative pixel(s) were counted as zero photons. For data with the background "
            "subtracted, Gaussian noise is the better model.": self.negative,
        }
        return [f"{count} {text}" for text, count in notes.items() if count]


def count_pixels(plan: Plan, window: Window | None = None) -> PixelCounts:
    total = PixelCounts()
    for part in plan.parts:
        values, trusted, broken = plan.stack.read(part, window)
        usable, negative = values.size if trusted is None else int(trusted.sum()), 0
        if posed_noise(plan.settings[part.channels.start]) == POISSON:
            negative = int(np.sum(values < 0, where=True if trusted is None else trusted))
        total = total.plus(PixelCounts(usable, broken, negative))
    return total


class Job:
    """A plan with its pixels in memory. So many of its parts may be worked on `at_once`."""

    def __init__(self, plan: Plan, at_once: int = 1) -> None:
        self.plan, self.at_once = replace(plan, stack=plan.stack.loaded(at_once)), at_once
        self.stack = self.plan.stack
        self._first: Problem | None = None
        self._first = self.problem(plan.parts[0])  # So that an objection comes at once.

    @property
    def notes(self) -> list[str]:
        """What the caller should be warned of, the plan's notes included."""
        return self.plan.notes + count_pixels(self.plan).notes()

    def problem(self, part: Part) -> Problem:
        first, self._first = self._first, None
        if first is not None and part == self.plan.parts[0]:
            return first
        return self.plan.problem(part)
