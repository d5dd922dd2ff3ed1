"""The widget that restores a folder."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import napari
from magicgui.types import FileDialogMode
from magicgui.widgets import CheckBox, FileEdit, Label, ProgressBar, PushButton, SpinBox, Table

from ...batch.listing import found_again, list_inputs, name_outputs
from ...batch.order import Order
from ...batch.presets import preset_optics, with_camera
from ...files.conversion import FITTED
from ...files.recipe_format import Arguments, decode
from ...files.recipes import load_recipe
from ...files.writing import FORMATS
from ...tiling import in_bytes
from ..forms.geometry import deskew_choice
from ..forms.presets import PresetForm
from ..layers.calibration import recipe_of
from ..layers.roles import PREVIEW, RESULT, kind_of
from ..qt.controls import Choice, Fold, Typed, group
from ..qt.lifetime import ClosingWatcher
from ..qt.runner import Runner
from ..qt.status import Status
from ..tools.review import ReviewTable
from ..work.batch import Listed, read_batch, run_batch
from ..work.streaming import Failed, Message, Task
from .base import Dock

_ALWAYS_SHOWN = 5  # Of the controls.


class Batch(Dock):
    """Does what ``tvrestore run`` does, with the recipe of a restored layer or of a file.

    Parameters
    ----------
    napari_viewer : napari.Viewer, optional
        By default, the current one.

    Examples
    --------
    >>> widget = Batch()
    >>> widget.inputs.value, widget.output.value = "week", "results"
    >>> widget.recipe.current_choice
    'Automatic for each file'
    """

    inputs: FileEdit
    output: FileEdit
    recipe: Choice
    recipe_file: FileEdit
    preset: Choice
    format: Choice
    pixel_type: Choice
    deskew: Choice
    memory: Typed
    workers: SpinBox
    overwrite: CheckBox
    run: PushButton
    dry_run: PushButton
    stop: PushButton
    review: PushButton
    run_again: PushButton
    verdict_filter: Choice
    table: Table
    remark: Label
    progress: ProgressBar
    status: Label
    estimate: Label

    def __init__(self, napari_viewer: "napari.Viewer | None" = None) -> None:
        super().__init__(napari_viewer)
        self._status, self._runner = Status(), Runner(self._receive, self._show_activity)
        self._watcher = ClosingWatcher(self.native, lambda: self.running, self._stop)
        self._presets = PresetForm()
        self._folder: Path | None = None  # That of the table.
        folder = FileDialogMode.EXISTING_DIRECTORY
        controls: list[Any] = [
            FileEdit(
                mode=folder,
                name="inputs",
                label="Images",
                tooltip="A folder, a file, or a pattern such as week/*/*.tif.",
            ),
            FileEdit(mode=folder, name="output", label="Results", tooltip="A folder."),
            Choice(
                self._recipes,
                name="recipe",
                label="Recipe",
                tooltip="A restored or previewed layer brings its current settings.",
            ),
            FileEdit(
                name="recipe_file", label="File", tooltip="A recipe, or an image restored earlier."
            ),
            self._presets.control,
            Choice(
                [(format_.name, format_.endings[0][1:]) for format_ in FORMATS],
                name="format",
                label="Format",
                tooltip="Of the results. A colour photograph stays RGB.",
            ),
            Choice(
                [("Usual for the format", None), ("16-bit, scaled to fit", FITTED)],
                name="pixel_type",
                label="Pixels",
                tooltip="Usually 32-bit float. With 16-bit, all the files get one factor, which "
                "they store, so they are written when the last is restored.",
            ),
            deskew_choice(),
            Typed(
                "",
                placeholder="half of what is free",
                name="memory",
                label="Memory",
                tooltip="For each worker, such as 2GB. Larger images are cut into tiles.",
            ),
            SpinBox(
                value=1,
                min=1,
                max=256,
                name="workers",
                label="Workers",
                tooltip="Processes that work side by side. More than one needs the cluster extra.",
            ),
            CheckBox(
                name="overwrite",
                text="Replace results that differ",
                tooltip="Otherwise they are reported and left alone.",
            ),
        ]
        for edit in controls:
            if isinstance(edit, FileEdit):
                edit.choose_btn.text = "…"
        buttons = [
            PushButton(name="run", text="Run", tooltip="Start, or resume."),
            PushButton(name="dry_run", text="Check", tooltip="Plan every file, but write nothing."),
            PushButton(
                name="stop",
                text="Stop",
                enabled=False,
                tooltip="Finished files and tiles are kept.",
            ),
        ]
        others = [
            PushButton(
                name="review", text="Review results", tooltip="Open a finished folder of results."
            ),
            PushButton(
                name="run_again",
                text="Run this file again",
                tooltip="Replace the selected result, with the recipe that is chosen now. It is "
                "then marked as differing from the rest.",
            ),
        ]
        self._review = review = ReviewTable(self._viewer, self._status)
        status = self._status.progress, self._status.line, self._status.estimate
        self._expose([*controls, *buttons, *others, *review.controls, *status])
        self.extend(
            [
                group(controls[:_ALWAYS_SHOWN]),
                Fold("Format and machine", controls[_ALWAYS_SHOWN:]),
                group(buttons, layout="horizontal", labels=False),
                *(self.progress, self.status, group([review.filter]), review.table, review.remark),
                group(others, layout="horizontal", labels=False),
            ]
        )
        self._presets.look()
        self.review.changed.connect(self._open_folder)
        self.run_again.changed.connect(self._again)
        self.run.changed.connect(lambda: self._start(dry=False))
        self.dry_run.changed.connect(lambda: self._start(dry=True))
        self.stop.changed.connect(self._stop)
        self.recipe.changed.connect(self._show_activity)
        self._show_activity()

    @property
    def running(self) -> bool:
        return self._runner.busy

    def reset_choices(self, *_: Any) -> None:
        """The first result to appear becomes the recipe."""
        waiting = bool(self._controls) and all(isinstance(c, str) for c in self.recipe.choices)
        super().reset_choices()
        if waiting and self.recipe.value == "auto":
            self.recipe.value = self._recipes(None)[0][1]

    def _recipes(self, _: Any) -> list[tuple[str, Any]]:
        layers = [x for x in self._viewer.layers[::-1] if kind_of(x) in (RESULT, PREVIEW)]
        made = [(f"As “{layer.name}”", layer) for layer in layers]
        automatic = [
            ("Automatic for each file", "auto"),
            ("One method for all the files", "together"),
        ]
        return [*made, *automatic, ("From a file…", "file")]

    def _settings(self) -> Arguments:
        if isinstance(source := self.recipe.value, str):
            path = self.recipe_file.line_edit.value
            return load_recipe(Path(path)) if source == "file" else Arguments()
        if (text := recipe_of(source)) is None:
            raise ValueError(f"“{source.name}” has no recipe yet: let its run finish first.")
        return decode(text)

    def _order(self, *, overwrite: bool) -> Order:
        settings, preset = self._settings(), self._presets.chosen()
        return Order(
            with_camera(settings, preset) if preset else settings,
            psf=partial(preset_optics, preset) if preset else None,
            dtype=self.pixel_type.value,
            memory=in_bytes(self.memory.value) if self.memory.value else None,
            overwrite=overwrite,
            deskew=self.deskew.value,
        )

    def _start(self, *, dry: bool) -> None:
        with self._status.reporting_errors():
            if not (self.inputs.line_edit.value and self.output.line_edit.value):
                raise ValueError("Choose the images, and a folder for the results.")
            inputs, folder = (_path(edit) for edit in (self.inputs, self.output))
            ending, order = f".{self.format.value}", self._order(overwrite=self.overwrite.value)
            self._submit(
                folder,
                partial(
                    run_batch,
                    lambda: name_outputs(list_inputs([inputs], folder), folder, ending),
                    folder,
                    order,
                    workers=self.workers.value,
                    dry=dry,
                    together=self.recipe.value == "together",
                ),
            )

    def _again(self) -> None:
        with self._status.reporting_errors():
            if (row := self._review.selected) is None or self._folder is None:
                raise ValueError("Select a file in the table first.")
            if self.recipe.value == "together":
                raise ValueError("Choose the other settings as the Recipe first.")
            order = replace(self._order(overwrite=True), apart=True)
            task = partial(
                run_batch, lambda: [found_again(row.item)], self._folder, order, workers=1
            )
            self._submit(self._folder, task)

    def _open_folder(self) -> None:
        with self._status.reporting_errors():
            if not self.output.line_edit.value:
                raise ValueError("Choose the folder of the results.")
            self._submit(folder := _path(self.output), partial(read_batch, folder))

    def _submit(self, folder: Path, task: Task) -> None:
        self._folder = folder
        self._watcher.watch_ancestors()
        self._status.starting("Starting…")
        self._runner.submit(task)
        self._show_activity()

    def _stop(self) -> None:
        if self.running:
            self._status.say("Stopped. Run resumes from here.")
        self._runner.stop()

    def _receive(self, message: Message) -> None:
        if isinstance(message, Failed):
            self._status.say(message.message)
        if isinstance(message, Listed):
            self._review.take(message.lines)
            self._status.advance(message.text, message.share)

    def _show_activity(self) -> None:
        self.run.enabled = self.dry_run.enabled = not self.running
        self.review.enabled = self.run_again.enabled = not self.running
        self.stop.enabled = self.running
        self.recipe_file.visible = self.recipe.value == "file"


def _path(edit: FileEdit) -> Path:
    return Path(edit.line_edit.value).expanduser()
