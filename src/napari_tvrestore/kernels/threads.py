"""One pool that runs serial kernels side by side.

A task takes the `start` and `stop` of its share. Sums are kept for each row or chunk and added in
order, so no result depends on the number of threads.
"""

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache, lru_cache
from itertools import pairwise

Task = Callable[[int, int], object]
Blocks = Sequence[tuple[int, int]]

# Below this many samples, waking a thread costs more than it saves.
_SAMPLES_PER_THREAD = 1 << 19
_MOST_THREADS = 64
_VARIABLES = ("TVRESTORE_NUM_THREADS", "NUMBA_NUM_THREADS")
_limit = ContextVar("limit", default=_MOST_THREADS)


@cache
def available() -> int:
    """As many as the environment asks for, or else one for each core that we may use."""
    for name in _VARIABLES:
        if text := os.environ.get(name, "").strip():
            if not (text.isdecimal() and int(text) > 0):
                raise ValueError(f"{name} is {text!r}; it must be a whole number of at least 1.")
            return int(text)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def thread_count(samples: int) -> int:
    """Threads worth using on so many samples."""
    return max(1, min(available(), _limit.get(), samples // _SAMPLES_PER_THREAD))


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
def even_blocks(length: int, count: int) -> Blocks:
    """Cut ``range(length)`` into `count` blocks."""
    return tuple(pairwise(length * index // count for index in range(count + 1)))


def run(task: Task, blocks: Blocks, samples: int) -> None:
    """Call `task` on each of `blocks`, which hold `samples` in all, and wait for the last."""
    waiting = iter(blocks)

    def work() -> None:
        for block in waiting:  # Whoever is free takes the next.
            task(*block)

    helpers = [_pool().submit(work) for _ in range(min(thread_count(samples), len(blocks)) - 1)]
    try:
        work()
    finally:
        for helper in helpers:
            if not helper.cancel():
                helper.result()


def run_over(task: Task, length: int, samples: int) -> None:
    """Share ``range(length)`` among the threads."""
    if (threads := min(length, thread_count(samples))) <= 1:
        task(0, length)
    else:
        run(task, even_blocks(length, threads), samples)


def run_apart(task: Task, length: int, samples: int) -> None:
    """Like `run_over`, for a task that adds to the indices just before and after its own.

    Even blocks go first, then odd ones, so no two threads meet. The blocks follow from the
    size alone, which keeps the order of additions the same on every machine.
    """
    pairs = min(length // 4, samples // _SAMPLES_PER_THREAD, _MOST_THREADS)
    if pairs < 2:
        task(0, length)
        return
    for parity in (0, 1):
        run(task, even_blocks(length, 2 * pairs)[parity::2], samples)
