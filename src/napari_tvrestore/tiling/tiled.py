"""`restore` for an image that is lazy, or too large to solve in one piece."""

import uuid
import warnings

import numpy as np

from ..kernels.arrays import Array
from ..planning import Plan
from ..running import PixelCounts, Result, result_of
from ..verdict import Judge
from .grid import Place, Tiling
from .memory import free_memory, spoken
from .pieces import ONE_TILE, exhaust, restore_tile, worker_threads

_LAZY_FRAMES = 4  # Each frame that is checked must be restored for it.


def lazy_result(plan: Plan, tiling: Tiling) -> Result:
    """A Dask array with a chunk for each tile, which reads its own share of the input."""
    import dask.array

    dtype = plan.stack.result_dtype
    image = dask.array.map_blocks(
        _Solver(plan, tiling),
        name=f"tvrestore-{uuid.uuid4().hex}",
        chunks=tiling.chunks,
        dtype=dtype,
        meta=np.empty((0,) * len(tiling.shape), dtype),
    )
    judge = Judge(plan, _LAZY_FRAMES)
    return result_of(plan, image, judge, iterations=0, converged=None, history=())


def tiled_result(plan: Plan, tiling: Tiling) -> tuple[Result, PixelCounts]:
    size = plan.stack.result_dtype.itemsize * np.prod(tiling.shape, dtype=float)
    if size > (free := free_memory()):
        raise ValueError(
            f"The result alone takes {spoken(size)}, over the {spoken(free)} of free memory. "
            "Pass a Dask or Zarr array to get a lazy result, or use `tvrestore run`."
        )
    image = np.empty(tiling.shape, plan.stack.result_dtype)
    iterations, converged, counts = 0, True, PixelCounts()
    for place in tiling:
        tile = exhaust(restore_tile(plan, tiling, place))
        image[tiling.index(place)] = tile.values
        iterations, converged = max(iterations, tile.iterations), converged and tile.converged
        counts = counts.plus(tile.counts)
    return result_of(plan, image, iterations=iterations, converged=converged, history=()), counts


class _Solver:
    """An object, so that Dask does not look into the plan for arrays to compute first."""

    def __init__(self, plan: Plan, tiling: Tiling) -> None:
        self._plan, self._tiling = plan, tiling

    def __call__(self, block_id: Place = ()) -> Array:
        with ONE_TILE, worker_threads():
            tile = exhaust(restore_tile(self._plan, self._tiling, block_id))
        if self._plan.settings[0].tol != 0 and not tile.converged:
            warnings.warn(f"A tile stopped at max_iter={self._plan.max_iter}.", stacklevel=1)
        return tile.values.copy()
