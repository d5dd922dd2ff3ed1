"""The Fit button, which adjusts the optics to the stack."""

from dataclasses import asdict, dataclass
from functools import partial
from typing import Any

from ...planning.psfs import model_of
from ...psf.fitting import fitting
from ...psf.optics import Optics
from ...stacks import Volume
from ..restoration import Restoration
from ..work.messages import Advance
from ..work.request import Request
from ..work.streaming import Message, Messages, Switches


@dataclass(frozen=True)
class _Fitted(Message):
    changes: dict[str, Any]  # Of the fields of `Optics`.
    doubt: str


class FitTool:
    def __init__(self, work: Restoration) -> None:
        self._work = work
        self.controls: list[Any] = [work.form.blur.fit]
        work.form.blur.fit.changed.connect(lambda: work.start(lambda r: partial(_fit, r)))
        work.heard.connect(self._heard)

    def _heard(self, message: Message) -> None:
        if not isinstance(message, _Fitted):
            return
        text = message.doubt or "The stack agrees with these optics."
        if message.changes:
            self._work.form.blur.fold.heading.setChecked(True)
            text = f"Fitted {self._work.form.blur.optics.adjust(message.changes)}."
        self._work.status.advance(text, 1)


def _fit(request: Request, _: Switches) -> Messages:
    """On the first channel with a PSF: the channels share the objective and the mounting."""
    call = request.call()
    models = [model_of(call.given_psf, channel) for channel in range(len(call.settings))]
    channel, nominal = next((c, m) for c, m in enumerate(models) if isinstance(m, Optics))
    if call.settings[0].skew:
        raise ValueError("Fit needs an upright stack, and this one is skewed.")
    if call.stack.layout.space_axes != "ZYX":
        raise ValueError("Fit needs a stack with the axes ZYX.")
    search = fitting(Volume(call.stack, channel), nominal, call.settings[channel].spacing or ())
    try:
        while True:
            yield Advance("Fitting the optics…", next(search))
    except StopIteration as end:
        fitted, doubt = asdict(end.value.optics), end.value.doubt
    yield _Fitted(
        {n: fitted[n] for n, value in asdict(nominal).items() if value != fitted[n]}, doubt
    )
