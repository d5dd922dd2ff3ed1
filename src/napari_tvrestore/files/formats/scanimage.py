"""ScanImage's TIFFs, whose pages are frames in time unless the header says otherwise."""

import re
from typing import Any

import numpy as np
import tifffile

from ...kernels.arrays import Array
from ..metadata import Metadata, known, micrometres, seconds
from . import headers
from .headers import number
from .tiff_headers import with_resolution
from .tiff_pages import page_table


def layout(tiff: tifffile.TiffFile) -> tuple[Metadata, list[str], Array]:
    """The header, the axes, and the pages along the leading ones."""
    fields, pages = _fields(tiff), list(tiff.pages)

    def count(*names: str) -> int:
        """1 for a setting that is absent or infinite."""
        return max(int(number(headers.first(fields, *names)) or 1), 1)

    saved = np.ravel(headers.first(fields, "channelSave", "channelsSave") or 1)
    channels = count("numberOfChannelsSave") if "numberOfChannelsSave" in fields else len(saved)
    slices = count("actualNumSlices", "numSlices", "stackNumSlices", "numberOfZSlices")
    if not fields.get("hStackManager.enable", True):
        slices = 1
    fast = fields.get("stackMode") == "fast" or (
        "stackMode" not in fields and headers.first(fields, "hFastZ.enable", "fastZEnable")
    )
    averaged = count("logAverageFactor")
    repeats = max(count("framesPerSlice", "acqNumFrames", "numberOfFrames") // averaged, 1)
    if slices == 1 or (fast and "stackMode" not in fields) or fields.get("averaging"):
        repeats = 1
    flyback = int(number(fields.get("numDiscardFlybackFrames")) or 0) * bool(fast and slices > 1)
    frames, notes = len(pages) // channels, []
    if frames < slices * repeats:  # It was stopped within the first volume.
        repeats = min(repeats, frames)
        slices = frames // repeats
    period = slices * repeats + flyback
    volumes = (frames + flyback) // period
    chosen = np.add.outer(np.arange(volumes) * period, np.arange(slices * repeats))
    # The repeats of a slice count as time, as do the volumes.
    chosen = chosen.reshape(volumes, slices, repeats).swapaxes(1, 2).reshape(-1, slices)
    chosen = np.add.outer(chosen * channels, np.arange(channels))
    if left := len(pages) - chosen.size:
        notes.append(f"{left} page(s) of flyback or of an unfinished volume are left out.")
    shape = (*chosen.shape, *tiff.pages.first.shape)
    rate = number(headers.first(fields, "scanFrameRate", "frameRate"))
    step = rate and averaged * (period if repeats == 1 else 1) / rate
    header = Metadata(
        shape,
        "",
        spacing=_spacing(fields, shape, slices),
        time_step=seconds(step, "s"),
        channel_names=_names(fields, saved),
        optics=({"microscope": "two-photon"},),
        notes=tuple(notes),
    )
    table = page_table([pages[index] for index in chosen.flat], shape)
    return with_resolution(header, tiff.pages.first), list("TZCYX"), table


def _fields(tiff: tifffile.TiffFile) -> dict[str, Any]:
    """Each setting under its last name and its last two, which outlive the versions."""
    settings = (tiff.scanimage_metadata or {}).get("FrameData")
    if not settings:
        page = tiff.pages.first
        lines = re.findall(r"([\w.]+) *= *([^\r\n]+)", f"{page.description}\n{page.software}")
        settings = {name: _value(text) for name, text in lines}
    return {
        ".".join(name.split(".")[-depth:]): value
        for name, value in settings.items()
        for depth in (1, 2)
    }


def _value(text: str) -> Any:
    try:
        return tifffile.matlabstr2py(text)
    except ValueError:
        return text


def _spacing(fields: dict[str, Any], shape: tuple[int, ...], slices: int) -> dict[str, float]:
    step = headers.first(fields, "actualStackZStepSize", "stackZStepSize", "zStepSize")
    sizes = {"Z": micrometres(step, "µm") if slices > 1 else None}
    corners = np.asarray(fields.get("imagingFovUm", ()))
    if corners.shape == (4, 2) and not fields.get("mroiEnable"):
        width, height = np.ptp(corners, axis=0)
        sizes |= {"Y": micrometres(height / shape[-2], "µm")}
        sizes |= {"X": micrometres(width / shape[-1], "µm")}
    return known(sizes)


def _names(fields: dict[str, Any], saved: Array) -> tuple[str, ...]:
    names = np.ravel(fields.get("channelName", ()))
    return tuple(str(names[i - 1]) for i in saved if 0 < i <= len(names))
