"""The one implementation behind every solver's widget."""

import os
from collections import deque
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, ClassVar

import napari
from magicgui.widgets import CheckBox, PushButton, Slider
from napari.layers import Image, Labels, Layer
from qtpy.QtCore import QTimer

from ...files.recipes import load_recipe
from ...solvers import Solver
from ..forms.recipes import apply_attempt, apply_recipe
from ..forms.settings import SettingsForm
from ..layers.access import full_resolution
from ..qt.controls import Tabs, beside, group
from ..qt.lifetime import ClosingWatcher
from ..qt.status import Status
from ..restoration import Restoration
from ..tools.compare import CompareTool
from ..tools.crosstalk import CrosstalkTool
from ..tools.diagnose import DiagnoseTool
from ..tools.findings import FindingsTool
from ..tools.fit import FitTool
from ..tools.gallery import Gallery
from ..tools.history import HistoryTool
from ..tools.keeping import KeepTool
from ..tools.measure import MeasureTool
from ..tools.opening import OpenTool
from ..tools.psf_view import PSFView
from ..tools.recipe import RecipeTool
from ..tools.side_views import SideViews
from ..tools.sweep import SweepTool
from ..work.messages import Finished
from ..work.streaming import Message
from .base import Dock
from .controls import SolverControls

_VIEW_DELAY = 60  # Milliseconds of rest before a preview follows the view.


