"""`restore`, `iterate` and `common_recipe`."""

import inspect
import math
import textwrap
import warnings
from collections.abc import Generator, Sequence
from typing import Any, Unpack

from numpy.typing import ArrayLike

from .planning import Plan, check, check_early, choose
from .planning.together import SAMPLE, combined
from .running import Job, Result, Run, Step, WarmStart, with_verdict
from .sampling.windows import spread
from .settings import SETTINGS, Recipe
from .settings.arguments import SettingArguments
from .stacks import is_lazy
from .tiling import (
    SURELY_FREE,
    check_limit,
    default_limit,
    exhaust,
    in_bytes,
    lazy_result,
    memory_needed,
    parts_at_once,
    tiled_result,
    tiling_for,
)
from .verdict import is_automatic, review


def restore(
    image: ArrayLike,
    psf: Any = None,
    *,
    mask: ArrayLike | None = None,
    start: ArrayLike | WarmStart | None = None,
    memory: int | str | None = None,
    **settings: Unpack[SettingArguments],
) -> Result:
    """Denoise or deconvolve an image by minimising F(K·u; image) + weight·R(u).

    Everything is in the image's own intensity units, and the input is never written to. With an
    automatic weight the result is checked at once, and safer choices are tried if it fails.

    Parameters
    ----------
    image : array
        Real numbers of any type. NaN and infinite pixels are left out, with a warning.
        A Dask or Zarr array gives a Dask array, which is restored as it is computed.
    {settings}
    mask : array of bool, optional
        True where a pixel is trusted. Of the image's shape, or that of its spatial axes.
    start : array or WarmStart, optional
        A first guess, or the state of an earlier call.
    memory : int or str, optional
        The most to take besides the image and the result, such as ``"2GB"``; by default half of
        what is free. An image that needs more is restored in overlapping tiles.

    Returns
    -------
    Result

    Raises
    ------
    ValueError
        For any bad argument, naming it and the way out.

    Examples
    --------
    >>> import numpy as np, napari_tvrestore as tv
    >>> step = np.repeat([0.0, 10.0], 5)
    >>> tv.restore(step, weight=5, tol=1e-7).image.round(2)
    array([1., 1., 1., 1., 1., 9., 9., 9., 9., 9.])
    """
    limit = None if memory is None else in_bytes(memory)
    call = check(image, psf, mask=mask, **settings)
    if limit:
        check_limit(call, limit)
    plan = exhaust(choose(call))
    result = _solved(plan, start, limit)
    if result.converged is None or not is_automatic(plan):
        return result
    verdict, retry = review(plan, result.image, converged=result.converged)
    if retry is not None:
        del result
        result = _solved(plan := exhaust(choose(retry)), None, limit)
        verdict = review(plan, result.image, converged=False).verdict
    if retry is not None or verdict == "failed":
        _warn([verdict.explanation])
    return with_verdict(result, verdict)


def _solved(plan: Plan, start: Any, limit: int | None) -> Result:
    image = plan.source.image
    lazy = is_lazy(image) and getattr(image, "chunks", None) is not None and start is None
    lazy &= plan.result_layout is plan.stack.layout
    tiling, need = None, memory_needed(plan, plan.result_layout.space)
    if is_lazy(plan.stack.image) and start is None and plan.result_layout is plan.stack.layout:
        # A corrected image is copied whole, unless it is restored frame by frame.
        size = plan.stack.image.dtype.itemsize * math.prod(plan.stack.layout.shape)
        need += size - size // len(plan.parts)
    if lazy or need > (limit or SURELY_FREE):
        tiling = tiling_for(plan, limit := limit or default_limit())
    if tiling is None or not (lazy or need > (limit or 0)):
        is_series = len(plan.parts) > 2
        job = Job(plan, parts_at_once(plan, (limit or default_limit()) - need) if is_series else 1)
        _warn(job.notes, depth=2)
        return Run(job, start).finish()
    if start is not None:
        raise ValueError("start cannot go with tiles; leave it out, or allow more memory.")
    check_early(plan)
    _warn(plan.notes + tiling.notes, depth=2)
    if lazy:
        return lazy_result(plan, tiling)
    result, counts = tiled_result(plan, tiling)
    _warn(counts.notes(), depth=2)
    return result


