"""Running a task so that the window can pause it, end it, and keep up with it."""

import logging
import math
import threading
import time
import traceback
from collections.abc import Callable, Generator
from contextlib import closing
from dataclasses import dataclass, field
from typing import Any, ClassVar, TypeVar

from ...stacks import Window

_SHORTEST_INTERVAL, _LONGEST_INTERVAL = 0.04, 0.5  # Seconds between pictures.
_LONGEST_SILENCE = 2.0
# `benchmarks/latency.py streaming watching` measures the loss and the waits.
_SHOWING_SHARE = 0.03  # Of the time, unless that would try the user's patience:
_PATIENCE, _PATIENT_SHARE = 0.8, 0.075  # seconds, or this share of the run if that is more.

_Value = TypeVar("_Value")
_Message = TypeVar("_Message")


class Message:
    """What a task tells the window."""

    # Whether it is still of use once a newer task is waiting.
    outlives_task: ClassVar[bool] = False
    # Whether the task waits for it to be shown before it sends another like it.
    paced: ClassVar[bool] = False


@dataclass(frozen=True)
class Failed(Message):
    """Holds text alone: an exception's traceback would keep the solver's arrays alive."""

    message: str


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
    showing_time: float = 0.0
    paused_time: float = 0.0
    view: Window | None = None  # Where the user looks now.

    def clock(self) -> float:
        """Seconds, which stand still during a pause."""
        return time.perf_counter() - self.paused_time


Messages = Generator[Message | None, None, None]
# Yields None wherever it may be paused or given up.
Task = Callable[[Switches], Messages]


class Pacer:
    """Decides when the next picture is worth its cost: often at first, when most changes."""

    def __init__(self, switches: Switches, delay: float = 0.0) -> None:
        self._switches, self._delay = switches, delay
        self._start = self._told = switches.clock()
        self._last, self._making_time = -math.inf, 0.0  # Of the latest picture.

    @property
    def interrupted(self) -> bool:
        return self._switches.cancelled.is_set() or not self._switches.unpaused.is_set()

    def offer(
        self, make: Callable[[], Message | None], left: float | None = None
    ) -> Message | None:
        """`left` is the forecast of the seconds to go."""
        switches, now = self._switches, self._switches.clock()
        rest = min(max((now - self._start) / 4, _SHORTEST_INTERVAL), _LONGEST_INTERVAL)
        cost = self._making_time + switches.showing_time
        patience = max(_PATIENCE, _PATIENT_SHARE * (now - self._start + (left or 0)))
        due = now >= self._last + max(rest, min(cost / _SHOWING_SHARE, patience))
        due &= now >= self._start + self._delay
        # A run that a slider cuts short still shows how far it got.
        if not ((due or self.interrupted) and switches.shown.is_set()):
            return None
        message = make()
        self._last = self._told = now
        self._making_time = switches.clock() - now
        return message

    def wants_news(self) -> bool:
        """Whether to report in words, because the next picture is long in coming."""
        now = self._switches.clock()
        if wanted := now - self._told > _LONGEST_SILENCE:
            self._told = now
        return wanted


def silently(work: Generator[Any, None, _Value]) -> Generator[None, None, _Value]:
    """Keeps the chances to give up, and drops the messages."""
    return relayed(work, lambda _: None)


def relayed(
    work: Generator[Any, None, _Value], convert: Callable[[Any], _Message | None]
) -> Generator[_Message | None, None, _Value]:
    try:
        while True:
            message = next(work)
            yield None if message is None else convert(message)
    except StopIteration as end:
        return end.value
    finally:
        work.close()


def stream(task: Task, switches: Switches) -> Messages:
    """The task's messages. None is a sign of life, which lets the worker be told to quit."""
    try:
        with closing(task(switches)) as messages:
            for message in messages:
                if message is not None:
                    if message.paced:
                        switches.shown.clear()
                    yield message
                    # Choices just made lead straight to a picture, so that a drag never starves.
                    if message.outlives_task and not message.paced:
                        continue
                while not (switches.unpaused.is_set() or switches.cancelled.is_set()):
                    waited = time.perf_counter()
                    switches.unpaused.wait(0.05)
                    switches.paused_time += time.perf_counter() - waited
                    yield None
                if switches.cancelled.is_set():
                    return
    except (ValueError, OSError) as error:
        yield Failed(str(error))
    except MemoryError:
        yield Failed("There is not enough memory. Set a lower memory limit in the expert settings.")
    except Exception as error:  # A worker that lets a RuntimeError out never reports back.
        logging.getLogger(__name__).error("Unexpected error:\n%s", traceback.format_exc())
        yield Failed(f"{type(error).__name__}: {error}")
