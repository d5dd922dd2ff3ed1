"""Driving a solver over every part of a job: the one stream that all front ends consume."""

import weakref
from collections import deque
from collections.abc import Generator
from contextlib import closing
from functools import partial
from typing import Any

import numpy as np

from ..kernels.compiler import Array
from ..model.problem import Problem
from .job import Job
from .results import Record, Result, Step
from .stack import Part
from .warm_start import checked_start, first_state


class Run:
    """Exhaust `steps`, then ask for the `result`."""

    def __init__(self, job: Job, start: Any = None) -> None:
        self.job = job
        self._start = checked_start(start, job.stack)
        self._output = np.empty(job.stack.image.shape, job.stack.result_dtype)
        self._history: list[Record] = []
        self._converged = True

    def steps(self) -> Generator[Step, None, None]:
        for index in range(len(self.job.parts)):
            yield from self._solve(index)

    def finish(self) -> Result:
        deque(self.steps(), maxlen=0)
        return self.result()

    def result(self) -> Result:
        recipe = self.job.recipe
        iterations = max(record.iteration for record in self._history)
        history = tuple(self._history)
        return Result(self._output, recipe.weight, iterations, self._converged, history, recipe)

    def _solve(self, index: int) -> Generator[Step, None, None]:
        job, part = self.job, self.job.parts[index]
        problem = job.problem(part)
        state = first_state(self._start, part, problem, job.solver)
        render, evaluate = partial(self._render, index, problem), partial(_objective, problem)
        with closing(job.solver.iterates(problem, state, job.tol)) as iterates:
            for iteration, iterate in enumerate(iterates, start=1):
                last = iterate.converged or iteration == job.max_iter
                if last or iterate.objective is not None:
                    objective = iterate.objective
                    if objective is None:
                        objective = problem.objective(iterate.image())
                    objective *= problem.objective_factor
                    self._history.append(Record(index, iteration, objective, iterate.gap))
                if last:
                    self._converged &= bool(iterate.converged)
                    self._write(part, problem, iterate.image(), self._output)
                yield from _lend(Step(index, iteration, iterate.gap, iterate.image, render, evaluate))
                if last:
                    return

    def _render(self, index: int, problem: Problem, estimate: Array) -> Array:
        stack, parts = self.job.stack, self.job.parts
        image = np.empty_like(self._output)
        arranged, finished = stack.layout.arrange(image), stack.layout.arrange(self._output)
        for part in parts[:index]:
            part.of(arranged)[...] = part.of(finished)
        for part in parts[index + 1 :]:
            part.of(arranged)[...] = part.of(stack.values)
        self._write(parts[index], problem, estimate, image)
        return image

    def _write(self, part: Part, problem: Problem, estimate: Array, image: Array) -> None:
        stack = self.job.stack
        out = part.of(stack.layout.arrange(image))
        problem.units.to_user(problem.blur.crop(estimate).reshape(out.shape), out)
        if problem.weight == 0 and problem.blur.is_identity:
            # The answer is the input itself, to its last digit.
            trusted = True if problem.trusted is None else problem.trusted.reshape(out.shape)
            np.copyto(out, part.of(stack.values), where=trusted)
        if problem.bounded:
            np.clip(out, *self.job.bounds, out=out)


def _objective(problem: Problem, estimate: Array) -> float:
    return problem.objective(estimate) * problem.objective_factor


def _lend(step: Step) -> Generator[Step, None, None]:
    """Yield `step`. Only if the caller still holds it afterwards does it cost a copy."""
    watched, held = weakref.ref(step), [step]
    del step
    try:
        yield held.pop()
    finally:
        if (kept := watched()) is not None:
            kept._detach()
