"""The runs so far: going back to one, and setting two under Split."""

import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from magicgui.widgets import Select
from napari.layers import Image, Layer
from qtpy.QtCore import QSize, Qt, QTimer
from qtpy.QtGui import QIcon
from qtpy.QtWidgets import QApplication

from ...files.recipe_format import decode
from ...settings import same
from ..layers.roles import PINNED, RESULT
from ..layers.sections import Looks
from ..qt.controls import Fold, as_tuple, plain_label
from ..qt.pictures import as_bytes, icon_of
from ..qt.status import in_own_words
from ..restoration import Restoration
from ..work.messages import Finished, Planned
from ..work.request import Request
from ..work.rivals import SOLVER_NAMES
from ..work.streaming import Message
from .gallery import picture_of

MOST_BYTES, MOST_RUNS = 512 << 20, 50
_ONE_DRAG = 3.0  # Seconds. Live results that follow each other within them count as one.
_SIDE = 44
# They follow from the image or from other settings.
_UNTOLD = ("measurements", "baseline", "settling", "revisions", "clipping", "max_iter", "tol")
_WORDS = {"psf": "PSF", "regularizer": "structures", "couple_time": "temporal averaging"}


@dataclass(eq=False)
class Entry:
    """`image` is None once it was dropped. `request` still holds the input and the mask."""

    number: int
    sources: list[Image]
    request: Request
    asked: dict[str, Any]
    recipe: str
    image: Any
    icon: QIcon
    text: str
    explanation: Any
    live: bool
    used: float


