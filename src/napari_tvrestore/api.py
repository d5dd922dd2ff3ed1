"""`restore` and `iterate`."""

import warnings
from collections.abc import Generator, Sequence
from typing import Any

from numpy.typing import ArrayLike

from .estimate.defects import Defects
from .estimate.rules import WeightRule
from .model.noise import Noise
from .model.operator import ForwardModel
from .model.psf import CrossChannelPSF
from .model.regularizers import Regularizer
from .planning import Plan
from .psf.base import PSFModel
from .running import Job, Result, Run, Step, WarmStart
from .solvers import Solver
from .stacks import is_lazy
from .tiling import (
    SURELY_FREE,
    check_limit,
    default_limit,
    in_bytes,
    lazy_result,
    memory_needed,
    tiled_result,
    tiling_for,
)


def restore(
    image: ArrayLike,
    psf: ArrayLike | PSFModel | CrossChannelPSF | ForwardModel | None = None,
    *,
    noise: str | Noise | Sequence[str | Noise] = "auto",
    regularizer: str | Regularizer | Sequence[str | Regularizer] = "auto",
    weight: str | float | Sequence[float] | WeightRule = "auto",
    band_limit: str | bool | float | Sequence[Any] | None = "auto",
    defects: str | bool | Defects | Sequence[Defects | None] | None = "auto",
    axes: str | None = None,
    spacing: Sequence[float] | None = None,
    boundary: str = "auto",
    bounds: tuple[float | None, float | None] | None = None,
    mask: ArrayLike | None = None,
    couple_channels: bool = False,
    solver: str | Solver = "auto",
    tol: float | None = None,
    max_iter: int | None = None,
    start: ArrayLike | WarmStart | None = None,
    memory: int | str | None = None,
) -> Result:
    """Denoise or deconvolve an image by minimising F(K·u; image) + weight·R(u).

    Everything is in the image's own intensity units, and the input is never written to.
    `noise`, `regularizer`, `weight`, `band_limit` and `defects` also take a list, with one entry
    for each channel.

    Parameters
    ----------
    image : array
        Real numbers of any type. NaN and infinite pixels are left out, with a warning.
        A Dask or Zarr array gives a Dask array, which is restored as it is computed.
    psf : array, psf.Optics, list, CrossChannelPSF, LinearOperator or ForwardModel, optional
        The blur K over the spatial axes, with its origin at ``shape // 2``. It is normalised
        to sum 1. A list gives one for each channel. Without it the image is denoised.
    noise : {"auto", "gaussian", "poisson", "impulse"}, Camera or Lp
        The data term F: ½Σ(Ku − f)², Σ Ku − f + f·log(f/Ku) with u ≥ 0, or Σ|Ku − f|.
    regularizer : str, DirectionalTV or GeneralizedTV
        R: "auto", "tv", "tv-aniso", "isdtv", "mhotv", "hessian-frobenius", "hessian-nuclear"
        or "hessian-spectral".
        With a weight that is given, "auto" is "tv".
    weight : float or a rule
        Larger is smoother. "auto" has the least estimated error; the other rules are
        "discrepancy" and "laplace".
    band_limit : "auto", bool, float or one float for each spatial axis
        Denoise by deconvolving a Gaussian of this σ in pixels and blurring back. True estimates
        the width. "auto" tries it only if the regularizer and the weight are "auto" too.
    defects : "auto", bool or Defects
        Whether to find hot, dead and saturated pixels and leave them out. "auto" does so only
        if the noise and the solver are "auto" too.
    axes : str, optional
        A letter for each axis. Z, Y and X are restored jointly; T, C and I (independent
        images) one by one. The default is "X", "YX" or "ZYX".
    spacing : sequence of float, optional
        The voxel size along each spatial axis. Only the ratios matter, except that a PSF from
        optics needs it in µm.
    boundary : {"auto", "periodic", "reflect", "free"}
        "free" lets the specimen go on past the border. "auto" is "free" with a PSF and
        "reflect" without.
    bounds : (low, high), optional
        Limits on the result. Either may be None.
    mask : array of bool, optional
        True where a pixel is trusted. Of the image's shape, or that of its spatial axes.
    couple_channels : bool
        Whether the channels share their edges.
    solver : {"auto", "tvis", "irn", "ftvd", "bregman", "mfista"} or its options class
    tol : float, optional
        Stop when the objective is within this fraction of its minimum: by default 0.001 for
        the automatic solver. 0 runs exactly `max_iter` iterations.
    max_iter : int, optional
        The most iterations for each frame or channel.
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
    return _restore(**locals())


def iterate(image: ArrayLike, psf: Any = None, **options: Any) -> Generator[Step, None, None]:
    """Restore an image one iteration at a time. The arguments are those of `restore`.

    It works in memory and in one piece, so it takes no `memory`. The last step's image is the
    one `restore` returns. Leaving the loop frees the solver.

    Examples
    --------
    >>> import numpy as np, napari_tvrestore as tv
    >>> [step.iteration for step in tv.iterate(np.eye(8), weight=0.1, tol=0, max_iter=3)]
    [1, 2, 3]
    """
    start = options.pop("start", None)
    job = Job(Plan(image, psf, **options))
    _warn(job.notes, 3)
    return Run(job, start).steps()


def _restore(image: Any, start: Any, memory: Any, **arguments: Any) -> Result:
    limit = None if memory is None else in_bytes(memory)
    plan = Plan(image, **arguments)
    if limit:
        check_limit(plan, limit)
    plan.decided()
    lazy = is_lazy(image) and getattr(image, "chunks", None) is not None and start is None
    lazy &= plan.result_layout is plan.stack.layout
    tiling = None
    if lazy or memory_needed(plan, plan.result_layout.space) > (limit or SURELY_FREE):
        tiling = tiling_for(plan, limit or default_limit())
    if tiling is None or not (lazy or max(tiling.counts) > 1):
        job = Job(plan)
        _warn(job.notes)
        return Run(job, start).finish()
    if start is not None:
        raise ValueError("start cannot go with tiles; leave it out, or allow more memory.")
    plan.check_early()
    _warn(plan.notes + tiling.notes)
    if lazy:
        return lazy_result(plan, tiling)
    result, flaws = tiled_result(plan, tiling)
    _warn(flaws.notes())
    return result


def _warn(notes: list[str], stacklevel: int = 4) -> None:
    for note in notes:
        warnings.warn(note, stacklevel=stacklevel)
