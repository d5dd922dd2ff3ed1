"""Taking a restoration's settings away, and bringing them back."""

import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from magicgui.widgets import PushButton
from napari.layers import Image
from qtpy.QtWidgets import QApplication, QFileDialog

from ...files.recipe_format import Arguments, decode
from ...files.recipes import write_recipe
from ...files.snippets import command_line, needs_file, python_snippet
from ..layers.access import full_resolution
from ..layers.calibration import source_file
from ..layers.roles import origin_of
from ..qt.controls import Fold, group
from ..restoration import Restoration, results_folder


class RecipeTool:
    def __init__(self, work: Restoration, load: Callable[[Path], None]) -> None:
        self._work, self._load = work, load
        entries = [
            (
                "load",
                "Load recipe…",
                "From a recipe file, or an image restored earlier.",
                self._ask_to_load,
            ),
            ("save", "Save recipe…", "The settings of the last finished run.", self._ask_to_save),
            (
                "copy_python",
                "Copy as Python",
                "Code that repeats the last finished run.",
                self._copy_python,
            ),
            (
                "copy_command",
                "Copy as command",
                "A command line that repeats it.",
                self._copy_command,
            ),
        ]
        self.controls: list[Any] = []
        for name, text, tip, action in entries:
            self.controls.append(PushButton(name=name, text=text, tooltip=tip))
            self.controls[-1].changed.connect(action)
        pairs = self.controls[:2], self.controls[2:]
        self.fold = Fold(
            "Recipe", [group(p, layout="horizontal", labels=False) for p in pairs], labels=False
        )

    def save(self, path: Path, *, overwrite: bool) -> None:
        write_recipe(self._text(), path, overwrite=overwrite)
        self._work.status.say(f"Saved the recipe as {path.name}.")

    def _text(self) -> str:
        if self._work.recipe is None or not self._work.outputs.sources:
            raise ValueError("There is no recipe yet: let a run or a preview finish first.")
        return self._work.recipe

    def _ask_to_load(self) -> None:
        kinds = "Recipes and restored images (*.json *.tif *.tiff .zattrs)"
        path = Path(QFileDialog.getOpenFileName(self.fold.native, "Load recipe", "", kinds)[0])
        if path.name:
            with self._work.status.reporting_errors():
                self._load(path.parent if path.name == ".zattrs" else path)

    def _ask_to_save(self) -> None:
        with self._work.status.reporting_errors():
            self._text()
            path, _ = QFileDialog.getSaveFileName(
                self.fold.native, "Save recipe", "recipe.json", "*.json"
            )
            if path:
                self.save(Path(path), overwrite=True)  # The dialog has asked.

    def _copy_python(self) -> None:
        with self._work.status.reporting_errors():
            recipe, saved = self._portable()
            images = list(map(_expression, self._work.outputs.sources))
            image = images[0] if len(images) == 1 else f"np.stack([{', '.join(images)}])"
            advice = " Paste it into napari's console." * ("viewer.layers[" in image)
            self._copy(python_snippet(recipe, image, saved), advice, saved)

    def _copy_command(self) -> None:
        with self._work.status.reporting_errors():
            (recipe, saved), sources = self._portable(), self._work.outputs.sources
            path, image = source_file(sources) or (None, 0)
            source = path or Path("INPUT.ome.tif")
            output = source.with_name(f"{source.name.partition('.')[0]}_restored.ome.tif")
            advice = f" Save the image as {source} first, or put in its file's name." * (not path)
            command = command_line(recipe, source, output, saved)
            several = (origin := origin_of(sources[0])) and len(origin.image_names) > 1
            self._copy(command + f" --image {image}" * bool(path and several), advice, saved)

    def _portable(self) -> tuple[Arguments, Path | None]:
        text = self._text()
        if not needs_file(recipe := decode(text)):
            return recipe, None
        path = results_folder() / f"recipe-{zlib.crc32(text.encode()):08x}.json"
        path.parent.mkdir(parents=True, exist_ok=True)
        write_recipe(text, path, overwrite=True)
        return recipe, path

    def _copy(self, text: str, advice: str, saved: Path | None) -> None:
        QApplication.clipboard().setText(text)
        self._work.status.say(
            f"Copied.{advice}" + f" The PSF is long, so it is in {saved}." * bool(saved)
        )


def _expression(layer: Image) -> str:
    if file := source_file([layer]):
        text = f"tv.read_image({str(file[0])!r}{f', image={file[1]}' * bool(file[1])})"
    else:
        text = f"viewer.layers[{layer.name!r}].data" + "[0]" * layer.multiscale
    return text + "[..., :3]" * (layer.rgb and full_resolution(layer).shape[-1] == 4)
