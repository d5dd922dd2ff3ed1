"""The progress bar, a status of two lines, and the details under a fold."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from magicgui.widgets import ProgressBar, Widget
from qtpy.QtCore import Qt

from .controls import Fold, plain_label

_TICKS = 1000
_TWO_LINES = 42  # Pixels.
# What the library's messages call a thing, and what the widgets do.
_OWN_WORDS = {"weight": "strength", "weights": "strengths", "'mfista'": "MHOTV", "mfista": "MHOTV"}
_LIBRARY_WORD = re.compile(rf"(?<!\S)({'|'.join(_OWN_WORDS)})(?=[.,;:]?(?:\s|$))")
_CLASSES = {
    r"DirectionalTV\(L=(\d+)\)": r"multidirectional TV of \1 directions",
    r"GeneralizedTV\(q=([\d.]+)\)": r"TV of power \1",
    r"Lp\(p=([\d.]+)\)": r"power \1",
}


def in_own_words(text: str) -> str:
    for pattern, words in _CLASSES.items():
        text = re.sub(pattern, words, text)
    return _LIBRARY_WORD.sub(lambda match: _OWN_WORDS[match[1]], text)


class Status:
    def __init__(self) -> None:
        self.progress = ProgressBar(max=_TICKS, name="progress")
        self.progress.native.setTextVisible(False)
        self.progress.native.setMaximumHeight(8)
        self.line = plain_label(name="status")
        self.line.native.setMinimumHeight(_TWO_LINES)  # Or what is beneath would jump.
        self.line.native.setAlignment(Qt.AlignmentFlag.AlignTop)
        self.details = plain_label(name="details")
        self.details.native.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.explanation: tuple[Sequence[str], Sequence[str]] = (), ()
        self.estimate = plain_label(name="estimate")
        self.fold = Fold("Details", [self.details, self.estimate], labels=False)
        self.widgets: list[Widget] = [self.progress, self.line, self.details, self.estimate]

    def say(self, text: str) -> None:
        self.line.value = in_own_words(text)

    def explain(self, paragraphs: Sequence[str] = (), notes: Sequence[str] = ()) -> None:
        """`notes` may call for action, so the heading counts them."""
        self.explanation = paragraphs, notes
        self.details.value = in_own_words("\n\n".join([*notes, *paragraphs]))
        count = f" ({len(notes)} note{'s' * (len(notes) > 1)})"
        self.fold.heading.setText("Details" + count * bool(notes))

    def foresee(self, text: str) -> None:
        self.estimate.value, self.estimate.visible = text, bool(text)

    @contextmanager
    def reporting_errors(self) -> Iterator[None]:
        try:
            yield
        except (ValueError, OSError) as error:
            self.say(str(error))

    def starting(self, text: str) -> None:
        self._fill(0)
        self.say(text)

    def advance(self, text: str, share: float) -> None:
        self._fill(max(int(self.progress.value), round(_TICKS * min(share, 1))))
        self.say(text)

    def _fill(self, ticks: int) -> None:
        """Qt would repaint at once, and with the bar the whole window."""
        if ticks != self.progress.value:
            self.progress.native.setUpdatesEnabled(False)
            self.progress.value = ticks
            self.progress.native.setUpdatesEnabled(True)
