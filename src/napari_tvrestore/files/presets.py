"""A facility's microscopes, each a TOML file in a folder that it can share."""

import json
import os
import re
import tomllib
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import platformdirs

from ..model import checks
from ..model.noise import Camera
from ..psf.optics import Optics
from ..settings import SETTINGS
from ..settings.measurements import KNOWN_CAMERA
from ..stacks import Layout
from .metadata import TRANSMITTED, Metadata
from .psfs import kernels_for
from .reading import open_image
from .recipe_format import check_known, decoded_text

_OPTICS = tuple(field.name for field in fields(Optics))
_SHIFT = "channel_shift"
_SAME_DYE = 25.0  # nm.
_SAME_LENS = 0.02


@dataclass(frozen=True)
class Preset:
    """`shared` and each of the `channels` hold fields of `Optics`, and a "psf" that is a file."""

    path: Path
    shared: dict[str, Any]
    channels: tuple[dict[str, Any], ...]
    objective: str
    magnification: float | None
    camera: Camera | None

    @property
    def name(self) -> str:
        return self.path.stem

    @property
    def settings(self) -> dict[str, Any]:
        """For `restore`. With its camera, all else is still found as in one click."""
        return {"noise": self.camera, "measurements": KNOWN_CAMERA} if self.camera else {}

    def matches(self, header: Metadata) -> bool:
        """Whether the header names its objective or its NA, and contradicts it in nothing."""
        return True in self._agreements(header)[:2] and not self.contradicts(header)

    def contradicts(self, header: Metadata) -> bool:
        return False in self._agreements(header)

    def _agreements(self, header: Metadata) -> list[bool | None]:
        """On the objective, the NA, the magnification and the kind. None where one is silent."""
        stated = next((own for own in header.optics if own.get("microscope") != TRANSMITTED), {})
        names = self.objective, header.objective
        kinds = self.shared.get("microscope"), stated.get("microscope")
        return [
            _alike(*names) if all(names) else None,
            _near(self.shared.get("na"), stated.get("na")),
            _near(self.magnification, header.magnification),
            kinds[0] == kinds[1] if all(kinds) else None,
        ]

    def psf_for(
        self, header: Metadata, layout: Layout, voxel: tuple[float, ...] | None, notes: list[str]
    ) -> Any:
        """The `psf` argument: a measured one, or else from the optics, or else the header's."""
        optical = (entry.keys() - {"name", _SHIFT} for entry in self.channels)
        if not (self.shared or any(optical) or any("na" in own for own in header.optics)):
            return None  # It has no optics.
        psfs: list[Any] = []
        for channel in range(layout.channels):
            own = header.channel(channel) if header.length("C") == layout.channels else header
            stated = own.optics[0] if own.optics else {}
            if stated.get("microscope") == TRANSMITTED:
                psfs.append(None)
                continue
            entry, place = self._channel(own, channel, layout.channels)
            values = stated | self.shared | entry
            psfs.append(self._psf(values, place, layout, voxel, notes))
        return psfs[0] if len(psfs) == 1 else tuple(psfs)

    @property
    def has_shifts(self) -> bool:
        return any(_SHIFT in entry for entry in self.channels)

    def channel_shift(self, header: Metadata, layout: Layout, voxel: Any) -> Any:
        """That argument of `restore`, or None. `voxel` is the image's, if it is known in µm."""
        if not self.has_shifts:
            return None
        if voxel is None:
            raise ValueError(f"The shifts of the preset {self.name!r} need the voxel size in µm.")
        shifts = []
        for channel in range(layout.channels):
            own = header.channel(channel) if header.length("C") == layout.channels else header
            is_lit = not own.transmitted[0]
            entry = self._channel(own, channel, layout.channels)[0] if is_lit else {}
            distances = dict(zip("XYZ", entry.get(_SHIFT, ())[::-1], strict=False))
            shifts.append(tuple(float(distances.get(axis, 0)) for axis in layout.space_axes))
        return shifts[0] if len(shifts) == 1 else tuple(shifts)

    def _channel(self, own: Metadata, index: int, count: int) -> tuple[dict[str, Any], int]:
        """By its name, by its emission, or else by its place."""
        name, emission = "".join(own.channel_names[:1]), (*own.optics, {})[0].get("wavelength")
        entries = list(enumerate(self.channels))
        named = [(i, e) for i, e in entries if _key(e.get("name", "")) == _key(name) != ""]
        named = named or [(i, e) for i, e in entries if _alike(e.get("name", ""), name)]
        near = sorted(
            (abs(entry["wavelength"] - emission), i)
            for i, entry in entries
            if emission and "wavelength" in entry
        )
        if len(named) == 1:
            return named[0][1], named[0][0]
        if near and near[0][0] <= _SAME_DYE:
            return self.channels[near[0][1]], near[0][1]
        if not self.channels:
            return {}, index
        if len(self.channels) == count and not near and not (name and count > 1 and self._is_named):
            return self.channels[index], index
        known = ", ".join(
            str(entry.get("name", entry.get("wavelength"))) for entry in self.channels
        )
        wanted = repr(name) if name else f"known to be channel {index + 1} of this image"
        raise ValueError(
            f"The preset {self.name!r} has the channels {known}, and none is {wanted}. Add it to "
            f"{self.path}."
        )

    @property
    def _is_named(self) -> bool:
        return all("name" in entry for entry in self.channels)

    def _psf(
        self, values: dict[str, Any], place: int, layout: Layout, voxel: Any, notes: list[str]
    ) -> Any:
        if values.get("microscope") == TRANSMITTED:
            return None
        if "psf" in values:
            file = open_image(self.path.parent / values["psf"])
            kernels, said = kernels_for(file.load(), file.metadata, layout, voxel)
            notes += [note for note in said if note not in notes]
            if len(kernels) > 1 and place >= len(kernels):
                raise ValueError(f"The PSF {values['psf']} has no channel {place + 1}.")
            return kernels[place if len(kernels) > 1 else 0]
        if missing := [name for name in ("na", "wavelength") if name not in values]:
            raise ValueError(f"Neither the preset {self.name!r} nor the header gives {missing[0]}.")
        return _optics(values)


