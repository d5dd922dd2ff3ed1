"""Carrying a solver's state from one restoration to the next."""

from typing import Any

import numpy as np

from ..kernels.arrays import Array
from ..model import checks
from ..model.operator import OperatorBlur
from ..model.problem import Problem
from ..model.units import Units
from ..solvers import Solver, State
from ..stacks import Layout, Part


class WarmStart:
    """Lets a restoration pick up where the last one stopped, finished or not.

    Pass the same object as ``start`` to one call after another on the same image. Any setting
    may change in between. It holds several copies of the image until it is deleted, and
    serves one call at a time. In a stack, it carries the frame or channel last worked on.

    Examples
    --------
    >>> import numpy as np, napari_tvrestore as tv
    >>> image = np.random.default_rng(0).normal(size=(64, 64))
    >>> warm = tv.WarmStart()
    >>> results = [tv.restore(image, weight=w, start=warm) for w in (0.5, 0.6, 0.7)]
    """

    def __init__(self) -> None:
        self._picture: Array | None = None  # A first guess for the parts that have no state.
        self._last: tuple[Part, Problem, type[Solver], State] | None = None

    def _resume(self, part: Part, problem: Problem, solver: Solver, layout: Layout) -> State:
        state = None
        if self._last is not None and self._last[0] == part:
            _, earlier, kind, old = self._last
            if _same_shapes(earlier, problem) and np.isfinite(old.image).all():
                state = _carried(old, earlier, problem, keep_duals=kind is type(solver))
        state = state or first_state(
            checked_start(self._picture, layout), part, problem, solver, layout
        )
        self._last = part, problem, type(solver), state
        return state


def checked_start(start: Any, layout: Layout) -> WarmStart | Array | None:
    if start is None or isinstance(start, WarmStart):
        return start
    image = checks.real_array("start", start)
    if image.shape != layout.shape or not np.isfinite(image).all():
        raise ValueError(
            f"start must be a WarmStart, or a finite array of the image's shape "
            f"{layout.shape}; this one has shape {image.shape}."
        )
    return layout.arrange(image)


def first_state(
    start: WarmStart | Array | None, part: Part, problem: Problem, solver: Solver, layout: Layout
) -> State:
    if start is None:
        return State(problem.first_guess())
    if isinstance(start, WarmStart):
        return start._resume(part, problem, solver, layout)
    image = problem.units.to_solver(part.of(start))
    if not isinstance(problem.blur, OperatorBlur):
        image = image.reshape(problem.data.shape)
    return State(problem.clip(problem.blur.extend(image)), warm=True)


def _same_shapes(old: Problem, new: Problem) -> bool:
    """An operator's image is no window on the data, so it suits only another of its kind."""
    operators = {isinstance(problem.blur, OperatorBlur) for problem in (old, new)}
    alike = operators == {False} or (operators == {True} and old.blur.grid == new.blur.grid)
    return alike and old.data.shape == new.data.shape


def _carried(state: State, old: Problem, new: Problem, *, keep_duals: bool) -> State:
    same_grid = old.blur.margins == new.blur.margins
    image = state.image.copy() if same_grid else new.blur.extend(old.blur.crop(state.image))
    carried = State(new.clip(_converted(image, old.units, new.units)), warm=True)
    terms = ("noise", "regularizer", "units", "scales", "coupled")
    same_terms = all(getattr(old, name) == getattr(new, name) for name in terms)
    if keep_duals and same_grid and same_terms and old.blur.edge == new.blur.edge and old.weight:
        carried.duals, carried.penalties = state.duals, dict(state.penalties)
        carried.reweigh(new.weight / old.weight)
    return carried


def _converted(image: Array, old: Units, new: Units) -> Array:
    if old == new:
        return image
    return new.to_solver(image.astype(np.float64) * old.scale + old.offset)
