"""One pool that runs serial kernels side by side.

A task takes the `start` and `stop` of its share. Sums are kept for each row or chunk and added in
order, so no result depends on the number of threads.
"""

import math
import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from functools import cache, lru_cache, partial
from itertools import pairwise
from threading import Event, Lock
from typing import TypeVar

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")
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
    worth = samples // _SAMPLES_PER_THREAD
    return min(available(), _limit.get(), worth) if worth > 1 else 1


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


def run(phases: Sequence[tuple[Task, Blocks]], samples: int) -> None:
    """Call each phase's task on each of its blocks. A phase begins when the one before is done."""
    threads = min(thread_count(samples), max(len(blocks) for _, blocks in phases))
    if threads == 1:
        for task, blocks in phases:
            for block in blocks:
                task(*block)
        return
    shared = [_Phase(task, blocks) for task, blocks in phases]

    def work() -> None:
        shared[0].help()
        for before, phase in pairwise(shared):
            before.wait()
            phase.help()

    for _ in range(threads - 1):
        _pool().submit(work)
    work()
    shared[-1].wait()
    for phase in shared:
        if phase.error is not None:
            raise phase.error


class _Phase:
    """Whoever is free takes the next block, so a thread that comes late holds nobody up."""

    def __init__(self, task: Task, blocks: Blocks) -> None:
        self.error: BaseException | None = None
        self._waiting = [partial(task, *block) for block in blocks]
        self._unclaimed = self._unfinished = len(blocks)
        self._counting, self._running = Lock(), Lock()
        self._running.acquire()

    def help(self) -> None:
        while self._claim():
            try:
                self._waiting.pop()()
            except BaseException as error:
                self.error = error
            with self._counting:
                self._unfinished -= 1
                if not self._unfinished:
                    self._running.release()

    def wait(self) -> None:
        with self._running:
            pass

    def _claim(self) -> bool:
        with self._counting:
            self._unclaimed -= 1
            return self._unclaimed >= 0


def run_over(task: Task, length: int, samples: int) -> None:
    """Share ``range(length)`` among the threads."""
    if (threads := min(length, thread_count(samples))) <= 1:
        task(0, length)
    else:
        run([(task, even_blocks(length, threads))], samples)


def side_by_side(
    function: Callable[[_Item], _Result], items: Sequence[_Item], most: int = _MOST_THREADS
) -> list[_Result]:
    """Like `map`, for work that is too small or too mixed for its kernels to share it out."""
    if (threads := min(available(), _limit.get(), len(items), most)) <= 1:
        return list(map(function, items))
    results: dict[int, _Result] = {}
    context, failed = copy_context(), Event()  # The context holds NumPy's handling of errors.

    def alone(index: int) -> None:
        with at_most(1):
            results[index] = function(items[index])

    def task(index: int, _: int) -> None:
        try:
            if not failed.is_set():
                context.copy().run(alone, index)
        except BaseException:
            failed.set()
            raise

    run(
        [(task, [(index, 0) for index in reversed(range(len(items)))])],
        threads * _SAMPLES_PER_THREAD,
    )
    return [results[index] for index in range(len(items))]


def run_apart(
    task: Task, length: int, samples: int, prepare: Callable[[slice], object] | None = None
) -> None:
    """Like `run_over`, for a task that adds to the indices just before and after its own.

    Even blocks go first, then odd ones, so no two threads meet. The blocks follow from the
    size alone, which keeps the order of additions the same on every machine. `prepare` covers each
    index once, just before `task` first reaches it, so that it is still in the cache by then.
    """
    # Past a few threads' worth, blocks grow too, for each costs a call.
    worth = samples // _SAMPLES_PER_THREAD
    pairs = min(length // 4, worth, 2 * math.isqrt(worth), _MOST_THREADS)
    ready = prepare or (lambda _: None)
    if pairs < 2:
        ready(slice(None))
        task(0, length)
        return

    def prepared(reach: int, start: int, stop: int) -> None:
        ready(slice(max(start - reach, 0), stop + reach))
        task(start, stop)

    ready(slice(-1, None))  # The first block may wrap around to it.
    blocks = even_blocks(length, 2 * pairs)
    run([(partial(prepared, 1), blocks[::2]), (partial(prepared, -1), blocks[1::2])], samples)
