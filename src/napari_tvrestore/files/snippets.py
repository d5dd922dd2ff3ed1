"""A recipe as a Python program or a command line that repeats it."""

import os
import shlex
import subprocess
import sys
from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..model.extension import REGISTERED, is_registered
from ..psf.base import GaussianModel
from ..psf.optics import Optics
from ..settings import SETTINGS
from .recipe_format import FLAGS, Arguments, encode_argument

_LONGEST = 2000  # Characters. Windows cuts a command off at 8191.


def needs_file(recipe: Mapping[str, Any]) -> bool:
    """Whether it holds an array that is too long to be spelled out."""
    return sum(len(encode_argument(value)) for value in recipe.values()) > _LONGEST


def python_snippet(recipe: Arguments, image: str, saved: Path | None) -> str:
    """`image` is an expression. `saved` is the recipe's file, if it `needs_file`."""
    if saved is not None:
        arguments = f"    **tv.load_recipe({str(saved)!r}),\n"
    else:
        arguments = "".join(f"    {name}={_python(value)},\n" for name, value in recipe.items())
    imports = "import numpy as np\n" * ("np." in arguments or image.startswith("np."))
    imports += "".join(map(_import_of, _extensions_in(recipe)))
    return (
        f"import napari_tvrestore as tv\n{imports}\nimage = {image}\n"
        f"result = tv.restore(\n    image,\n{arguments})\n"
    )


def _extensions_in(recipe: Mapping[str, Any]) -> list[type]:
    choices = [recipe.get(name) for name in ("regularizer", "solver")]
    each: list[Any] = [entry for c in choices for entry in (c if isinstance(c, tuple) else [c])]
    names = {entry.name if is_registered(entry) else entry for entry in each}
    return [kind for name, kind in REGISTERED.items() if name in names]


def _import_of(kind: type) -> str:
    if kind.__module__ == "__main__" or kind.__module__ not in sys.modules:
        return f"# Define and register {kind.__name__} here.\n"
    return f"from {kind.__module__} import {kind.__name__}\n"


def _python(value: Any) -> str:
    if isinstance(value, np.ndarray):
        return f"np.array({value.tolist()})"
    if isinstance(value, tuple):
        return f"({', '.join(map(_python, value))}{',' * (len(value) == 1)})"
    if is_dataclass(value):
        module = "tv.psf." if isinstance(value, Optics | GaussianModel) else "tv."
        module = "" if is_registered(value) else module
        options = (
            f"{field.name}={_python(option)}"
            for field in fields(value)
            if isinstance(option := getattr(value, field.name), np.ndarray)
            or option != field.default
        )
        return f"{module}{type(value).__name__}({', '.join(options)})"
    return repr(value)


def command_line(recipe: Arguments, source: Path, output: Path, saved: Path | None) -> str:
    """Quoted for this system's shell."""
    words = ["tvrestore", "run", str(source), "-o", str(output)]
    words += ["--recipe", str(saved)] if saved is not None else _options(recipe)
    for kind in _extensions_in(recipe):
        words += ["--extension", f"FILE_THAT_REGISTERS_{kind.__name__}.py"]
    return subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words)


def _options(recipe: Arguments) -> list[str]:
    names = [name for name in (*FLAGS, "psf", "axes") if name in recipe]
    switches = [
        name for name in names if SETTINGS[name].default is False and not SETTINGS[name].per_channel
    ]
    values = {
        name: encode_argument(recipe[name])
        for name in names
        if name not in switches and (recipe[name] is not SETTINGS[name].default or name == "solver")
    }
    if recipe["spacing"] is not None:
        values["spacing" if recipe.calibrated else "voxel_ratio"] = encode_argument(
            recipe["spacing"]
        )
    elif "Z" in recipe["axes"]:
        values["voxel_ratio"] = ",".join("1" for letter in recipe["axes"] if letter in "ZYX")
    if recipe["bounds"] is not None:
        limits = zip(recipe["bounds"], ("-inf", "inf"), strict=True)
        values["bounds"] = ",".join(str(end if limit is None else limit) for limit, end in limits)
    words = [f"--{name.replace('_', '-')}={text}" for name, text in values.items()]
    return words + [f"--{name.replace('_', '-')}" for name in switches if recipe[name]]
