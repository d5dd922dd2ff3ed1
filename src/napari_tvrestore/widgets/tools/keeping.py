"""Saving the result, and describing it for a paper."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from magicgui.widgets import PushButton
from napari.layers import Image
from qtpy.QtWidgets import QApplication, QFileDialog

from ...files.conversion import FITTED, Storage, fitting, span_of
from ...files.deskewing import deskewed
from ...files.lazy import without_alpha
from ...files.recipe_format import decode
from ...files.writing import FORMATS, names_an_image, pixel_type, writing
from ...reporting.methods_text import methods_paragraph
from ..forms.geometry import deskew_choice
from ..layers.calibration import recipe_of
from ..layers.roles import RESULT, origin_of
from ..layers.upright import skew_of
from ..qt.controls import group
from ..qt.runner import Runner
from ..restoration import Restoration
from ..saving import as_one_image
from ..work.streaming import Failed, Message, Messages

# The dialog's choices, with the ending and the type of pixel of each.
_FORMATS = {
    f"{format_.name}{label} (*{format_.endings[0]})": (format_.endings[0], dtype)
    for format_ in FORMATS
    for label, dtype in {"": None, ", 16-bit": FITTED}.items()
    if dtype != format_.usual_type
}


@dataclass(frozen=True)
class _Saved(Message):
    text: str


class KeepTool:
    def __init__(self, work: Restoration) -> None:
        self._work, self.runner = work, Runner(self._receive, self.update)
        self._save = PushButton(
            name="save_image",
            text="Save result…",
            tooltip="All channels in one file, with the calibration and the recipe.",
        )
        self._methods = PushButton(
            name="copy_methods",
            text="Copy methods text",
            tooltip="A paragraph for a paper, with the settings and the references.",
        )
        self._deskew = deskew_choice()
        self.controls: list[Any] = [self._deskew, self._save, self._methods]
        buttons = group(self.controls[1:], layout="horizontal", labels=False)
        self.row = group([self._deskew, buttons], labels=False)
        self._save.changed.connect(self._ask)
        self._methods.changed.connect(self._copy_methods)
        work.activity.connect(self.update)

    def update(self) -> None:
        ready = bool(self._work.outputs.layers(RESULT)) and not self._work.runner.busy
        self._save.enabled = self._methods.enabled = ready and not self.runner.busy
        self._deskew.visible = skew_of(self._work.form.input.image.value) is not None

    def saving(self, path: Path, *, overwrite: bool, dtype: str | None = None) -> Messages:
        """Reads the layers now. Only the iterator may run in the worker."""
        layers = self._results()
        if path.absolute() in map(_file_of, self._work.outputs.sources):
            raise ValueError(f"{path.name} holds the raw data. Save under another name.")
        image, header = as_one_image([layer.as_layer_data_tuple() for layer in layers])
        text = f"Saved {path.name} with its recipe. The methods text describes it."
        if header.recipe is None:
            text = f"Saved {path.name}. The run did not finish, so it has no recipe."
        elif self._deskew.value and (skew := decode(header.recipe).get("skew")):
            image, header = deskewed(image, header, skew, self._deskew.value)
            text += f" {header.notes[-1]}"

        stored = pixel_type(path, dtype, header, self._work.outputs.sources[0].dtype)
        light = without_alpha(image) if header.has_alpha else image

        def write() -> Messages:
            storage = (
                fitting([(yield from span_of(light))]) if stored == FITTED else Storage(stored)
            )
            notes = yield from storage.notes(light)
            pixels = storage.apply(image, alpha=header.has_alpha)
            yield from writing(path, pixels, storage.describe(header), overwrite=overwrite)
            yield _Saved(" ".join([text, *notes]))

        return write()

    def methods(self) -> str:
        if (text := recipe_of(self._results()[0])) is None:
            raise ValueError("The run did not finish, so there is nothing to describe.")
        recipe = decode(text)
        return methods_paragraph(recipe, self._work.channel_names, recipe.calibrated)

    def _results(self) -> list[Image]:
        outputs = self._work.outputs
        if not (layers := outputs.layers(RESULT)):
            raise ValueError("There is no result yet: press Run.")
        if layers != outputs.latest():
            raise ValueError("The preview is newer than the result: press Run first.")
        if len(layers) < len(outputs.sources):
            raise ValueError("A channel of the result was deleted: press Run again.")
        return layers

    def _ask(self) -> None:
        with self._work.status.reporting_errors():
            self._results()
            source = self._work.outputs.sources[0]
            raw = _file_of(source) or Path("".join(c if c.isalnum() else "_" for c in source.name))
            stem, origin = raw.name.partition(".")[0], origin_of(source)
            stem += f"_{origin.image + 1}" if origin and len(origin.image_names) > 1 else ""
            name, kind = QFileDialog.getSaveFileName(
                self._save.native,
                "Save the result",
                str(raw.parent / f"{stem}_restored.ome.tif"),
                ";;".join(_FORMATS),
            )
            if not name:
                return
            # The dialog has asked about overwriting, but only for the name as it was typed.
            typed = names_an_image(Path(name))
            ending, dtype = _FORMATS.get(kind, (".ome.tif", None))
            path = Path(name if typed else name + ending)
            steps = self.saving(path, overwrite=typed, dtype=dtype)
            self._work.status.say(f"Saving {path.name}…")
            self.runner.submit(lambda _: steps)
            self.update()

    def _receive(self, message: Message) -> None:
        if isinstance(message, _Saved | Failed):
            self._work.status.say(message.text if isinstance(message, _Saved) else message.message)

    def _copy_methods(self) -> None:
        with self._work.status.reporting_errors():
            QApplication.clipboard().setText(self.methods())
            self._work.status.say("Copied a paragraph for your methods section.")


def _file_of(layer: Image) -> Path | None:
    path = origin.path if (origin := origin_of(layer)) else layer.source.path
    return Path(path).absolute() if path else None
