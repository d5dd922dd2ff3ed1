"""One napari thread worker at a time, and the latest request always wins."""

import atexit
import weakref
from collections.abc import Callable, Generator
from typing import Any

from napari.qt.threading import GeneratorWorker

from ..kernels.compiler import Array
from ..stacks.warm_start import WarmStart
from .streaming import Failed, Message, Picture, Planned, Request, Switches, stream

_runners: "weakref.WeakSet[Runner]" = weakref.WeakSet()


@atexit.register
def _stop_all() -> None:
    """Qt waits for its threads at exit, and a paused worker would wait for ever."""
    for runner in list(_runners):
        runner.stop()


class Runner:
    """Calls `deliver` with each message and `settled` when it falls idle, on the GUI thread."""

    def __init__(self, deliver: Callable[[Message], None], settled: Callable[[], None]) -> None:
        self._deliver, self._settled = deliver, settled
        self._warm = WarmStart()
        self._waiting: Callable[[], None] | None = None
        self._worker: GeneratorWorker | None = None
        self._messages: Generator[Any, None, None] | None = None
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

    def submit(self, request: Request, picture: Callable[[], Array | None]) -> None:
        """Run `request` next, from the last run's state or else from what `picture` then gives."""
        self._waiting = lambda: self._launch(request, picture())
        if self.busy:
            self._cancel()
        else:
            self._next()

    def stop(self) -> None:
        """End the work. Nothing more of it is delivered, and its memory goes."""
        self._waiting, self._muted = None, True
        self._cancel()
        self.forget()

    def forget(self) -> None:
        """Drop the solver's state. The next run does not resume from it."""
        self._warm = WarmStart()

    def _cancel(self) -> None:
        self._switches.cancelled.set()
        self._switches.unpaused.set()

    def _next(self) -> None:
        launch, self._waiting = self._waiting, None
        if launch is None:
            self._settled()
        else:
            launch()

    def _launch(self, request: Request, picture: Array | None) -> None:
        self._switches, self._muted = Switches(), False
        self._warm._picture = picture
        self._messages = messages = stream(request, self._warm, self._switches)

        def relay() -> Generator[Any, None, None]:
            yield from messages

        # Not create_worker: it lists every worker with the window, for good.
        self._worker = GeneratorWorker(relay)
        self._worker.yielded.connect(self._receive)
        self._worker.finished.connect(self._finished)
        self._worker.start()

    def _receive(self, message: Message | None) -> None:
        if isinstance(message, Failed):
            self.forget()
        # Of a run that was superseded, the progress still matters, but not the ending.
        wanted = isinstance(message, Planned | Picture) or not self._switches.cancelled.is_set()
        try:
            if message is not None and wanted and not self._muted:
                self._deliver(message)
        finally:
            if isinstance(message, Picture):
                self._switches.shown.set()

    def _finished(self) -> None:
        assert self._messages is not None
        self._messages.close()  # A worker that was told to quit leaves its generator open.
        self._worker = self._messages = None
        self._next()
