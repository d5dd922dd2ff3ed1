"""A flag for each setting of `restore`, derived from its declaration."""

import argparse
import re
from pathlib import Path
from typing import Any

import numpy as np

from ..files.reading import open_image
from ..files.recipe_format import FLAGS, decode_argument
from ..settings import SETTINGS


def add_setting_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group(
        "the restoration",
        "Give a word, on or off, numbers apart by commas, or JSON as in a recipe. Several values "
        "are one for each channel. Rows go apart by semicolons, as in --crosstalk '1,0.2;0,1'.",
    )
    for name in FLAGS:
        setting, form = SETTINGS[name], dict[str, Any]()
        if setting.default is False and not setting.per_channel:
            form = {"action": "store_const", "const": "on"}
        elif setting.default is False and setting.kind != "bool":
            form = {"nargs": "?", "const": "on"}
        text = f"{setting.help} Or the name of a file." if setting.takes_image else setting.help
        text = text.replace("`", "").replace("%", "%%").replace("True", "On")
        group.add_argument(f"--{name.replace('_', '-')}", help=text, **form)


def setting_files(options: argparse.Namespace) -> dict[str, Path]:
    """The settings that are given as the name of a file."""
    texts = {n: getattr(options, n) or "" for n in FLAGS if SETTINGS[n].takes_image}
    return {name: Path(text) for name, text in texts.items() if text and not _is_value(text)}


def given_settings(options: argparse.Namespace) -> dict[str, Any]:
    files = setting_files(options)
    return {
        name: _image(files[name]) if name in files else decode_argument(name, text)
        for name in FLAGS
        if (text := getattr(options, name)) is not None
    }


def _is_value(text: str) -> bool:
    words = r"auto|on|off|none|null|true|false|[-+]?[\d.]+(e[-+]?\d+)?"
    return text[0] in "{[" or all(re.fullmatch(words, w.strip().lower()) for w in text.split(","))


def _image(path: Path) -> Any:
    """One for each of the file's channels. Frames are averaged, which lowers their noise."""
    file = open_image(path)
    pixels, axes = np.asarray(file.load()), file.metadata.axes
    frames = tuple(index for index, letter in enumerate(axes) if letter not in "CZYX")
    pixels = pixels.mean(frames, dtype=float, keepdims=True)
    channels = np.moveaxis(pixels, axes.index("C"), 0) if "C" in axes else [pixels]
    images = tuple(np.squeeze(channel).astype(np.float32) for channel in channels)
    return images[0] if len(images) == 1 else images
