"""A plan applied to an image in memory: one problem for each part of the stack."""

import numpy as np

from ..model.noise import POISSON
from ..model.problem import Problem
from .plan import Plan
from .stack import Part


class Job:
    """`notes` lists what the caller should be warned of, the plan's notes included."""

    def __init__(self, plan: Plan) -> None:
        self.plan, self.stack = plan.decided(), plan.stack.loaded()
        self.notes = plan.notes + self._inspect()
        self._first: Problem | None = None
        self._first = self.problem(plan.parts[0])  # So that an objection comes at once.

    def problem(self, part: Part) -> Problem:
        first, self._first = self._first, None
        if first is not None and part == self.plan.parts[0]:
            return first
        choice = self.plan.choices[part.channels.start]
        problem = self.plan.builder.build(self.stack.read(part), part.channels, choice)
        self.plan.check_solver(problem)
        return problem

    def _inspect(self) -> list[str]:
        non_finite = negative = usable = 0
        for part in self.plan.parts:
            values, trusted, broken = self.stack.read(part)
            non_finite += broken
            usable += trusted is None or bool(trusted.any())
            if self.plan.choices[part.channels.start].noise == POISSON:
                negative += int(np.sum(values < 0, where=True if trusted is None else trusted))
        if not usable:
            raise ValueError(
                "image has no pixel to restore from: every one is NaN, infinite or False in mask."
            )
        notes = {
            "NaN or infinite pixel(s) were left out and filled in from their "
            "surroundings.": non_finite,
            "negative pixel(s) were counted as zero photons. For data with the background "
            "subtracted, Gaussian noise is the better model.": negative,
        }
        return [f"{count} {text}" for text, count in notes.items() if count]
