"""Driving a solver over every part of a job: the one stream that all front ends consume."""

import weakref
from collections import deque
from collections.abc import Callable, Generator
from contextlib import closing
from functools import cached_property, partial
from typing import Any

import numpy as np

from ..corrections import Given
from ..kernels.arrays import Array, drop_spares, recycling
from ..kernels.threads import side_by_side
from ..model.problem import Problem
from ..settings import limits
from ..solvers import Automatic, Iterate, Solver, State
from ..solvers.base import Iterates
from ..solvers.settling import default_iterates
from ..stacks import Part, Window
from .job import Job
from .results import Record, Result, Step, result_of
from .warm_start import WarmStart, checked_start, first_state


class Run:
    """Exhaust `steps`, then ask for the `result`. `inspect` sees each part's last estimate."""

    def __init__(
        self,
        job: Job,
        start: Any = None,
        *,
        keep_iterates: bool = True,
        inspect: Callable[[Part, Problem, Array], None] | None = None,
    ) -> None:
        self._at_once = job.at_once
        self.job, self.plan, self._inspect = job, job.plan, inspect
        self._layout = job.plan.result_layout
        self._input = job.stack.layout.arrange(np.asarray(job.stack.image))
        self._start = checked_start(start, self._layout)
        self._problem: Problem | None = None  # The one being solved.
        self.history: list[Record] = []
        self._converged, self._keeping = True, keep_iterates and job.plan.solver.keeps_iterates
        self.kept: list[Array] = []  # Every iterate so far, for a solver that keeps them.

    @cached_property
    def _output(self) -> Array:
        """Allocated late, when the first solve has passed its peak of memory."""
        drop_spares()
        return self._blank()

    def _blank(self) -> Array:
        return np.empty(self._layout.shape, self.job.stack.result_dtype)

    def steps(self, *, provisional: bool = False) -> Generator[Step, None, None]:
        """With `provisional`, also the glimpses that a solver gives during a long iteration."""
        for index in range(len(self.plan.parts)):
            yield from self._solve(index, provisional=provisional, silent=False)

    def finish(self) -> Result:
        def solve(index: int) -> None:
            deque(self._solve(index, provisional=False, silent=True), maxlen=0)

        solve(0)  # It makes what the others share.
        is_free = not (self._keeping or self._inspect or isinstance(self._start, WarmStart))
        side_by_side(solve, range(1, len(self.plan.parts)), self._at_once if is_free else 1)
        self.history.sort(key=lambda record: record.part)
        return self.result()

    def result(self) -> Result:
        return result_of(
            self.plan,
            self._output,
            iterations=max(record.iteration for record in self.history),
            converged=self._converged,
            history=tuple(self.history),
            iterates=np.array(self.kept) if self.kept else None,
        )

    def glimpse(self, step: Step, window: Window) -> Array:
        """(channel, *window) of the current step's part, before any correction of the result."""
        assert self._problem is not None
        answer = self._problem.answer(step._estimate()).reshape(-1, *self._layout.space)[:, *window]
        self._problem.units.to_user(
            answer, out := np.empty(answer.shape, self.job.stack.result_dtype)
        )
        return out

    def copy_finished(self, parts: range, image: Array) -> None:
        for part in (self.plan.parts[index] for index in parts):
            part.of(self._layout.arrange(image))[...] = part.of(self._layout.arrange(self._output))

    def _solve(self, index: int, *, provisional: bool, silent: bool) -> Generator[Step, None, None]:
        plan, part = self.plan, self.plan.parts[index]
        self._problem = problem = self.job.problem(part)
        # With neither blur nor weight there is nothing to solve, and no method to be true to.
        solver = Automatic() if _is_trivial(problem) else plan.solver
        state = first_state(self._start, part, problem, solver, self._layout)
        evaluate = partial(_objective, problem)
        iteration, last = 0, False
        with recycling(), closing(self._iterates(solver, problem, state)) as iterates:
            while not last:
                iterate = next(iterates)
                if not iterate.provisional:
                    iteration += 1
                    last = iterate.converged or iteration == plan.max_iter
                    self._record(index, problem, iteration, iterate, last)
                if not silent and (provisional or not iterate.provisional):
                    yield from _lend(
                        Step(
                            index,
                            iteration,
                            iterate.gap,
                            iterate.image,
                            partial(self._render, index, problem, finished=last),
                            evaluate,
                            iterate.change,
                        )
                    )
        self._problem = None

    def _iterates(self, solver: Solver, problem: Problem, state: State) -> Iterates:
        if (tol := self.plan.settings[0].tol) is None:
            return default_iterates(solver, problem, state)
        return solver.iterates(problem, state, tol)

    def _record(
        self, index: int, problem: Problem, iteration: int, iterate: Iterate, last: bool
    ) -> None:
        part, objective = self.plan.parts[index], iterate.objective
        if objective is None and last:
            objective = iterate.measure() if iterate.measure else problem.objective(iterate.image())
        if objective is not None:
            objective *= problem.objective_factor
            self.history.append(Record(index, iteration, objective, iterate.gap, iterate.inner))
        if self._keeping:
            if len(self.kept) < iteration:
                self.kept.append(self._render(index, problem, iterate.image()))
            for image in self.kept[iteration - 1 : None if last else iteration]:
                self._write(part, problem, iterate.image(), image)
        if last:
            if not iterate.converged:
                self._converged = False
            self._write(part, problem, iterate.image(), self._output)
            if self._inspect is not None:
                self._inspect(part, problem, iterate.image())

    def _render(
        self, index: int, problem: Problem, estimate: Array, *, finished: bool = False
    ) -> Array:
        parts, image = self.plan.parts, self._blank()
        arranged = self._layout.arrange(image)
        self.copy_finished(range(index + finished), image)
        for part in parts[index + 1 :]:
            part.of(arranged)[...] = part.of(self._input)
        if not finished:
            self._write(parts[index], problem, estimate, image, in_passing=True)
        return image

    def _write(
        self, part: Part, problem: Problem, estimate: Array, image: Array, in_passing: bool = False
    ) -> None:
        out = part.of(self._layout.arrange(image))
        settings, answer = self.plan.settings_for(part), problem.answer(estimate)
        for correction in self.plan.corrections:
            answer = correction.refine(problem, answer, settings, self.plan.origin or (0, 0))
        for correction in () if in_passing else self.plan.corrections:
            answer = correction.complete(problem, answer, settings)
        problem.units.to_user(answer.reshape(out.shape), out)
        if _is_trivial(problem):
            # The answer is the input itself, to its last digit.
            trusted = True if problem.trusted is None else problem.trusted.reshape(out.shape)
            np.copyto(out, part.of(self._input), where=trusted)
        if problem.bounded:
            np.clip(out, *limits(settings), out=out)
        given = Given(self.job.stack, part, settings)
        for correction in reversed(self.plan.corrections):
            correction.finish(out, given, settings)


def _is_trivial(problem: Problem) -> bool:
    return problem.weight == 0 and problem.blur.is_identity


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
