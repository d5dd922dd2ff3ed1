"""What an image file says about its pixels."""

import math
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..kernels.arrays import Array

UNKNOWN = "?"

_MICROMETRES = {
    spelling + plural: size
    for size, spellings in {
        1e-6: "pm picometer picometre",
        1e-4: "å angstrom ångström",
        1e-3: "nm nanometer nanometre",
        1.0: "μm um micron micrometer micrometre âμm",  # The last is µm in UTF-8, read as Latin-1.
        1e3: "mm millimeter millimetre",
        1e4: "cm centimeter centimetre",
        1e6: "m meter metre",
        25400.0: "in inch inche",
    }.items()
    for spelling in spellings.split()
    for plural in ("", "s")[: 1 + (len(spelling) > 3)]
}
_SECONDS = {
    "us": 1e-6,
    "μs": 1e-6,
    "ms": 1e-3,
    "msec": 1e-3,
    "millisecond": 1e-3,
    "s": 1,
    "sec": 1,
    "second": 1,
    "min": 60,
    "minute": 60,
    "h": 3600,
    "hr": 3600,
    "hour": 3600,
}
# What screens and printers write when nobody calibrated anything.
_DEFAULT_DOTS_PER_INCH = (1, 2.54, 72, 96, 100, 120, 144, 150, 200, 300, 600)


@dataclass(frozen=True)
class Metadata:
    """`axes` has a letter of TCZYX for each axis, or "?". `spacing` is in µm, by letter.

    `optics` holds arguments of `Optics`, one dictionary for each channel.
    """

    shape: tuple[int, ...]
    axes: str
    spacing: dict[str, float] = field(default_factory=dict)
    time_step: float | None = None  # Seconds.
    channel_names: tuple[str, ...] = ()
    rgb: bool = False
    optics: tuple[dict[str, Any], ...] = ()
    recipe: str | None = None
    notes: tuple[str, ...] = ()

    @property
    def has_alpha(self) -> bool:
        return self.rgb and self.axes.endswith("C") and self.shape[-1] == 4

    def voxel_size(self, axes: str) -> tuple[float, ...] | None:
        """Along the spatial letters of `axes`, if all are calibrated."""
        letters = [letter for letter in axes if letter in "ZYX"]
        if not letters or any(letter not in self.spacing for letter in letters):
            return None
        return tuple(self.spacing[letter] for letter in letters)

    def with_voxel_size(self, axes: str, sizes: tuple[float, ...]) -> "Metadata":
        letters = [letter for letter in axes if letter in "ZYX"]
        return replace(self, spacing=self.spacing | dict(zip(letters, sizes, strict=True)))


@dataclass(frozen=True)
class ImageFile:
    """A header, and a way to get an array that reads the pixels as it is sliced."""

    metadata: Metadata
    lazy: Callable[[], Any]

    def load(self) -> Array:
        return np.asarray(self.lazy()[...])


def _spelling(unit: Any) -> str:
    text = (
        str(unit)
        .strip()
        .lower()
        .replace("\\u00b5", "µ")
        .replace("\\u03bc", "µ")
        .replace("\\u00c5", "å")
    )
    return unicodedata.normalize("NFKC", text)


def _positive(value: Any, factor: float | None) -> float | None:
    try:
        size = abs(float(value)) * (factor or math.nan)
    except (TypeError, ValueError):
        return None
    return float(f"{size:.9g}") if 0 < size < math.inf else None


def micrometres(value: Any, unit: Any) -> float | None:
    """None unless `value` is a usable length in a known unit."""
    return _positive(value, _MICROMETRES.get(_spelling(unit)))


def seconds(value: Any, unit: Any) -> float | None:
    return _positive(value, _SECONDS.get(_spelling(unit)))


def pixel_size(resolution: float, unit: Any) -> float | None:
    """In µm, from pixels per `unit`. A screen's or printer's default is no calibration."""
    size = micrometres(1 / resolution, unit) if resolution else None
    if size is None or _MICROMETRES[_spelling(unit)] < 1e4:
        return size
    return (
        None if any(abs(25400 / size / dpi - 1) < 0.015 for dpi in _DEFAULT_DOTS_PER_INCH) else size
    )


def known(sizes: dict[str, float | None]) -> dict[str, float]:
    return {letter: size for letter, size in sizes.items() if size is not None}


def plain_axes(ndim: int) -> str:
    """For an array that comes without labels: only the last two axes go without saying."""
    return "YX"[-ndim:].rjust(ndim, UNKNOWN)
