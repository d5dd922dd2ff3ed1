"""Recipes as JSON."""

import base64
import difflib
import json
import math
import re
import zlib
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import fields, is_dataclass
from importlib import metadata
from types import MappingProxyType
from typing import Any

import numpy as np

from .. import compat
from ..kernels.arrays import Array
from ..model import checks
from ..model.psf import CrossChannelPSF
from ..psf.base import PSFModel
from ..psf.optics import Optics
from ..settings import SETTINGS
from ..settings.measurements import UNRECORDED, Measurements
from ..settings.values import each, words
from .recipe_types import type_name, type_named

FORMAT, VERSION = "napari-tvrestore recipe", 3
# The settings whose flags take what `encode_argument` gives. The others depend on the file.
FLAGS = tuple(name for name in SETTINGS if name not in ("psf", "axes", "spacing"))
_BY_ROWS = ("crosstalk", "channel_shift")  # Their flags take rows apart by semicolons.
_STORED = "as stored"
_MOST_VALUES = 1 << 28
_MOST_LEVELS = 16  # Of lists and objects within one another.
_READABLE_VALUES = 125  # Arrays up to this size are written as plain numbers.


class Arguments(dict[str, Any]):
    """Keyword arguments for `restore`. `calibrated` says that their spacing is in µm.

    `stored_rows` says that they were chosen for an MRC or DeltaVision file's rows in the order in
    which it stores them, as versions 1 and 2 were. `origin` identifies the file that they were made
    on, if the command or Batch made them.
    """

    calibrated = False
    stored_rows = False
    origin: Mapping[str, Any] = MappingProxyType({})
    channel_names: tuple[str, ...] = ()  # Of that image, as is the type of pixel.
    pixel_type: str | None = None

    @property
    def has_lengths(self) -> bool:
        """Optics prove that a spacing is in µm, where the recipe does not say."""
        return self.calibrated or any(isinstance(psf, Optics) for psf in each(self.get("psf")))

    @property
    def context(self) -> dict[str, Any]:
        """The arguments of `encode` that keep all this but the origin."""
        names = "calibrated", "stored_rows", "channel_names", "pixel_type"
        return {name: getattr(self, name) for name in names}


