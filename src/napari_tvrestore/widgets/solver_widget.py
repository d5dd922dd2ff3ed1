"""The one implementation behind every solver's widget."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, ClassVar

import napari
import numpy as np
from magicgui.widgets import CheckBox, Container, PushButton, Slider
from napari.layers import Image, Layer
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QFrame, QScrollArea

from ..estimate.rules import WEIGHT_RULES
from ..kernels.compiler import Array
from ..solvers import Solver
from .blur_form import BlurForm
from .controls import Fold, LogSlider, group
from .input_form import InputForm
from .layers import OutputLayer, full_resolution, unwrapped
from .lifetime import ClosingWatcher
from .method_form import MethodForm
from .model_form import ModelForm
from .runner import Runner
from .status import Status
from .streaming import Failed, Finished, Message, Picture, Planned, Request

_NARROWEST = 310  # Pixels: room for the longest label beside a usable control.


class SolverWidget(Container):
    """Restores an image layer into one output layer. Every control is an attribute, by name."""

    solver: ClassVar[Solver]

    def __init__(self, napari_viewer: "napari.Viewer | None" = None) -> None:
        self._controls: dict[str, Any] = {}
        self._viewer = unwrapped(napari_viewer or napari.current_viewer())
        if self._viewer is None:
            raise ValueError("There is no napari viewer; open one first.")
        self._quiet = True  # While set, a control's change is not the user's wish to run.
        super().__init__(labels=False)
        self._outputs: list[OutputLayer] = []
        self._output: OutputLayer | None = None
        self._watched: list[Any] = []
        self._iterates: Array | None = None
        self._runner = Runner(self._receive, self._settled)
        self._watcher = ClosingWatcher(self.native, lambda: self._runner.busy, self._stop)
        self._build()
        self._connect()
        if isinstance(active := self._viewer.layers.selection.active, Image):
            self.image.value = active
        self._image_chosen()
        self._quiet = False

    def __getattr__(self, name: str) -> Any:
        controls = self.__dict__.get("_controls", {})
        return controls[name] if name in controls else super().__getattr__(name)

    @property
    def running(self) -> bool:
        """Whether a worker is at work, or paused."""
        return self._runner.busy

    def _build(self) -> None:
        self._input = InputForm(lambda: self._layers(Image))
        self._blur = BlurForm(lambda: self._layers(Image))
        self._model, self._method = ModelForm(self.solver), MethodForm(self.solver, self._layers)
        self._status = Status()
        strength = [
            LogSlider(
                name="weight",
                label="Strength",
                tooltip="Further right is smoother. Type one value, or one for each channel.",
            ),
            CheckBox(
                value=True,
                name="auto_weight",
                text="Automatic strength",
                tooltip="Choose the strength from the image's noise.",
            ),
        ]
        main = [*self._input.widgets, *self._blur.widgets, *self._model.main, *strength]
        actions = [
            PushButton(name="run", text="Run", tooltip="Restore from the beginning."),
            PushButton(name="pause", text="Pause", enabled=False, tooltip="Hold, or go on."),
            PushButton(
                name="stop", text="Stop", enabled=False, tooltip="End, and keep the picture so far."
            ),
            CheckBox(
                name="live",
                text="Live",
                tooltip="Carry on from the current picture whenever a setting changes.",
            ),
        ]
        scrubber = Slider(
            value=1,
            min=1,
            max=1,
            name="outer_step",
            label="Step",
            tooltip="Look through the steps of the last run.",
        )
        self._scrubbing = group([scrubber], visible=False)
        folds = [Fold("Method", self._method.widgets, opened=True)] if self._method.widgets else []
        folds.append(Fold("Expert settings", self._model.expert, name="expert"))
        self._settings: list[Any] = [*main, *self._method.widgets, *self._model.expert]
        self._controls = {
            w.name: w for w in (*self._settings, *actions, scrubber, *self._status.widgets)
        }
        self.extend(
            [
                group(main),
                group(actions, layout="horizontal", labels=False),
                *self._status.widgets,
                self._scrubbing,
            ]
        )
        self._append_scrolling(group(folds, labels=False))
        self.margins = (4, 4, 4, 4)
        self.native.layout().setSpacing(4)

    def _append_scrolling(self, container: Container) -> None:
        """Open folds scroll, so that they never push Run off a small screen."""
        self.append(container)
        container.native.layout().addStretch()
        area = QScrollArea()
        area.setWidgetResizable(True)
        area.setFrameShape(QFrame.Shape.NoFrame)
        area.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        area.setWidget(container.native)
        area.setMinimumWidth(_NARROWEST)
        self.native.layout().addWidget(area, 1)

    def _connect(self) -> None:
        self.image.changed.connect(self._image_chosen)
        self.weight.changed.connect(self._weight_set)
        for control in self._settings:
            control.changed.connect(self._changed)
        self.live.changed.connect(self._live_toggled)
        self.run.changed.connect(self._run)
        self.pause.changed.connect(self._toggle_pause)
        self.stop.changed.connect(self._stop)
        self.outer_step.changed.connect(self._scrub)
        events = self._viewer.layers.events
        events.removed.connect(self._layer_removed, position="first")
        for event in (events.inserted, events.removed, events.reordered):
            event.connect(self.reset_choices)

    # Following the viewer

    def _layers(self, kind: type[Layer]) -> list[tuple[str, Any]]:
        return [(layer.name, layer) for layer in self._viewer.layers if isinstance(layer, kind)]

    def reset_choices(self, *_: Any) -> None:
        was_quiet, self._quiet = self._quiet, True
        try:
            super().reset_choices()
        finally:
            self._quiet = was_quiet

    def _chosen_layers(self) -> list[Layer]:
        return [value for control in self._settings if isinstance(value := control.value, Layer)]

    def _watch_layers(self) -> None:
        for event in self._watched:
            event.disconnect(self._layer_edited)
        self._watched = [layer.events.data for layer in self._chosen_layers()]
        if (image := self.image.value) is not None:
            self._watched += [image.events.scale, image.events.axis_labels]
        for event in self._watched:
            event.connect(self._layer_edited)

    def _layer_edited(self, event: Any) -> None:
        if event.source is self.image.value:
            if event.type == "axis_labels" or len(self._input.letters) != len(
                full_resolution(event.source).shape
            ):
                self._input.read_layer()
            elif event.type == "scale":
                self._input.read_scale()
        # A Shapes layer also announces the start of an edit, when its data are still the old ones.
        if not str(getattr(event, "action", "")).endswith("ing") and not self._is_output(
            event.source
        ):
            self._changed()

    def _is_output(self, layer: Layer) -> bool:
        return self._output is not None and layer is self._output.layer

    def _layer_removed(self, event: Any) -> None:
        current = self._output is not None and self._output.involves(event.value)
        if current or any(layer is event.value for layer in self._chosen_layers()):
            self._stop()
        if current:
            self._output = None
            self._offer_iterates(None)
        self._outputs = [output for output in self._outputs if not output.involves(event.value)]

    # Following the controls

    def _image_chosen(self) -> None:
        self._stop()
        self._offer_iterates(None)
        self._input.read_layer()
        if (layer := self.image.value) is not None and self.auto_weight.value:
            self.weight.centre_on(float(f"{0.03 * np.ptp(layer.contrast_limits):.1g}"))
        self._status.say("Open an image to begin." if layer is None else "Ready.")
        self._refresh()

    def _weight_set(self) -> None:
        with self.auto_weight.changed.blocked():
            self.auto_weight.value = False

    def _live_toggled(self, live: bool) -> None:
        if live:
            self._changed()
        elif not self.running:
            self._runner.forget()

    def _changed(self) -> None:
        self._refresh()
        if self.live.value and not self._quiet:
            self._start(resume=True)

    def _refresh(self) -> None:
        self._blur.update(self._input.letters)
        self._model.update(self._input.letters)
        self._method.update()
        self._watch_layers()
        self.run.enabled = self.image.value is not None

    # Running

    def _run(self) -> None:
        self._runner.forget()
        self._start(resume=False)

    def _start(self, *, resume: bool) -> None:
        if (source := self.image.value) is None:
            return
        try:
            request = self._request(source)
        except ValueError as error:
            self._stop()
            self._status.say(str(error))
            return
        output = self._output = self._output_for(source)
        output.realign()
        self._watcher.watch_ancestors()
        self._offer_iterates(None)
        self._status.starting()
        self._runner.submit(request, output.picture if resume else lambda: None)
        self._show_activity()

    def _output_for(self, source: Image) -> OutputLayer:
        if not any(output.source is source for output in self._outputs):
            suffix = (
                "restored" if self.solver.name == "auto" else f"restored ({type(self).__name__})"
            )
            self._outputs.append(OutputLayer(self._viewer, source, suffix))
        return next(output for output in self._outputs if output.source is source)

    def _request(self, source: Image) -> Request:
        """Reads the controls now. Only the function it returns runs in the worker."""
        data, arguments = full_resolution(source), self._input.arguments() | self._model.arguments()
        psf: Callable[[], Any] = self._blur.loader(self._input.letters)
        solver = self._method.loader(source, self._viewer.dims.point)
        weight = self.weight.value
        if self.auto_weight.value:
            weight = WEIGHT_RULES[self._model.weight_rule.value]

        def request() -> dict[str, Any]:
            options, rule = solver(), weight
            if hasattr(rule, "sigma"):  # A rule goes by the σ that the method was given.
                rule = replace(rule, sigma=getattr(options, "sigma", None))
            return arguments | {
                "image": np.asarray(data),
                "psf": psf(),
                "solver": options,
                "weight": rule,
            }

        return request

    def _receive(self, message: Message) -> None:
        assert self._output is not None
        match message:
            case Planned():
                self._status.planned(message)
                if self.auto_weight.value:
                    self.weight.centre_on(message.recipe.weight)
            case Picture():
                self._output.show(message.image)
                if not self._runner.paused:
                    self._status.running(message)
            case Finished():
                self._output.finish(message.result.image)
                self._offer_iterates(message.result.iterates)
                self._status.finished(message)
            case Failed():
                self._status.say(message.message)

    def _toggle_pause(self) -> None:
        if self.running:
            self._runner.paused = not self._runner.paused
            self._status.say("Paused." if self._runner.paused else "Going on…")
            self._show_activity()

    def _stop(self) -> None:
        if self.running:
            self._status.say("Stopped.")
        self._runner.stop()

    def _settled(self) -> None:
        if not self.live.value:
            self._runner.forget()
        self._show_activity()

    def _show_activity(self) -> None:
        self.pause.enabled = self.stop.enabled = self.running
        self.pause.text = "Resume" if self._runner.paused else "Pause"

    def _offer_iterates(self, iterates: Array | None) -> None:
        self._iterates = None
        if iterates is not None:
            self.outer_step.max = self.outer_step.value = len(iterates)
            self._scrubbing.visible = True
        self._iterates = iterates
        self.outer_step.enabled = iterates is not None

    def _scrub(self, step: int) -> None:
        if self._iterates is not None and self._output is not None:
            self._output.show(self._iterates[step - 1])