class SolverWidget(Dock, SolverControls):
    """Restores an image layer into one output layer."""

    solver: ClassVar[Solver]

    def __init__(self, napari_viewer: "napari.Viewer | None" = None) -> None:
        self._quiet = True  # While set, a control's change is not the user's wish to run.
        super().__init__(napari_viewer)
        suffix = "" if self.solver.name == "auto" else f" ({type(self).__name__})"
        self._watched: list[Any] = []
        self._form, self._status = SettingsForm(self._viewer, self.solver), Status()
        self._work = work = Restoration(self._viewer, self._form, self._status, suffix)
        self._recipes = RecipeTool(work, self.load_recipe)
        diagnose = DiagnoseTool(work, self._changed)
        self._fit, self._findings = FitTool(work), FindingsTool(work, self._switched)
        self._gallery, self._psf_view = Gallery(work), PSFView(self._form)
        self._compare = CompareTool(work, self._gallery, self._adopt)
        self._history, self._measure = HistoryTool(work, self._take), MeasureTool(work)
        self._side_views, self._crosstalk = SideViews(work), CrosstalkTool(work)
        self._opening, self._keeping = (
            OpenTool(self._viewer, self._form, self._status),
            KeepTool(work),
        )
        sweep = SweepTool(work, self._gallery, self._quietly)
        self._tools: list[Any] = [sweep, self._compare, diagnose, self._measure]
        self._watcher = ClosingWatcher(self.native, lambda: work.runner.busy, self._closed)
        self._view_timer = QTimer(self.native, singleShot=True, interval=_VIEW_DELAY)
        self._build()
        self._connect()
        self._image_chosen()
        self._quiet = False

    @property
    def running(self) -> bool:
        """Whether a worker is at work, or paused."""
        workers = self._work, self._keeping, self._psf_view, self._crosstalk
        return any(own.runner.busy for own in workers)

    def open_file(self, path: str | os.PathLike[str], image: int = 0) -> list[Image]:
        """Open an image as one layer for each channel, and make it the one to restore.

        Parameters
        ----------
        path : path
            Any file or folder that ``tvrestore run`` reads.
        image : int
            The index of the position or scene, if there are several.
        """
        return self._opening.open(Path(path), image)

    def save_result(
        self, path: str | os.PathLike[str], *, overwrite: bool = False, dtype: str | None = None
    ) -> None:
        """Write all channels of the result, with the calibration and the recipe.

        Parameters
        ----------
        path : path
            Its ending names the format.
        overwrite : bool
        dtype : {"float32", "16-bit", "uint8", "uint16", "int16"}, optional
            "16-bit" is scaled to fit, and the other integers are rounded and clipped.
        """
        deque(self._keeping.saving(Path(path), overwrite=overwrite, dtype=dtype), maxlen=0)

    def methods_text(self) -> str:
        """A paragraph on the result for a paper, with the settings and the references."""
        return self._keeping.methods()

    def load_recipe(self, path: str | os.PathLike[str]) -> None:
        """Take the settings from a recipe file, or from an image restored earlier."""
        settings = load_recipe(path)
        with self._quietly():
            notes = apply_recipe(self._form, settings)
        self._status.say(" ".join([f"Loaded the recipe from {Path(path).name}.", *notes]))
        self._setting_changed()

    def save_recipe(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write the recipe of the last finished run."""
        self._recipes.save(Path(path), overwrite=overwrite)

    def save_measurement(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write the profile or the trace under *Measure* as CSV, for every channel."""
        self._measure.export(Path(path), overwrite=overwrite)

    def _take(self, recipe: str, asked: Mapping[str, Any]) -> None:
        """Show it in the controls, whichever solver it is for, and start nothing."""
        with self._quietly():
            apply_attempt(self._form, recipe, asked)
            self._setting_changed()

    def _adopt(self, recipe: str, changes: Mapping[str, Any]) -> None:
        self._take(recipe, self._form.asked() | dict(changes))
        self._work.update()

    def _build(self) -> None:
        actions = [
            PushButton(name="run", text="Run", tooltip="Restore the whole image."),
            PushButton(name="pause", text="Pause", enabled=False, tooltip="Hold, or go on."),
            PushButton(
                name="stop", text="Stop", enabled=False, tooltip="End, and keep the picture so far."
            ),
            CheckBox(
                name="live",
                text="Live",
                tooltip="Follow every change at once. On a large image, only where you look.",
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
        form, status = self._form, self._status
        self._expose([*form.controls, form.input.remark, form.input.to_view, form.preview_area])
        self._expose([*actions, scrubber, form.warning, form.strength.relative, *status.widgets])
        others: tuple[Any, ...] = (
            self._opening,
            self._keeping,
            self._psf_view,
            self._fit,
            self._findings,
        )
        others += (self._crosstalk,)
        for tool in (*self._tools, *others, self._recipes, self._history, self._side_views):
            self._expose(tool.controls)
        self.extend(
            [
                *form.main([beside(self.image, self.open), self.position]),
                group(actions, layout="horizontal", labels=False),
                *(self.progress, self._scrubbing, self.status),
                *(self._compare.split_row, self._keeping.row),
            ]
        )
        geometry, *folds = form.folds
        sweep, compare, diagnose, measure = (tool.fold for tool in self._tools)
        self._recipes.fold.heading.setChecked(True)
        self._tabs = Tabs(
            {
                "Set up": [geometry, self._psf_view.fold, *folds],
                "Try": [self._history.fold, sweep, compare],
                "Inspect": [self._side_views.switch, measure, diagnose],
                "Keep": [self._recipes.fold],
            }
        )
        self._append_scrolling([status.fold, self._findings.fold, self._tabs])
        self._opening.accept_drops(self.native)

    def _connect(self) -> None:
        self.image.changed.connect(self._image_chosen)
        self.psf.changed.connect(self._blur_chosen)
        self.preset.changed.connect(self._preset_chosen)
        self.image.native.activated.connect(self._show_image)
        for control in self._form.controls:
            control.changed.connect(
                self._changed if control is self.weight else self._setting_changed
            )
        picker = self._form.input.picker
        picker.taken, picker.busy = self._other_layers, lambda: self._work.runner.busy
        self.reference.changed.connect(picker.give_way)
        self.preview_area.changed.connect(self._setting_changed)
        self.live.changed.connect(self._live_toggled)
        self.run.changed.connect(self._work.run)
        self.pause.changed.connect(self._toggle_pause)
        self.stop.changed.connect(self._work.stop)
        self.outer_step.changed.connect(self._work.show_step)
        self._work.activity.connect(self._show_activity)
        self._work.heard.connect(self._heard)
        self._viewer.layers.events.removed.connect(self._layer_removed, position="first")
        self._view_timer.timeout.connect(self._work.follow_view)
        camera, dims = self._viewer.scene.camera.events, self._viewer.dims.events
        for event in (camera.center, camera.zoom, dims.point, dims.order, dims.ndisplay):
            event.connect(self._view_moved)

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

    def _other_layers(self) -> list[Layer]:
        return [*self._form.other_layers(), self.reference.value]

    def _closed(self) -> None:
        self._stage.set_split(0)
        self.live.value = False  # Or the next move of the view would start it again, unseen.
        self._work.stop()
        self.side_views.value = False
        self._gallery.close()

    def _view_moved(self) -> None:
        if self._work.runner.busy:
            self._work.note_view()
        if self._work.live and self._work.previewing:
            self._view_timer.start()

    def _watch_layers(self) -> None:
        for event in self._watched:
            event.disconnect(self._layer_edited)
        chosen = self._form.chosen_layers()
        self._watched = [layer.events.data for layer in chosen]
        self._watched += [layer.events.paint for layer in chosen if isinstance(layer, Labels)]
        if (image := self.image.value) is not None:
            self._watched += [image.events.scale, image.events.units, image.events.axis_labels]
        for event in self._watched:
            event.connect(self._layer_edited)

    def _layer_edited(self, event: Any) -> None:
        form, layer = self._form.input, event.source
        # A Shapes layer also announces the start of an edit, when its data are still the old ones.
        if str(getattr(event, "action", "")).endswith("ing"):
            return
        if layer is self.preview_area.value:
            self._changed()
            return
        if event.type == "data":
            self._history.forget(layer)
        if layer is self.image.value:
            same_axes = len(form.letters) == len(full_resolution(layer).shape)
            if event.type != "data" or not same_axes:
                form.read_layer(keep_axes=same_axes and event.type != "axis_labels")
            self._form.forget_findings()
        if layer is self.image.value or not self._work.outputs.made(layer):
            self._setting_changed()

    def _layer_removed(self, event: Any) -> None:
        chosen = any(layer is event.value for layer in self._form.chosen_layers())
        if chosen or self._work.outputs.involve(event.value):
            self._work.stop()
            self._withdraw_steps()
        self._work.outputs.discard(event.value)
        self._history.forget(event.value)

    # Following the controls

    def _image_chosen(self) -> None:
        self._work.stop()
        self._withdraw_steps()
        self._form.read_layer()
        self._form.revise()
        self._status.starting("Open an image to begin." if self.image.value is None else "Ready.")
        self._status.explain()
        self._status.foresee("")
        self._findings.clear()
        self._gallery.close()
        self._refresh()

    def _blur_chosen(self) -> None:
        if self.image.value is not None and not self._work.runner.busy:
            self._status.starting(self._form.outlook)

    def _preset_chosen(self) -> None:
        with self._status.reporting_errors(), self._quietly():
            notes = self._form.take_preset()
            if self.preset.value:
                self._status.say(f"Took the preset “{self.preset.value}”. {self._form.outlook}")
                self._status.explain(notes=notes)

    def _show_image(self) -> None:
        """The user has picked it from the list."""
        if not self.live.value:
            self._stage.show_alone(self._form.input.sources())

    def _live_toggled(self, live: bool) -> None:
        self._work.set_live(live)
        self._changed()

    def _setting_changed(self) -> None:
        self._form.input.picker.give_way()
        self._refresh()
        self._form.revise()
        self._changed()

    def _switched(self) -> None:
        self._form.revise()
        self._work.update()

    def _changed(self) -> None:
        if self.live.value and not self._quiet:
            self._work.update()

    def _refresh(self) -> None:
        self._form.update()
        for tool in (self._opening, self._keeping, self._psf_view, self._history):
            tool.update()
        self._watch_layers()
        self.run.enabled = self.load.enabled = self.image.value is not None

    # Following the work

    def _toggle_pause(self) -> None:
        if self._work.runner.busy:
            self._work.runner.paused = paused = not self._work.runner.paused
            self._status.say("Paused." if paused else "Going on…")
            self._show_activity()

    def _show_activity(self) -> None:
        if (busy := self._work.runner.busy) and not self.stop.enabled:
            self._watcher.watch_ancestors()
            self.outer_step.enabled = False
        self.pause.enabled = self.stop.enabled = busy
        self.pause.text = "Resume" if self._work.runner.paused else "Pause"

    def _heard(self, message: Message) -> None:
        if isinstance(message, Finished) and message.iterates is not None:
            with self.outer_step.changed.blocked():
                self.outer_step.max = self.outer_step.value = len(message.iterates)
            self._scrubbing.visible = self.outer_step.enabled = True

    def _withdraw_steps(self) -> None:
        self._work.forget_steps()
        self.outer_step.enabled = False