def folders() -> list[Path]:
    """Those in TVRESTORE_PRESETS, and then the user's own."""
    shared = filter(None, os.environ.get("TVRESTORE_PRESETS", "").split(os.pathsep))
    own = platformdirs.user_config_path("napari-tvrestore", appauthor=False) / "presets"
    return [*(Path(name).expanduser() for name in shared), own]


def preset_files() -> dict[str, Path]:
    """By name. Of two with one name, that in the earlier folder counts."""
    found: dict[str, Path] = {}
    for folder in folders():
        with suppress(OSError):  # A share may be out of reach.
            for path in sorted(folder.iterdir()):
                if path.suffix.lower() == ".toml" and not path.name.startswith("."):
                    found.setdefault(path.stem, path)
    return found


def matching(header: Metadata) -> Iterator[str]:
    """The names of the presets that suit it. A broken one says so when it is chosen."""
    for name, path in preset_files().items() if header.optics or header.objective else ():
        with suppress(ValueError):
            if load_preset(path).matches(header):
                yield name


def find_preset(name: str) -> Preset:
    """By its name, or by the path of its file."""
    files = preset_files()
    path = next((p for n, p in files.items() if n.casefold() == name.casefold()), Path(name))
    if not path.is_file():
        known = f"There are {', '.join(files)}." if files else "There are none."
        raise ValueError(
            f"No preset is {name!r}. {known} They are looked for in {_listed(folders())}."
        )
    return load_preset(path.absolute())


def load_preset(path: Path) -> Preset:
    try:
        if not (document := _tidy(tomllib.loads(decoded_text(path.read_bytes())))):
            raise ValueError("it is empty")
        camera, channels = document.pop("camera", None), document.pop("channels", [])
        objective, power = document.pop("objective", ""), document.pop("magnification", None)
        if not isinstance(channels, list) or not isinstance(camera, dict | None):
            raise ValueError("each channel goes under [[channels]], and the camera under [camera]")
        for name in camera or ():
            check_known(name, ("gain", "offset", "read_noise"))
        if camera is not None and "gain" not in camera:
            raise ValueError("the camera needs a gain")
        shared = _checked(document, (), {})
        channels = [_checked(entry, ("name", _SHIFT), shared) for entry in channels]
        for name in (own["psf"] for own in (shared, *channels) if "psf" in own):
            if not (path.parent / name).exists():
                raise ValueError(f"its PSF {name} is missing")
        return Preset(
            path,
            shared,
            tuple(channels),
            str(objective),
            None if power is None else checks.number("magnification", power, above=True),
            Camera(**camera) if camera else None,
        )
    except (ValueError, TypeError, OSError) as error:
        cause = str(getattr(error, "strerror", None) or error).rstrip(".")
        raise ValueError(
            f"Cannot load the preset {path}: {cause}{'.' * (cause[-1] != '?')}"
        ) from None


def _tidy(value: Any) -> Any:
    if isinstance(value, dict):
        return {re.sub(r"[-\s]", "_", key.lower()): _tidy(own) for key, own in value.items()}
    return list(map(_tidy, value)) if isinstance(value, list) else value


def _checked(entry: Any, also: Sequence[str], shared: dict[str, Any]) -> dict[str, Any]:
    if not isinstance(entry, dict):
        raise ValueError(f"{json.dumps(entry, default=str)} is no table of fields")
    for name in entry:
        check_known(name, (*_OPTICS, "psf", *also))
    if _SHIFT in entry and len(SETTINGS[_SHIFT].check(_SHIFT, entry[_SHIFT]) or ()) not in (2, 3):
        raise ValueError(f"{_SHIFT} must be [z, y, x] or [y, x], in µm")
    texts = {n: str(entry[n]).replace("\\", "/") for n in entry.keys() & {"psf", "name"}}
    own = {n: v.strip().lower() if isinstance(v, str) else v for n, v in entry.items()} | texts
    values = shared | own
    if values.get("microscope") != TRANSMITTED:  # What is missing may come from a header.
        _optics({"na": 0.5, "wavelength": 600} | values)
    return own


def _optics(values: dict[str, Any]) -> Optics:
    return Optics(**{name: values[name] for name in values.keys() & _OPTICS})


def _key(text: str) -> str:
    return re.sub(r"[^\w.]|_", "", text.casefold().replace("×", "x"))


def _alike(ours: str, theirs: str) -> bool:
    return bool(_key(ours)) and _key(ours) in _key(theirs)


def _near(ours: float | None, theirs: float | None) -> bool | None:
    return abs(theirs / ours - 1) <= _SAME_LENS if ours and theirs else None


def _listed(paths: list[Path]) -> str:
    return " and ".join(map(str, paths))
