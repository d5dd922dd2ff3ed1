"""Recipes as JSON. Decoding builds only the classes listed here, so a recipe can run no code."""

import base64
import difflib
import json
import math
import re
import zlib
from collections.abc import Callable, Collection, Mapping
from dataclasses import fields, is_dataclass
from importlib import metadata
from typing import Any

import numpy as np

from ..estimate.defects import Defects
from ..estimate.rules import WEIGHT_RULES
from ..kernels.arrays import Array
from ..model import checks
from ..model.blur import BOUNDARIES
from ..model.noise import NOISE_MODELS, Camera, Lp
from ..model.psf import CrossChannelPSF
from ..model.regularizers import REGULARIZERS, DirectionalTV, GeneralizedTV
from ..psf.base import GaussianModel
from ..psf.optics import Optics
from ..settings import checked_bounds
from ..solvers import SOLVERS

FORMAT, VERSION = "napari-tvrestore recipe", 1
_MOST_VALUES = 1 << 28
# The fields whose flags take what `encode_argument` gives, as does the PSF's.
CHOICE_FLAGS = ("noise", "regularizer", "weight", "band_limit", "defects", "solver", "boundary")
_READABLE_VALUES = 125  # Arrays up to this size are written as plain numbers.

# For each field: the words it may be, and the classes it may describe, by their "type".
_CHOICES: dict[str, tuple[Collection[str], dict[str, type]]] = {
    "noise": (("auto", *NOISE_MODELS), {"lp": Lp, "camera": Camera}),
    "defects": (("auto",), {"defects": Defects}),
    "regularizer": (
        ("auto", *REGULARIZERS),
        {"directional-tv": DirectionalTV, "generalized-tv": GeneralizedTV},
    ),
    "solver": (SOLVERS, {name: type(solver) for name, solver in SOLVERS.items()}),
    "boundary": (("auto", *BOUNDARIES), {}),
    "psf": ((), {"optics": Optics, "gaussian": GaussianModel, "cross-channel": CrossChannelPSF}),
}
_TYPE_NAMES = {kind: name for _, kinds in _CHOICES.values() for name, kind in kinds.items()}


class Settings(dict[str, Any]):
    """Keyword arguments for `restore`. `calibrated` says that their spacing is in µm."""

    calibrated = False


def encode(
    recipe: Mapping[str, Any],
    *,
    calibrated: bool = False,
    notes: Collection[str] = (),
    origin: Any = None,
) -> str:
    software = f"napari-tvrestore {metadata.version('napari-tvrestore')}"
    document: dict[str, Any] = {
        "format": FORMAT,
        "version": VERSION,
        "software": software,
        "notes": list(notes),
    }
    if origin is not None:
        document["origin"] = origin
    # The PSF can be long, so it comes last.
    for name in sorted(recipe, key=lambda name: name == "psf"):
        document[name] = _plain(recipe[name])
        if name == "spacing":
            document["spacing_unit"] = "um" if calibrated else None
    text = json.dumps(document, indent=2, allow_nan=False)
    return (
        re.sub(r"\[\s+([-+\d.e,\snul]+?)\s+\]", lambda m: f"[{' '.join(m[1].split())}]", text)
        + "\n"
    )


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        if value.size <= _READABLE_VALUES:
            return {"type": "array", "values": value.tolist()}
        packed = base64.b64encode(zlib.compress(value.astype("<f4").tobytes()))
        return {"type": "array", "shape": list(value.shape), "float32": packed.decode()}
    if isinstance(value, list | tuple):
        return list(map(_plain, value))
    if type(value) in _TYPE_NAMES:
        options = {entry.name: _plain(getattr(value, entry.name)) for entry in fields(value)}
        return {"type": _TYPE_NAMES[type(value)]} | options
    if is_dataclass(value):
        raise ValueError(f"A recipe is data, so it cannot hold a {type(value).__name__}.")
    return value.item() if isinstance(value, np.generic) else value


def decode(text: str) -> Settings:
    """A field that is left out keeps its default. Errors name the field."""
    try:
        document = json.loads(text, object_pairs_hook=_tidy_keys)
    except json.JSONDecodeError as error:
        line = text.splitlines()[error.lineno - 1 : error.lineno]
        near = f", at {line[0].strip()[:60]!r}" if line else ""
        raise ValueError(
            f"it is not valid JSON: {error.msg} in line {error.lineno}{near}"
        ) from None
    except RecursionError:
        raise ValueError("it is nested too deeply to be a recipe") from None
    if not isinstance(document, dict) or _word(document.pop("format", FORMAT)) != FORMAT:
        raise ValueError(f'its "format" is not "{FORMAT}"')
    if (version := checks.count("version", _number(document.pop("version", VERSION)))) > VERSION:
        raise ValueError(f'its "version" is {version}; it needs a newer napari-tvrestore')
    settings = Settings()
    unit = _word(document.pop("spacing_unit", None))
    settings.calibrated = unit is not None and bool(
        checks.one_of("spacing_unit", unit, ("um", "µm", "μm", "micron"))
    )
    for name, value in document.items():
        if name not in ("software", "notes", "origin"):
            _check_known(name, _FIELDS)
            settings[name] = decode_field(name, value)
    return settings


def decode_field(name: str, value: Any) -> Any:
    try:
        return _FIELDS[name](name, value)
    except (ValueError, TypeError, zlib.error) as error:
        raise ValueError(f'in the field "{name}", {str(error).rstrip(".")}') from None