def encode(
    recipe: Mapping[str, Any],
    *,
    calibrated: bool = False,
    notes: Collection[str] = (),
    origin: Any = None,
    stored_rows: bool = False,
    channel_names: Sequence[str] = (),
    pixel_type: str | None = None,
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
    if stored_rows:
        document["rows"] = _STORED
    if pixel_type:
        document["image"] = {"pixel_type": pixel_type, "channels": list(channel_names)}
    recipe = {**recipe, "revisions": compat.revisions_in(recipe)}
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
    if is_dataclass(value) and (name := type_name(value)):
        options = {entry.name: _plain(getattr(value, entry.name)) for entry in fields(value)}
        if options.get("maps", ...) is None:  # Few cameras have any.
            del options["maps"]
        return {"type": name} | options
    if is_dataclass(value):
        raise ValueError(f"A recipe is data, so it cannot hold a {type(value).__name__}.")
    return value.item() if isinstance(value, np.generic) else value


def decoded_text(data: bytes) -> str:
    """Of a file that any editor may have saved."""
    try:
        text = data.decode(json.detect_encoding(data))
    except UnicodeDecodeError:
        text = data.decode("cp1252", "replace")  # An old Windows editor.
    return text.replace("\N{NO-BREAK SPACE}", " ")


def split_recipe(text: str) -> tuple[str | None, str]:
    """The recipe within an image's free text, to which other programs add, and the rest."""
    for start in re.finditer(rf'\{{\s*"format":\s*"{FORMAT}"', text):
        with suppress(ValueError, RecursionError):
            end = json.JSONDecoder().raw_decode(text, start.start())[1]
            end += text[end : end + 1] == "\n"
            return text[start.start() : end], text[: start.start()] + text[end:]
    # One that was damaged or reordered is still ours, and loading it says what is wrong.
    return (text, "") if FORMAT in text else (None, text)


def decode(text: str) -> Arguments:
    """A field that is left out keeps its default. Errors name the field."""
    document = _parsed(text)
    if not isinstance(document, dict) or _word(document.pop("format", FORMAT)) != FORMAT:
        raise ValueError(f'its "format" is not "{FORMAT}"')
    if (version := checks.count("version", _value(document.pop("version", VERSION)))) > VERSION:
        raise ValueError(f'its "version" is {version}; it needs a newer napari-tvrestore')
    _migrate_psf(document.get("psf"), version)
    settings, origin = Arguments(), document.pop("origin", None)
    settings.stored_rows = _word(document.pop("rows", None)) == _STORED or version < 3
    if isinstance(image := document.pop("image", None), dict):
        settings.pixel_type = str(image.get("pixel_type") or "") or None
        settings.channel_names = words("channels", image.get("channels") or ()) or ()
    unit = _word(document.pop("spacing_unit", None))
    settings.calibrated = unit is not None and bool(
        checks.one_of("spacing_unit", unit, ("um", "µm", "μm", "micron"))
    )
    for name, value in document.items():
        if name not in ("software", "notes"):
            check_known(name, SETTINGS)
            settings[name] = decode_field(name, value)
    stated = SETTINGS["revisions"].check("revisions", settings.pop("revisions", None)) or ()
    if old := compat.outdated(stated if version >= 3 else compat.before_version_3(settings)):
        settings["revisions"] = old
    elif "baseline" in settings:  # A whole recipe loads as it was saved.
        settings["revisions"] = None
    origin = origin if isinstance(origin, dict) else {}
    settings.origin = origin
    if version < 3 and (found := compat.measured_before_version_3(settings, origin.get("asked"))):
        settings["measurements"] = Measurements(UNRECORDED, found)
    return settings


def _migrate_psf(psf: Any, version: int) -> None:
    """Spells out what optics meant in that version, so that they keep their kernel."""
    for entry in psf if isinstance(psf, list) else [psf]:
        if not (isinstance(entry, dict) and _word(entry.get("type")) == "optics"):
            continue
        if version == 1:
            entry.setdefault("theory", "gibson-lanni")
            entry.setdefault("extent", "core")
        if version < 3 and (_value(entry.get("spherical")) or entry.get("sample_index")):
            entry.setdefault("z_direction", "shallower")


def decode_field(name: str, value: Any) -> Any:
    try:
        return _field(name, value)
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
    if name in _BY_ROWS and text.lstrip()[:1] not in ("{", "[") and ";" in text:
        text = json.dumps([row.replace(",", " ").split() for row in text.strip("; ").split(";")])
    switches = {"on": True, "off": False, "none": None, "null": None, "inf": None, "-inf": None}
    if SETTINGS[name].default is not False:
        switches["off"] = None
    parts = [switches.get(word.lower(), word) for word in text.replace(",", " ").split()]
    try:
        if text.lstrip()[:1] in ("{", "["):
            return _field(name, _parsed(text))
        return _field(name, parts[0] if len(parts) == 1 else parts)
    except (ValueError, TypeError, zlib.error) as error:
        raise ValueError(f"--{name.replace('_', '-')}: {error}") from None


def _parsed(text: str) -> Any:
    too_deep = ValueError(f"it is nested too deeply: the limit is {_MOST_LEVELS} levels")
    try:
        document = json.loads(text, object_pairs_hook=_tidy_keys)
    except json.JSONDecodeError as error:
        line = text.splitlines()[error.lineno - 1 : error.lineno]
        near = f", at {line[0].strip()[:60]!r}" if line else ""
        raise ValueError(
            f"it is not valid JSON: {error.msg} in line {error.lineno}{near}"
        ) from None
    except RecursionError:
        raise too_deep from None
    level = [document]
    for _ in range(_MOST_LEVELS):
        lists = (v.values() if isinstance(v, dict) else v for v in level if type(v) in (dict, list))
        level = [entry for entries in lists for entry in entries]
    if level:
        raise too_deep
    return document


def _tidy_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    tidy: dict[str, Any] = {}
    for key, value in pairs:
        name = re.sub(r"[-\s]", "_", key.strip().lower())
        if name in tidy:
            raise ValueError(f'the field "{name}" is given twice')
        tidy[name] = value
    return tidy


def check_known(name: str, known: Collection[str]) -> None:
    if name not in known:
        close = difflib.get_close_matches(name, list(known), 1)
        hint = f'did you mean "{close[0]}"?' if close else f"the fields are {', '.join(known)}"
        raise ValueError(f'there is no field "{name}"; {hint}')


def _word(value: Any) -> Any:
    return value.strip().lower() if isinstance(value, str) else value


def _field(name: str, value: Any) -> Any:
    """As `restore` takes it, and checked as far as is possible without an image."""
    if name == "psf":
        return _psf(value)
    value, setting = _value(value), SETTINGS[name]
    for entry in value if setting.is_per_channel(value) else [value]:
        setting.check(name, entry)
    return value.upper() if name == "axes" and value else value


def _value(value: Any) -> Any:
    """Quoted numbers and flags are taken for what they say. Anything else is left to the checks."""
    if isinstance(value, list):
        return tuple(map(_value, value))
    if isinstance(value, dict):
        return _object(value)
    if isinstance(value := _word(value), str) and value[:1] not in '[{"':
        for parse in (json.loads, float):
            with suppress(ValueError):
                return _value(parse(value))
    whole = isinstance(value, float) and value.is_integer() and abs(value) < 1e15
    return int(value) if whole else value


def _object(value: dict[str, Any]) -> Any:
    options = dict(value)
    name = _word(options.pop("type", "array" if value.keys() & {"values", "float32"} else None))
    if name == "array":
        return _array(value)
    kind = type_named(name)
    names = {entry.name.lower(): entry.name for entry in fields(kind)}
    for key in options:
        check_known(key, names)
    return kind(**{names[key]: _value(option) for key, option in options.items()})


def _array(value: dict[str, Any]) -> Array:
    if "float32" not in value:
        return checks.real_array("values", value.get("values"))
    shape = [checks.count("shape", length) for length in _value(value.get("shape", []))]
    if (size := math.prod(shape)) > _MOST_VALUES:
        raise ValueError(f"shape {shape} is too large")
    data = zlib.decompressobj().decompress(base64.b64decode(value["float32"]), 4 * size + 1)
    return np.frombuffer(data, "<f4").reshape(shape).astype(np.float64)


def _psf(value: Any) -> Any:
    if isinstance(value, list):
        per_channel = any(entry is None or isinstance(entry, dict) for entry in value)
        return tuple(map(_psf, value)) if per_channel else _array({"values": value})
    psf = _value(value)
    if not isinstance(psf, np.ndarray | PSFModel | CrossChannelPSF | None):
        raise ValueError(f"{value!r} is not a PSF; give an object with a type, or null")
    return psf
