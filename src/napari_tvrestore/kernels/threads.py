"""One pool that runs serial kernels side by side.

numba's own ``parallel=True`` can abort the process when two threads enter it, and napari
uses it too. So kernels here are serial and release the GIL. Each takes `blocks`, an array of
(start, stop) rows. Sums are kept per row and added in order, so no result depends on the
number of threads.
"""

import os
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache, lru_cache

import numba
import numpy as np

from .compiler import Array

# Below this many samples, waking a thread costs more than it saves.
_SAMPLES_PER_THREAD = 1 << 19
_MOST_THREADS = 64
_limit = ContextVar("limit", default=_MOST_THREADS)


def thread_count(samples: int) -> int:
    """Threads worth using on so many samples: at most ``NUMBA_NUM_THREADS``."""
    available: int = numba.config.NUMBA_NUM_THREADS
    return max(1, min(available, _limit.get(), samples // _SAMPLES_PER_THREAD))


@contextmanager
def at_most(count: int) -> Iterator[None]:
    """Limit the threads that the calling thread sets to work."""
    token = _limit.set(count)
    try:
        yield
    finally:
        _limit.reset(token)


@cache
def _pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(_MOST_THREADS, thread_name_prefix="tvrestore")


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pool.cache_clear)  # Threads do not survive a fork.


@lru_cache(maxsize=64)
def even_blocks(length: int, count: int) -> Array:
    """Cut ``range(length)`` into `count` blocks."""
    edges = length * np.arange(count + 1, dtype=np.int64) // count
    return np.stack([edges[:-1], edges[1:]], axis=1)


def run(task: Callable[[Array], object], blocks: Array, samples: int) -> None:
    """Call `task` on shares of `blocks`, which hold `samples` in all, and wait for every share."""
    if (threads := min(thread_count(samples), len(blocks))) == 1:
        task(blocks)
        return
    shares = [blocks[start:stop] for start, stop in even_blocks(len(blocks), threads).tolist()]
    others = [_pool().submit(task, share) for share in shares[1:]]
    try:
        task(shares[0])
    finally:
        for other in others:
            other.result()


def run_over(task: Callable[[Array], object], length: int, samples: int) -> None:
    """Share ``range(length)`` among the threads."""
    run(task, even_blocks(length, min(length, thread_count(samples))), samples)


def run_apart(task: Callable[[Array], object], length: int, samples: int) -> None:
    """Like `run_over`, for a task that adds to the indices just before and after its own.

    Even blocks go first, then odd ones, so no two threads meet. The blocks follow from the
    size alone, which keeps the order of additions the same on every machine.
    """
    pairs = min(length // 4, samples // _SAMPLES_PER_THREAD, _MOST_THREADS)
    if pairs < 2:
        task(even_blocks(length, 1))
        return
    blocks = even_blocks(length, 2 * pairs)
    for parity in (0, 1):
        run(task, blocks[parity::2].copy(), samples)
