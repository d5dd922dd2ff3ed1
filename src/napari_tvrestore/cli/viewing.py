"""``tvrestore gui`` and ``tvrestore demo``."""

import argparse
import os
import sys
from importlib import util
from pathlib import Path
from typing import Any

_QT_BINDINGS = ("PyQt6", "PySide6", "PyQt5")


def add_commands(commands: Any) -> None:
    gui = commands.add_parser("gui", help="open napari with the Restore widget")
    gui.add_argument("files", nargs="*", type=Path, metavar="FILE", help="by default, a sample")
    gui.set_defaults(action=_gui)

    demo = commands.add_parser("demo", help="show the sample, in napari or else as a picture")
    demo.add_argument(
        "-o", "--output", type=Path, help="write the picture even if there is a display"
    )
    demo.set_defaults(action=_demo, files=[])


def _has_display() -> bool:
    return sys.platform in ("darwin", "win32") or any(
        map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY"))
    )


def _gui(options: argparse.Namespace) -> None:
    for path in options.files:
        if not path.exists():
            raise ValueError(f"{path} does not exist.")
    if not _has_display():
        raise ValueError("There is no display. `tvrestore demo` works without one.")
    if not any(map(util.find_spec, _QT_BINDINGS)):
        raise ValueError('napari needs a Qt binding: pip install "napari[pyqt6]".')
    from ..widgets import launch

    launch.run(options.files)


def _demo(options: argparse.Namespace) -> None:
    if options.output is None and _has_display():
        _gui(options)
        return
    import numpy as np
    from skimage import io, metrics

    from ..api import restore
    from ..samples import degraded_cell

    truth, psf, image = (data for data, _, _ in degraded_cell())
    result = restore(image, psf)
    path = options.output or _unused(Path("tvrestore-sample.png"))
    if path.exists():
        raise ValueError(f"{path} exists already; choose another name.")
    pair = np.hstack([image, np.full((len(image), 8), 255), result.image])
    io.imsave(path, pair.clip(0, 255).round().astype(np.uint8))
    before, after = (
        metrics.peak_signal_noise_ratio(truth, x, data_range=255) for x in (image, result.image)
    )
    print(f"Restored the sample from {before:.1f} dB to {after:.1f} dB. Before and after: {path}")


def _unused(path: Path) -> Path:
    candidate, number = path, 1
    while candidate.exists():
        number += 1
        candidate = path.with_stem(f"{path.stem}-{number}")
    return candidate
