"""What follows the solver: the refinement, and giving back what must not change."""

from collections.abc import Callable

import numpy as np

from ..corrections.refinement import WINDOW, refined
from ..kernels.arrays import Array
from ..kernels.transforms import Shape
from ..model.problem import UNBOUNDED, Problem
from ..sampling.windows import as_planes
from ..settings import Settings
from ..stacks import Pixels, spatial_axes


def can_refine(settings: Settings, space: Shape) -> bool:
    sides = [length for length in space if length > 1]
    return settings.psf is None and len(sides) == 2 and min(sides) >= WINDOW


def reach(settings: Settings) -> int:
    """How far within a plane the refinement and the test for padding look, in pixels."""
    return max(
        WINDOW * bool(settings.refinement), settings.padding.reach if settings.padding else 0
    )


def refined_answer(
    problem: Problem, estimate: Array, settings: Settings, origin: Shape | None
) -> Array:
    """In the solver's units. `origin` is where the pixels lie in the whole image."""
    answer = problem.answer(estimate)
    if not settings.refinement or answer.ndim != 3:
        return answer
    corner = (0, 0) if origin is None else origin[-2:]
    return refined(problem, answer, settings.refinement, corner)


def keep_given(out: Array, read: Callable[[], Pixels], settings: Settings) -> None:
    """Hold a (channel, *space) result to the range of clipped data, and put the padding back."""
    clipped = settings.clipping != UNBOUNDED and settings.psf is None
    if not clipped and settings.padding is None:
        return
    pixels, axes = read(), spatial_axes(settings.axes)
    values = pixels.values if pixels.trusted is None else pixels.observed()
    padded = np.zeros(values.shape, bool)
    if settings.padding is not None:
        as_planes(padded, axes)[...] = settings.padding.kept(as_planes(values, axes))
    if clipped and (specimen := values[~padded] if padded.any() else values).size:
        # A recipe may be applied to an image with a wider range.
        low = np.fmin(settings.clipping[0], float(np.fmin.reduce(specimen, axis=None)))
        high = np.fmax(settings.clipping[1], float(np.fmax.reduce(specimen, axis=None)))
        np.clip(out, *np.clip([low, high], *settings.bounds), out=out)
    np.copyto(out, pixels.values, where=padded & np.isfinite(values), casting="unsafe")