class HistoryTool:
    """`take` shows a recipe in the controls as it was asked for, and starts nothing."""

    def __init__(self, work: Restoration, take: Callable[[str, dict[str, Any]], None]) -> None:
        self._work, self._take = work, take
        self.entries: list[Entry] = []
        self._shown: list[Entry] = []
        self._asked: dict[str, Any] = {}  # For the run under way.
        self._has_moved = False  # Whether the click under way has changed the selection.
        self._wanted: list[Entry] = []  # To be shown in turn. All but the last are pinned.
        self._repeating: Request | None = None  # The controls' request while one is computed.
        self._pins: dict[Image, str] = {}  # With the names that we gave them.
        self._pinned = 0  # The number of their run.
        self._list = Select(
            choices=lambda _: [(entry.text, entry.number) for entry in self._shown[::-1]],
            name="runs",
            tooltip="Click a run to bring it back. Ctrl-click a second to put both under Split.",
        )
        self._list.native.setIconSize(QSize(_SIDE, _SIDE))
        self._list.native.setFixedHeight(4 * _SIDE)
        self._list.native.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        hint = plain_label(value="Click to go back. Ctrl-click a second to compare.")
        self.controls: list[Any] = [self._list]
        self.fold = Fold("History", [self._list, hint], labels=False, opened=True)
        self._list.changed.connect(self._chosen)
        self._list.native.itemClicked.connect(self._clicked)
        work.heard.connect(self._heard)

    def forget(self, layer: Layer) -> None:
        """Its runs cannot be repeated once it is gone or has other pixels."""
        self.entries = [e for e in self.entries if not any(layer is s for s in e.sources)]
        self._wanted = [entry for entry in self._wanted if entry in self.entries]
        self.update()

    def update(self) -> None:
        if (listed := self._listed()) != self._shown:
            with self._list.changed.blocked():
                for shown in ([], listed):  # magicgui would put a new entry last.
                    self._shown = shown
                    self._list.reset_choices()
        for row, entry in enumerate(listed[::-1]):
            self._list.native.item(row).setIcon(entry.icon)
            self._list.native.item(row).setToolTip(entry.text)

    def _listed(self) -> list[Entry]:
        sources = self._work.form.input.sources()
        return [entry for entry in self.entries if entry.sources == sources]

    def _heard(self, message: Message) -> None:
        if isinstance(message, Planned) and message.revision == self._work.form.revision:
            self._asked = self._work.form.asked()
            if self._work.form.strength.automatic.value:
                self._asked["weight"] = self._work.form.model.weight_rule.value
        if not (isinstance(message, Finished) and message.region is None):
            return
        if self._wanted and self._work.request is self._repeating:
            self._wanted[0].image = message.image
            QTimer.singleShot(0, self._show_wanted)
        else:
            self._wanted = []
            self._record(message)

    def _record(self, outcome: Finished) -> None:
        work, now, listed = self._work, time.monotonic(), self._listed()
        assert work.recipe is not None
        assert work.request is not None
        if work.live and listed and listed[-1].live and now - listed[-1].used < _ONE_DRAG:
            self.entries.remove(listed.pop())
        number = listed[-1].number + 1 if listed else 1
        change = _change(decode(listed[-1].recipe), decode(work.recipe)) if listed else "First run"
        text = f"{number}. Check: {outcome.verdict}\n{in_own_words(change)}"
        facts = (
            work.request,
            self._asked,
            work.recipe,
            outcome.image,
            self._icon(outcome.image),
            text,
        )
        state = work.status.explanation, work.live, now
        self.entries.append(Entry(number, list(work.outputs.sources), *facts, *state))
        del self.entries[:-MOST_RUNS]
        self._keep_within_memory()
        self.update()

    def _icon(self, image: Any) -> QIcon:
        work = self._work
        if (
            len(layers := work.outputs.layers(RESULT)) < len(work.outputs.sources)
            or layers[0].ndim < 2
        ):
            return QIcon()
        whole = tuple(slice(0, length) for length in image.shape)
        colours = picture_of(work, image, whole, list(map(Looks.of, layers)), 4 * _SIDE)
        return icon_of(as_bytes(colours), _SIDE, _SIDE)

    def _keep_within_memory(self) -> None:
        """The one on show costs nothing, for its layer holds it anyway."""
        held = 0
        for entry in sorted(self.entries, key=lambda entry: -entry.used)[1:]:
            if isinstance(entry.image, np.ndarray):
                held += entry.image.nbytes
                entry.image = entry.image if held <= MOST_BYTES else None

    def _clicked(self) -> None:
        """Also the run that is already selected, for the settings may have changed since."""
        if not self._has_moved:
            self._chosen(self._list.value)
        self._has_moved = False

    def _chosen(self, numbers: list[int]) -> None:
        self._has_moved = bool(QApplication.mouseButtons() != Qt.MouseButton.NoButton)
        if len(numbers) > 2:
            self._work.status.say("Choose one run to go back to, or two to compare.")
        elif numbers:
            self._wanted = [entry for entry in self._listed() if entry.number in numbers]
            self._unpin()
            self._show_wanted()

    def _show_wanted(self) -> None:
        work = self._work
        with work.status.reporting_errors():
            while self._wanted:
                self._take((entry := self._wanted[0]).recipe, entry.asked)
                work.form.overrides = dict(entry.request.overrides)
                if entry.image is None:
                    work.repeat(_replay(entry))
                    self._repeating = work.request
                    return
                entry.used, entry.live, self._repeating = time.monotonic(), False, None
                work.bring_back(entry.image, entry.recipe)
                del self._wanted[0]
                if self._wanted:
                    work.outputs.pin(f"run {entry.number}")
                    self._pins = {layer: layer.name for layer in work.outputs.layers(PINNED)}
                    self._pinned = entry.number
                else:
                    self._announce(entry)
        self._keep_within_memory()

    def _announce(self, entry: Entry) -> None:
        work, check = self._work, entry.text.partition(" ")[2].partition("\n")[0]
        work.status.explain(*entry.explanation)
        if self._pins:
            work.outputs.stage.set_split(work.outputs.stage.split or 50)
            work.status.say(
                f"Run {self._pinned} is on the left, and run {entry.number} on the right."
            )
        else:
            work.status.say(f"Back at run {entry.number}, with its settings. {check}.")

    def _unpin(self) -> None:
        """One that was renamed is the user's."""
        pins, self._pins = self._pins, {}
        for layer, name in pins.items():
            if layer in self._work.viewer.layers and layer.name == name:
                self._work.viewer.layers.remove(layer)


def _replay(entry: Entry) -> Request:
    settings = dict(decode(entry.recipe))
    weight = settings.pop("weight")

    def load() -> tuple[dict[str, Any], list[str]]:
        given = entry.request.load()[0]
        return {"image": given["image"], "mask": given["mask"]} | settings, []

    return replace(entry.request, load=load, revision=-1, weight=weight, found={}, overrides={})


def _change(old: Mapping[str, Any], new: Mapping[str, Any]) -> str:
    names = [n for n in new if n not in (*_UNTOLD, "weight") and not same(old.get(n), new[n])]
    words = [_WORDS.get(name, name.replace("_", " ")) for name in names]
    if "solver" in names:
        solver = getattr(new["solver"], "name", new["solver"])
        words[names.index("solver")] = f"solver {SOLVER_NAMES.get(solver, solver)}"
    if "skip" in names:  # All else differs for a channel that is copied.
        return "Other channels"
    was, now = (max(as_tuple(recipe["weight"])) for recipe in (old, new))
    if not same(old["weight"], new["weight"]):
        words.insert(0, f"strength × {now / was:.2g}" if was and now != was else "strength")
    text = ", ".join(words) or "the same settings"
    return text[0].upper() + text[1:]
