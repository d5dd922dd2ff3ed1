"""Measuring the crosstalk on files of specimens that have one dye each."""

from dataclasses import dataclass

from qtpy.QtWidgets import QFileDialog

from ...files.controls import measured_crosstalk
from ...settings import Crosstalk
from ..qt.runner import Runner
from ..restoration import Restoration
from ..work.streaming import Failed, Message, Messages, Switches


@dataclass(frozen=True)
class _Measured(Message):
    crosstalk: Crosstalk


class CrosstalkTool:
    def __init__(self, work: Restoration) -> None:
        self._work, self.runner = work, Runner(self._receive, lambda: None)
        self._form = work.form.corrections.geometry
        self.controls = [self._form.measure]
        self._form.measure.changed.connect(self._ask)

    def _ask(self) -> None:
        """A channel that is not restored, or is transmitted light, needs no control."""
        form, paths = self._work.form, []
        for channel, name in enumerate(form.input.names):
            if channel in (*form.skipped, *form.transmitted):
                paths.append("none")
                continue
            title = f"Choose a specimen with only the dye of {name}"
            if not (path := QFileDialog.getOpenFileName(self._form.measure.native, title)[0]):
                return
            paths.append(path)

        def task(_: Switches) -> Messages:
            yield _Measured(measured_crosstalk(paths))

        self._work.status.say("Measuring the crosstalk…")
        self.runner.submit(task)

    def _receive(self, message: Message) -> None:
        if isinstance(message, Failed):
            self._work.status.say(message.message)
        if isinstance(message, _Measured):
            self._form.crosstalk.value = message.crosstalk
            self._work.status.say("Measured the crosstalk. Run unmixes it.")