def encode_argument(value: Any) -> str:
    """A field's value for the command line."""
    plain = _plain(value)
    if plain is None:
        return "off"
    if isinstance(plain, list) and plain and all(isinstance(v, float | int | str) for v in plain):
        return ",".join(map(str, plain))
    return plain if isinstance(plain, str) else json.dumps(plain, separators=(",", ":"))


def decode_argument(name: str, text: str) -> Any:
    """A word, a number, several apart by commas, or JSON as in a recipe."""
    switches = {"on": True, "off": None, "none": None, "null": None}
    words = [switches.get(word.strip().lower(), word) for word in text.split(",")]
    try:
        value = words[0] if len(words) == 1 else words
        if text.lstrip()[:1] in ("{", "["):
            value = json.loads(text, object_pairs_hook=_tidy_keys)
        return _FIELDS[name](name, value)
    except (ValueError, TypeError, zlib.error) as error:
        raise ValueError(f"--{name.replace('_', '-')}: {error}") from None


def _tidy_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    tidy: dict[str, Any] = {}
    for key, value in pairs:
        name = re.sub(r"[-\s]", "_", key.strip().lower())
        if name in tidy:
            raise ValueError(f'the field "{name}" is given twice')
        tidy[name] = value
    return tidy


def _check_known(name: str, known: Collection[str]) -> None:
    if name not in known:
        close = difflib.get_close_matches(name, list(known), 1)
        hint = f'did you mean "{close[0]}"?' if close else f"the fields are {', '.join(known)}"
        raise ValueError(f'there is no field "{name}"; {hint}')


def _word(value: Any) -> Any:
    return value.strip().lower() if isinstance(value, str) else value


def _number(value: Any) -> Any:
    """Quoted numbers and flags are taken for what they say. Anything else is left to the checks."""
    if isinstance(value, list):
        return tuple(map(_number, value))
    value = _word(value)
    if isinstance(value, str):
        try:
            value = json.loads(value)
        except ValueError:
            return value
    return (
        int(value)
        if isinstance(value, float) and value.is_integer() and abs(value) < 1e15
        else value
    )


def _choice(name: str, value: Any) -> Any:
    words, kinds = _CHOICES[name]
    if not isinstance(value, dict):
        return checks.one_of(name, _word(value), words)
    options = dict(value)
    kind = kinds[checks.one_of("type", _word(options.pop("type", None)), kinds)]
    names = {entry.name.lower(): entry.name for entry in fields(kind)}
    for key in options:
        _check_known(key, names)
    return kind(
        **{names[k]: _array(v) if isinstance(v, dict) else _number(v) for k, v in options.items()}
    )


def _each(read: Callable[[str, Any], Any]) -> Callable[[str, Any], Any]:
    """For a field that may hold a list, with an entry for each channel."""
    return lambda name, value: (
        tuple(read(name, entry) for entry in value)
        if isinstance(value, list)
        else read(name, value)
    )


def _defects(name: str, value: Any) -> Any:
    switch = _number(value)
    return switch if isinstance(switch, bool | None) else _choice(name, value)


def _band_limit(name: str, value: Any) -> Any:
    if isinstance(value, list):
        return tuple(_band_limit(name, entry) for entry in value)
    if isinstance(value := _number(value), bool | None) or value == "auto":
        return value
    return checks.number(name, value)


def _array(value: dict[str, Any]) -> Array:
    if "float32" not in value:
        return checks.real_array("values", value.get("values"))
    shape = [checks.count("shape", length) for length in _number(value.get("shape", []))]
    if (size := math.prod(shape)) > _MOST_VALUES:
        raise ValueError(f"shape {shape} is too large")
    data = zlib.decompressobj().decompress(base64.b64decode(value["float32"]), 4 * size + 1)
    return np.frombuffer(data, "<f4").reshape(shape).astype(np.float64)


def _psf(name: str, value: Any) -> Any:
    if value is None:
        return None
    if isinstance(value, list):
        per_channel = any(entry is None or isinstance(entry, dict) for entry in value)
        return (
            tuple(_psf(name, entry) for entry in value)
            if per_channel
            else _array({"values": value})
        )
    if not isinstance(value, dict):
        raise ValueError(f"{value!r} is not a PSF; give an object with a type, or null")
    return _array(value) if _word(value.get("type")) == "array" else _choice(name, value)


def _weight(name: str, value: Any) -> Any:
    if isinstance(value := _number(value), tuple):
        return tuple(checks.number(name, entry) for entry in value)
    return (
        checks.one_of(name, value, WEIGHT_RULES)
        if isinstance(value, str)
        else checks.number(name, value)
    )


def _spacing(name: str, value: Any) -> Any:
    if value is not None and not isinstance(value, list):
        raise ValueError(f"{value!r} is not a list of voxel sizes")
    return value and tuple(checks.number(name, size, above=True) for size in _number(value))


def _bounds(name: str, value: Any) -> Any:
    checked_bounds(value := _number(value))
    return value


def _axes(name: str, value: Any) -> Any:
    if value is not None and not isinstance(value, str):
        raise ValueError(f'{value!r} is not a string such as "ZYX"')
    return value and value.strip().upper()


_FIELDS: dict[str, Callable[[str, Any], Any]] = {
    **dict.fromkeys(("noise", "regularizer"), _each(_choice)),
    **dict.fromkeys(("solver", "boundary"), _choice),
    "band_limit": _band_limit,
    "defects": _each(_defects),
    "psf": _psf,
    "weight": _weight,
    "axes": _axes,
    "spacing": _spacing,
    "bounds": _bounds,
    "couple_channels": lambda name, value: checks.flag(name, _number(value)),
    "tol": lambda name, value: checks.number(name, _number(value)),
    "max_iter": lambda name, value: checks.count(name, _number(value)),
}
