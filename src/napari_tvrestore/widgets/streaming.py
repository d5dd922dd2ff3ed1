"""What a worker thread does. Nothing here touches Qt, so it can be tested without a thread."""

import threading
import time
from collections.abc import Callable, Generator
from contextlib import closing
from dataclasses import dataclass, field
from typing import Any

from ..kernels.compiler import Array
from ..stacks.job import Job
from ..stacks.plan import Plan
from ..stacks.recipe import Recipe
from ..stacks.results import Result, Step
from ..stacks.run import Run
from ..stacks.warm_start import WarmStart

_SHORTEST_INTERVAL = 0.04  # Seconds between pictures.
_RENDERING_SHARE = 0.1  # Of the worker's time, at most.

# Loads the data, which may be slow. Returns the arguments of `restore`, and notes on them.
Request = Callable[[], tuple[dict[str, Any], list[str]]]


@dataclass(frozen=True)
class Planned:
    """The automatic choices are made."""

    recipe: Recipe
    summary: str
    notes: list[str]


@dataclass(frozen=True)
class Picture:
    image: Array
    iteration: int
    part: int
    parts: int
    gap: float | None


@dataclass(frozen=True)
class Finished:
    result: Result
    seconds: float


@dataclass(frozen=True)
class Failed:
    """Holds text alone: an exception's traceback would keep the solver's arrays alive."""

    message: str


Message = Planned | Picture | Finished | Failed


def _set_event() -> threading.Event:
    event = threading.Event()
    event.set()
    return event


@dataclass
class Switches:
    """How the GUI thread steers the worker."""

    cancelled: threading.Event = field(default_factory=threading.Event)
    unpaused: threading.Event = field(default_factory=_set_event)
    # Cleared while a picture waits in Qt's queue, so that pictures never pile up.
    shown: threading.Event = field(default_factory=_set_event)


class _AbandonedError(Exception):
    pass


def stream(
    request: Request, warm: WarmStart, switches: Switches
) -> Generator[Message | None, None, None]:
    """Restore, and tell of it. None is a sign of life, which lets the worker be told to quit."""
    try:
        yield from _restore(request, warm, switches)
    except _AbandonedError:
        return
    except ValueError as error:
        yield Failed(str(error))
    except MemoryError:
        yield Failed("There is not enough memory for this image. Crop it, or use a smaller PSF.")
    except Exception as error:  # A worker that lets a RuntimeError out never reports back.
        yield Failed(f"{type(error).__name__}: {error}")


def _restore(
    request: Request, warm: WarmStart, switches: Switches
) -> Generator[Message | None, None, None]:
    def checkpoint() -> None:
        while not (switches.unpaused.wait(0.05) or switches.cancelled.is_set()):
            pass
        if switches.cancelled.is_set():
            raise _AbandonedError

    started = time.perf_counter()
    arguments, notes = request()
    plan = Plan(**arguments)
    for _ in plan.decide():
        checkpoint()
    job = Job(plan)
    yield Planned(plan.recipe, plan.summary, notes + job.notes)
    run, gap, due = Run(job, warm), None, 0.0

    def picture(step: Step) -> Picture:
        switches.shown.clear()
        return Picture(step.image, step.iteration, step.part, len(plan.parts), gap)

    with closing(run.steps(provisional=True)) as steps:
        for step in steps:
            gap = step.gap if step.gap is not None or step.iteration <= 1 else gap
            now = time.perf_counter()
            # A run that a slider cuts short still shows how far it got.
            interrupted = switches.cancelled.is_set() or not switches.unpaused.is_set()
            if (now >= due or interrupted) and switches.shown.is_set():
                message = picture(step)
                due = now + max(_SHORTEST_INTERVAL, (time.perf_counter() - now) / _RENDERING_SHARE)
                yield message
            del step  # A step that is still held would be copied.
            while not (switches.unpaused.is_set() or switches.cancelled.is_set()):
                waited = time.perf_counter()
                switches.unpaused.wait(0.05)
                started += time.perf_counter() - waited
                yield None
            if switches.cancelled.is_set():
                return
    yield Finished(run.result(), time.perf_counter() - started)
