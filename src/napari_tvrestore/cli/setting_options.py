"""A flag for each setting of `restore`, derived from its declaration."""

import argparse
from typing import Any

from ..files.recipe_format import FLAGS, decode_argument, encode_argument
from ..settings import SETTINGS
from .values import numbers

_TYPES = {"bounds": numbers, "tol": float, "max_iter": int}


def add_setting_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group(
        "the restoration",
        "Give a word, on or off, numbers apart by commas, or JSON as in a recipe.",
    )
    for name in FLAGS:
        setting = SETTINGS[name]
        words = f" One of auto, {', '.join(setting.names)}." if name == "noise" else ""
        form: Any = {"action": "store_const", "const": True} if setting.default is False else {}
        form |= {"type": _TYPES[name]} if name in _TYPES else {}
        text = (setting.help + words).replace("`", "").replace("%", "%%")
        group.add_argument(f"--{name.replace('_', '-')}", help=text, **form)


def given_settings(options: argparse.Namespace) -> dict[str, Any]:
    given = {name: value for name in FLAGS if (value := getattr(options, name)) is not None}
    texts = {n: v if isinstance(v, str) else encode_argument(v) for n, v in given.items()}
    return {name: decode_argument(name, text) for name, text in texts.items()}
