"""What `restore` returns and `iterate` yields."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

from ..corrections import Finding
from ..kernels.arrays import Array
from ..planning import Plan
from ..settings import Recipe
from ..verdict import Judge, Verdict

_UNCHECKED = Verdict("doubtful", ["It did not come from `restore`, so it was not checked."])


class Record(NamedTuple):
    """One measurement of progress on one part (a frame of a channel) of the image."""

    part: int
    iteration: int
    objective: float
    gap: float | None  # Relative distance from the minimum, where the solver estimates it.
    inner: int  # Steps of an inner solver in this iteration, such as IRN's conjugate gradients.


@dataclass(frozen=True, eq=False)
class Result:
    """A finished restoration.

    Attributes
    ----------
    image : ndarray
        Of the input's shape and units: float64 for float64 input, otherwise float32. For a Dask
        or Zarr input it is a Dask array; nothing is solved yet, so `converged` is None.
    weight : float or tuple of float
        The weight used; one for each channel where they differ.
    iterations : int
        In a stack, the most that any frame or channel took.
    converged : bool
        Whether every frame and channel met the solver's stopping rule within ``max_iter``.
    history : tuple of Record
        ``(part, iteration, objective, gap, inner)`` wherever progress was measured, and at the end.
        Empty for an image restored in tiles.
    recipe : Recipe
        Every setting, with each "auto" replaced by what was chosen.
    summary : str
        What was done, and what you may want to do, in plain words.
    iterates : ndarray or None
        For Bregman iteration, every outer iterate, along a new first axis. A frame or channel
        that stopped early repeats its last.
    findings : tuple of Finding
        Each correction that acted or is suggested, and each note, with its evidence.
    details : str
        The measured and fitted values behind the choices.
    verdict : Verdict
        "good", "doubtful" or "failed", with reasons and advice. If the weight was given or the
        image is lazy, it is computed when first read, from both images as they are then.

    Examples
    --------
    >>> import numpy as np, napari_tvrestore as tv
    >>> result = tv.restore(np.eye(8), noise="gaussian", weight=0.1)
    >>> result.image.shape, result.weight, result.converged
    ((8, 8), 0.1, True)
    """

    image: Array = field(repr=False)
    weight: float | tuple[float, ...]
    iterations: int
    converged: bool | None
    history: tuple[Record, ...] = field(repr=False)
    recipe: Recipe = field(repr=False)
    summary: str = field(repr=False)
    iterates: Array | None = field(default=None, repr=False)
    findings: tuple[Finding, ...] = field(default=(), repr=False)
    details: str = field(default="", repr=False)
    _check: Judge | Verdict = field(default=_UNCHECKED, repr=False)

    @cached_property
    def verdict(self) -> Verdict:
        return self._check if isinstance(self._check, Verdict) else self._check(self.image)

    def __getstate__(self) -> dict[str, Any]:
        """The check needs the input, which must not travel with the result."""
        return self.__dict__ | {"_check": self.verdict}


def result_of(plan: Plan, image: Array, judge: Judge | None = None, **progress: Any) -> Result:
    recipe = plan.recipe
    return Result(
        image=image,
        weight=recipe.weight,
        recipe=recipe,
        summary=plan.summary,
        findings=plan.findings,
        details=plan.details,
        _check=judge or Judge(plan),
        **progress,
    )


def with_verdict(result: Result, verdict: Verdict) -> Result:
    summary = result.summary + f" {verdict.explanation}" * (verdict != "good")
    return replace(result, summary=summary, _check=verdict)


class Step:
    """One iteration. It stays valid after the solver has moved on.

    Attributes
    ----------
    iteration : int
        From 1, and from 1 again for each part.
    part : int
        Which frame or channel is being restored, counted from 0.
    gap : float or None
        The objective's relative distance from its minimum, if it was estimated at this step.
    change : float or None
        Where the solver stops once the picture has settled: how much it changed lately, if that
        was measured at this step. The run ends at 1 or less.

    Examples
    --------
    >>> import numpy as np, napari_tvrestore as tv
    >>> step = next(tv.iterate(np.eye(8), weight=0.1))
    >>> step.iteration, step.image.shape
    (1, (8, 8))
    """

    def __init__(
        self,
        part: int,
        iteration: int,
        gap: float | None,
        estimate: Callable[[], Array],
        render: Callable[[Array], Array],
        evaluate: Callable[[Array], float],
        change: float | None = None,
    ) -> None:
        self.part, self.iteration, self.gap, self.change = part, iteration, gap, change
        self._estimate, self._render, self._evaluate = estimate, render, evaluate

    @cached_property
    def image(self) -> Array:
        """The whole image so far. Parts not yet reached show the input."""
        return self._render(self._estimate())

    @cached_property
    def objective(self) -> float:
        """The objective of the current part, in the image's own units."""
        return self._evaluate(self._estimate())

    def _detach(self) -> None:
        """Let go of the solver's buffers, which are about to be overwritten."""
        snapshot = self._estimate().copy()
        self._estimate = lambda: snapshot

    def __repr__(self) -> str:
        return f"Step(part={self.part}, iteration={self.iteration})"