def iterate(
    image: ArrayLike,
    psf: Any = None,
    *,
    mask: ArrayLike | None = None,
    start: ArrayLike | WarmStart | None = None,
    **settings: Unpack[SettingArguments],
) -> Generator[Step, None, None]:
    """Restore an image one iteration at a time. The arguments are those of `restore`.

    It works in memory and in one piece, so it takes no `memory`. The last step's image is the
    one `restore` returns: if automatic choices fail their check, the steps of a second attempt
    follow. Leaving the loop frees the solver.

    Examples
    --------
    >>> import numpy as np, napari_tvrestore as tv
    >>> [step.iteration for step in tv.iterate(np.eye(8), weight=0.1, tol=0, max_iter=3)]
    [1, 2, 3]
    """
    job = Job(exhaust(choose(check(image, psf, mask=mask, **settings))))
    _warn(job.notes)
    return _steps(Run(job, start))


def common_recipe(
    images: Sequence[ArrayLike], psf: Any = None, **settings: Unpack[SettingArguments]
) -> Recipe:
    """One method for images that are to be compared, chosen from a sample of up to eight.

    No single image sets it, and empty ones have no say. Restore each with
    ``restore(image, **recipe)``, which measures its own background and follows its contrast.

    Parameters
    ----------
    images : sequence of arrays
        With the same axes and channels. They may be lazy.
    psf, **settings
        As for `restore`.

    Examples
    --------
    >>> import numpy as np, napari_tvrestore as tv
    >>> rng, cells = np.random.default_rng(0), np.kron(np.eye(4), np.ones((16, 16)))
    >>> wells = [rng.normal(light * cells, 5) for light in (100, 80, 40)]
    >>> recipe = tv.common_recipe(wells)
    >>> [round(tv.restore(well, **recipe).image[4:12, 4:12].mean() / 20) for well in wells]
    [5, 4, 2]
    """
    if not len(images):
        raise ValueError("images is empty; give those that are to be compared.")
    recipes, layouts = [], set()
    for index in spread(len(images), SAMPLE):
        call = check(images[index], psf, **settings)
        layouts.add((call.stack.layout.axes, channels := call.stack.layout.channels))
        if len(layouts) > 1:
            raise ValueError(f"images[{index}] has other axes or channels than those before it.")
        recipes.append(exhaust(choose(call)).recipe)
    return combined(recipes, channels)


def _steps(run: Run) -> Generator[Step, None, None]:
    try:
        yield from run.steps()
        if not is_automatic(plan := run.plan):
            return
        result = run.result()
    finally:
        del run
    verdict, retry = review(plan, result.image, converged=bool(result.converged))
    if retry is not None:
        _warn([f"{verdict.explanation} A second attempt follows, with safer choices."])
        yield from Run(Job(exhaust(choose(retry)))).steps()


def _warn(notes: list[str], depth: int = 1) -> None:
    for note in notes:
        warnings.warn(note, stacklevel=2 + depth)


def _spell_out_settings(function: Any) -> None:
    """Put each declared setting in the function's signature and docstring."""
    signature, keyword = inspect.signature(function), inspect.Parameter.KEYWORD_ONLY
    image, psf, *own, _ = signature.parameters.values()
    declared = [inspect.Parameter(n, keyword, default=s.default) for n, s in SETTINGS.items()]
    function.__signature__ = signature.replace(parameters=[image, psf, *declared[1:], *own])
    entries = []
    for name, setting in SETTINGS.items():
        text = setting.help + " A list gives one for each channel." * bool(setting.per_channel)
        entries += [f"{name} : {setting.kind}", textwrap.indent(textwrap.fill(text, 92), "    ")]
    function.__doc__ = (inspect.getdoc(function) or "").replace("{settings}", "\n".join(entries))


_spell_out_settings(restore)
