"""Convergence, the residual, quality against a reference, and the iterates."""

import math
from collections.abc import Callable
from typing import Any

from magicgui.widgets import CheckBox, PushButton
from napari.layers import Image

from ...files.lazy import stacked, without_alpha
from ...running import Record
from ..layers.access import full_resolution
from ..layers.roles import HISTORY, RESIDUAL, channel_layers, layer_choices
from ..qt.controls import Choice, Fold, group, plain_label
from ..qt.plot import Plot
from ..restoration import Restoration
from ..work.messages import Finished, Picture
from ..work.request import Extras
from ..work.streaming import Message
from ..work.trials import Measured, measure_resolution


class DiagnoseTool:
    """Calls `changed` when it wants more of a run."""

    def __init__(self, work: Restoration, changed: Callable[[], None]) -> None:
        self._work, self._changed = work, changed
        self._records: tuple[Record, ...] = ()
        self._residual = CheckBox(
            name="residual",
            text="Show what was removed",
            tooltip="The residual, in units of the noise. It should be featureless, within ±3: "
            "any structure in it was lost.",
        )
        self._history = CheckBox(
            name="keep_history",
            text="Keep the iterates",
            tooltip="A layer with a slider through the run. It takes at most 128 MB.",
        )
        self._reference = Choice(
            lambda _: layer_choices(work.viewer, Image),
            blank="None",
            name="reference",
            label="Reference",
            tooltip="A layer with the truth, to measure PSNR, SNR and SSIM against.",
        )
        self._quality = plain_label(name="quality", visible=False)
        self._plot = Plot(work.viewer, "convergence_plot")
        measure = PushButton(
            name="measure_resolution",
            text="Measure resolution",
            tooltip="Before and after, from the agreement of two halves of the data.",
        )
        measure.changed.connect(self._measure)
        self._resolution = plain_label(name="resolution", visible=False)
        switches = [self._residual, self._history, self._reference]
        self.controls: list[Any] = [*switches, self._quality, measure, self._resolution, self._plot]
        self.fold = Fold("Diagnose", [group(switches), *self.controls[3:]], labels=False)
        for switch in switches:
            switch.changed.connect(self._switched)
        self.fold.heading.toggled.connect(lambda _: self._draw())
        work.extras = self._extras
        work.heard.connect(self._heard)

    def _extras(self) -> Extras:
        reference = None
        if (layer := self._reference.value) is not None:
            reference, shape = full_resolution(layer), self._work.form.input.array().shape
            reference = without_alpha(reference) if layer.rgb else reference
            channels = channel_layers(self._work.viewer, layer)
            if 1 < len(channels) == len(self._work.form.input.sources()):
                reference = stacked(list(map(full_resolution, channels)))
            if tuple(reference.shape) != tuple(shape):
                raise ValueError(
                    f"The reference “{layer.name}” has shape {tuple(reference.shape)}, but the "
                    f"image has {tuple(shape)}."
                )
        return Extras(self._residual.value, self._history.value, reference)

    def _switched(self, value: Any) -> None:
        for kind, switch in ((RESIDUAL, self._residual), (HISTORY, self._history)):
            if not switch.value:
                self._work.outputs.remove(kind)
        self._quality.visible = False
        if value and not self._work.live:
            self._work.status.say("That comes with the next run.")
        self._changed()

    def _measure(self) -> None:
        self._resolution.visible = False
        self._work.trial(measure_resolution, "µm" if self._work.form.input.voxel else "px")

    def _heard(self, message: Message) -> None:
        if isinstance(message, Measured):
            names = self._work.channel_names
            self._resolution.value = "\n".join(
                f"{names[channel]}. " * (len(names) > 1) + sentence
                for channel, sentence in message.sentences.items()
            )
            self._resolution.visible = True
            done = message.share == 1
            self._work.status.advance("Measured." if done else "Measuring…", message.share)
        if isinstance(message, Picture | Finished) and message.records:
            self._records = message.records
            self._draw()
        if isinstance(message, Finished) and message.quality:
            self._quality.value = "Input:\n{}\nResult:\n{}".format(*message.quality)
            self._quality.visible = True

    def _draw(self) -> None:
        if not (self._records and self.fold.heading.isChecked()):
            return
        records = [record for record in self._records if record.part == self._records[-1].part]
        gaps = [r for r in records if r.gap and math.isfinite(r.gap)]
        if len(gaps) > 1:
            x, y = [r.iteration for r in gaps], [100 * (r.gap or 0) for r in gaps]
            self._plot.draw(x, y, ("Iteration", "% over minimum"), (False, True))
        else:
            x, y = [r.iteration for r in records], [r.objective for r in records]
            self._plot.draw(x, y, ("Iteration", "Objective"), (False, False))
