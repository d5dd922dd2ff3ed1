"""``tvrestore gui`` and ``tvrestore demo``."""

import argparse
import os
import sys
from importlib import util
from pathlib import Path
from typing import Any

from .extensions import add_extension_option

_QT_BINDINGS = ("PyQt6", "PySide6", "PyQt5")


def add_commands(commands: Any) -> None:
    gui = commands.add_parser("gui", help="open napari with the Restore widget")
    gui.add_argument("files", nargs="*", type=Path, metavar="FILE", help="by default, a sample")
    add_extension_option(gui)
    gui.set_defaults(action=_gui)

    demo = commands.add_parser("demo", help="show the sample, in napari or else as a picture")
    demo.add_argument(
        "-o", "--output", type=Path, help="write the picture even if there is a display"
    )
    demo.add_argument(
        "--save-sample", type=Path, metavar="FILE", help="only write the raw sample, as an image"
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
    if options.save_sample is not None:
        _save_sample(options.save_sample)
    elif options.output is None and _has_display():
        _gui(options)
    else:
        _draw_sample(options.output or _unused(Path("tvrestore-sample.png")))


def _save_sample(path: Path) -> None:
    from ..files.writing import write_image
    from ..samples import widefield_cell

    path.parent.mkdir(parents=True, exist_ok=True)
    write_image(path, *widefield_cell())
    print(f"Wrote the sample to {path}")


def _draw_sample(path: Path) -> None:
    import numpy as np
    from skimage import io

    from ..api import restore
    from ..psf import Optics
    from ..samples import widefield_cell

    if path.exists():
        raise ValueError(f"{path} exists already; choose another name.")
    image, header = widefield_cell()
    print("Deconvolving a simulated widefield stack…", flush=True)
    psfs = [Optics(**optics) for optics in header.optics]
    result = restore(image, psfs, axes=header.axes, spacing=header.voxel_size("ZYX"))
    pictures = []
    for stack in (image, result.image):
        projections = stack.max(axis=1)
        low, high = np.quantile(projections, (0.01, 0.998), axis=(1, 2), keepdims=True)
        cyan, magenta = (projections - low) / (high - low)
        pictures.append(np.stack([magenta, cyan, cyan + magenta], axis=-1).clip(0, 1))
    pair = np.hstack([pictures[0], np.ones((len(pictures[0]), 2, 3)), pictures[1]])
    io.imsave(path, (255 * pair).round().astype(np.uint8).repeat(3, axis=0).repeat(3, axis=1))
    print(f"Its projection before and after: {path}")


def _unused(path: Path) -> Path:
    candidate, number = path, 1
    while candidate.exists():
        number += 1
        candidate = path.with_stem(f"{path.stem}-{number}")
    return candidate
