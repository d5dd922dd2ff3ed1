"""The one implementation behind every solver's widget."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, ClassVar

import napari
from magicgui.widgets import CheckBox, PushButton, Slider
from napari.layers import Image
from qtpy.QtWidgets import QFileDialog

from ..files.recipe_format import decode, encode
from ..files.recipes import load_recipe, write_recipe
from ..kernels.compiler import Array
from ..solvers import Solver
from .controls import group
from .dock import Dock
from .layers import full_resolution
from .lifetime import ClosingWatcher
from .output import Outputs
from .runner import Runner
from .settings_form import SettingsForm
from .status import Status
from .streaming import Failed, Finished, Message, Picture, Planned


class SolverWidget(Dock):
    """Restores an image layer into one output layer."""

    solver: ClassVar[Solver]

    def __init__(self, napari_viewer: "napari.Viewer | None" = None) -> None:
        self._quiet = True  # While set, a control's change is not the user's wish to run.
        super().__init__(napari_viewer)
        suffix = "restored" if self.solver.name == "auto" else f"restored ({type(self).__name__})"
        self._outputs = Outputs(self._viewer, suffix)
        self._watched: list[Any] = []
        self._iterates: Array | None = None
        self._recipe: str | None = None  # Of the last finished run.
        self._calibrated = False  # Whether the last run's spacing was in µm.
        self._runner = Runner(self._receive, self._settled)
        self._watcher = ClosingWatcher(self.native, lambda: self._runner.busy, self._stop)
        self._form, self._status = SettingsForm(self._viewer, self.solver), Status()
        self._build()
        self._connect()
        if isinstance(active := self._viewer.layers.selection.active, Image):
            self.image.value = active
        self._image_chosen()
        self._quiet = False

    @property
    def running(self) -> bool:
        """Whether a worker is at work, or paused."""
        return self._runner.busy

    def load_recipe(self, path: str | os.PathLike[str]) -> None:
        """Take the settings from a recipe file, or from an image restored earlier."""
        settings = load_recipe(path)
        with self._quietly():
            self._form.apply(settings)
        self._status.say(f"Loaded the recipe from {Path(path).name}.")
        self._changed()

    def save_recipe(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write the recipe of the last finished run."""
        if self._recipe is None:
            raise ValueError("There is no recipe yet: let a run finish first.")
        write_recipe(self._recipe, Path(path), overwrite=overwrite)
        self._status.say(f"Saved the recipe as {Path(path).name}.")

    def _build(self) -> None:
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
        recipes = [
            PushButton(
                name="load",
                text="Load recipe…",
                tooltip="From a recipe file, or an image restored earlier.",
            ),
            PushButton(
                name="save",
                text="Save recipe…",
                enabled=False,
                tooltip="The settings of the last finished run.",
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
        self._expose(
            [
                *self._form.controls,
                self._form.input.remark,
                *actions,
                *recipes,
                scrubber,
                *self._status.widgets,
            ]
        )
        action_row, recipe_row = (
            group(row, layout="horizontal", labels=False) for row in (actions, recipes)
        )
        self.extend([*self._form.main, action_row, self.progress, self._scrubbing])
        self._append_scrolling([self.status, *self._form.folds, recipe_row])

    def _connect(self) -> None:
        self.image.changed.connect(self._image_chosen)
        for control in self._form.controls:
            control.changed.connect(self._changed)
        self.live.changed.connect(self._live_toggled)
        self.run.changed.connect(self._run)
        self.pause.changed.connect(self._toggle_pause)
        self.stop.changed.connect(self._stop)
        self.load.changed.connect(self._ask_to_load)
        self.save.changed.connect(self._ask_to_save)
        self.outer_step.changed.connect(self._scrub)
        self._viewer.layers.events.removed.connect(self._layer_removed, position="first")

    @contextmanager
    def _quietly(self) -> Iterator[None]:
        was_quiet, self._quiet = self._quiet, True
        try:
            yield
        finally:
            self._quiet = was_quiet

    # Following the viewer

    def reset_choices(self, *_: Any) -> None:
        with self._quietly():
            super().reset_choices()
            if self._controls:
                self._refresh()

    def _watch_layers(self) -> None:
        for event in self._watched:
            event.disconnect(self._layer_edited)
        self._watched = [layer.events.data for layer in self._form.chosen_layers()]
        if (image := self.image.value) is not None:
            self._watched += [image.events.scale, image.events.units, image.events.axis_labels]
        for event in self._watched:
            event.connect(self._layer_edited)

    def _layer_edited(self, event: Any) -> None:
        form, layer = self._form.input, event.source
        if layer is self.image.value:
            same_axes = len(form.letters) == len(full_resolution(layer).shape)
            if event.type != "data" or not same_axes:
                form.read_layer(keep_axes=same_axes and event.type != "axis_labels")
        # A Shapes layer also announces the start of an edit, when its data are still the old ones.
        unfinished = str(getattr(event, "action", "")).endswith("ing")
        if not unfinished and not any(layer is output.layer for output in self._outputs.current):
            self._changed()

    def _layer_removed(self, event: Any) -> None:
        chosen = any(layer is event.value for layer in self._form.chosen_layers())
        if chosen or self._outputs.involve(event.value):
            self._stop()
            self._offer_iterates(None)
        self._outputs.discard(event.value)

    # Following the controls

    def _image_chosen(self) -> None:
        self._stop()
        self._offer_iterates(None)
        self._form.read_layer()
        self._status.say("Open an image to begin." if self.image.value is None else "Ready.")
        self._refresh()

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
        self._form.update()
        self._watch_layers()
        self.run.enabled = self.load.enabled = self.image.value is not None

    def _ask_to_load(self) -> None:
        kinds = "Recipes and restored images (*.json *.tif *.tiff .zattrs)"
        path = Path(QFileDialog.getOpenFileName(self.native, "Load recipe", "", kinds)[0])
        if path.name:
            with self._status.reporting_errors():
                self.load_recipe(path.parent if path.name == ".zattrs" else path)

    def _ask_to_save(self) -> None:
        path, _ = QFileDialog.getSaveFileName(self.native, "Save recipe", "recipe.json", "*.json")
        if path:
            with self._status.reporting_errors():
                self.save_recipe(path, overwrite=True)  # The dialog has asked.

    # Running

    def _run(self) -> None:
        self._runner.forget()
        self._start(resume=False)

    def _start(self, *, resume: bool) -> None:
        if self.image.value is None:
            return
        try:
            request = self._form.request()
        except ValueError as error:
            self._stop()
            self._status.say(str(error))
            return
        sources = self._form.input.sources()
        if sources != [output.source for output in self._outputs.current]:
            self._runner.stop()  # What is under way belongs in other layers.
        self._outputs.select(sources, self._form.input.metadata())
        self._calibrated = self._form.input.voxel is not None
        self._watcher.watch_ancestors()
        self._offer_iterates(None)
        self._status.starting()
        self._runner.submit(request, self._outputs.picture if resume else lambda: None)
        self._show_activity()

    def _receive(self, message: Message) -> None:
        match message:
            case Planned():
                self._status.planned(message)
                if self.auto_weight.value:
                    self.weight.centre_on(message.recipe.weight)
            case Picture():
                self._outputs.show(message.image)
                if not self._runner.paused:
                    self._status.running(message)
            case Finished(result=result):
                self._recipe = encode(
                    result.recipe, calibrated=self._calibrated, notes=self._status.notes
                )
                self._outputs.show(result.image, self._recipe)
                self._offer_iterates(result.iterates)
                self._status.finished(message)
                self.save.enabled = True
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
        if self._iterates is None or self._recipe is None:
            return
        # The recipe must repeat the step on show.
        recipe = {**decode(self._recipe), "max_iter": step}
        self._recipe = encode(recipe, calibrated=self._calibrated, notes=self._status.notes)
        self._outputs.show(self._iterates[step - 1], self._recipe)
