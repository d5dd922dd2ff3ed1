"""Measuring crosstalk from files of specimens that have one dye each."""

from collections.abc import Sequence
from pathlib import Path

from ..settings import Crosstalk
from .metadata import UNKNOWN
from .reading import open_image


def measured_crosstalk(names: Sequence[str]) -> Crosstalk:
    """One for each channel, in their order. "none" stands for one that leaks into no other."""
    files = [None if name.lower() == "none" else open_image(Path(name)) for name in names]
    axes = {file.metadata.axes.replace(UNKNOWN, "I") for file in files if file}
    if len(axes) != 1 or "C" not in (letters := axes.pop()):
        raise ValueError("The controls must be files with the same axes, and with all channels.")
    return Crosstalk.from_controls([file.lazy() if file else None for file in files], letters)
