"""One napari thread worker at a time, and the latest task always wins."""

import atexit
import time
import weakref
from collections.abc import Callable
from functools import partial

from napari.qt.threading import GeneratorWorker
from qtpy.QtCore import QThreadPool, QTimer

from ...stacks import Window
from ..work.streaming import Message, Messages, Switches, Task, stream

_EXIT_PATIENCE = 30_000  # Milliseconds.
_FRAME = 20  # Milliseconds. Qt may put off a repaint for about so long.
_runners: "weakref.WeakSet[Runner]" = weakref.WeakSet()


@atexit.register
def _stop_all() -> None:
    """A worker that outlives Qt's own clean-up aborts the process, and a paused one hangs it."""
    busy = [runner for runner in _runners if runner.busy]
    for runner in busy:
        runner.stop()
    if busy and (pool := QThreadPool.globalInstance()) is not None:
        pool.waitForDone(_EXIT_PATIENCE)


def _painted(switches: Switches, started: float) -> None:
    """Runs after the repaint, which without a graphics card is most of a picture's cost."""
    taken = max(time.perf_counter() - started - _FRAME / 2000, 0)
    # A new layer takes far longer than new data, and says nothing of the next picture.
    switches.showing_time = min(taken, 2 * switches.showing_time + 0.05)


class Runner:
    """Calls `deliver` with each message and `settled` when it falls idle, on the GUI thread."""

    def __init__(self, deliver: Callable[[Message], None], settled: Callable[[], None]) -> None:
        self._deliver, self._settled = deliver, settled
        self._waiting: Task | None = None
        self._worker: GeneratorWorker | None = None
        self._messages: Messages | None = None
        self._switches = Switches()
        self._muted = False
        _runners.add(self)

    @property
    def busy(self) -> bool:
        return self._worker is not None

    @property
    def paused(self) -> bool:
        return self.busy and not self._switches.unpaused.is_set()

    @paused.setter
    def paused(self, paused: bool) -> None:
        (self._switches.unpaused.clear if paused else self._switches.unpaused.set)()

    def look_at(self, view: Window | None) -> None:
        self._switches.view = view

    def submit(self, task: Task) -> None:
        self._waiting = task
        if self.busy:
            self._cancel()
        else:
            self._next()

    def stop(self) -> None:
        """End the work. Nothing more of it is delivered."""
        self._waiting, self._muted = None, True
        self._cancel()

    def _cancel(self) -> None:
        self._switches.cancelled.set()
        self._switches.unpaused.set()

    def _next(self) -> None:
        task, self._waiting = self._waiting, None
        if task is None:
            self._settled()
            return
        last, self._muted = self._switches, False
        self._switches = Switches(showing_time=last.showing_time, view=last.view)
        self._messages = messages = stream(task, self._switches)

        def relay() -> Messages:
            yield from messages

        # Not create_worker: it lists every worker with the window, for good.
        self._worker = GeneratorWorker(relay)
        self._worker.yielded.connect(self._receive)
        self._worker.finished.connect(self._finished)
        self._worker.start()

    def _receive(self, message: Message | None) -> None:
        if message is None:
            return
        switches, started = self._switches, time.perf_counter()
        try:
            if not self._muted and (message.outlives_task or not switches.cancelled.is_set()):
                self._deliver(message)
        finally:
            if message.paced:
                switches.shown.set()
                QTimer.singleShot(_FRAME, partial(_painted, switches, started))

    def _finished(self) -> None:
        assert self._messages is not None
        self._messages.close()  # A worker that was told to quit leaves its generator open.
        self._worker = self._messages = None
        self._next()
