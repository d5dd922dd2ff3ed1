"""Telling whether work on disk came from this input and these settings."""

import hashlib
import json
from collections.abc import Generator, Iterable
from contextlib import suppress
from importlib import metadata
from pathlib import Path
from typing import Any

from ..files.metadata import ImageFile
from ..files.recipe_format import Arguments, decode, encode
from ..files.sources import Source, files_in, is_collection
from .order import Order

Origin = dict[str, Any]

_LARGE = 1 << 26  # Bytes. Such a file is hashed once, and not again for each of its positions.
APART = "apart"  # In the origin of a result that was meant to differ from its batch.
_NO_METHOD = ("axes", "spacing", "revisions", "measurements")
_DIRECTION = "z_direction"
_MAIN = ("weight", "regularizer", "noise", "psf")
_digests: dict[Any, str] = {}
# The fields of a microscope in release 0.1. Its default theory was another.
_FIRST_OPTICS = (
    "type na wavelength immersion sample_index depth microscope excitation sheet pinhole"
)


def origin_of(
    source: Source, file: ImageFile, settings: Arguments, order: Order
) -> Generator[None, None, Origin]:
    document = json.loads(encode(settings))
    document |= {"dtype": order.dtype or "float32", "scale": order.scale, "mask": None}
    document["deskew"] = order.deskew
    document[_DIRECTION] = _taken_directions(document.get("psf"))
    if mask := order.mask:
        document["mask"] = yield from _of_all(files_in(mask) if is_collection(mask) else [mask])
        document["mask"] += " upright" * file.upward  # Earlier releases laid it on the stored rows.
    return (yield from identity_of(source, file)) | {
        "software": metadata.version("napari-tvrestore"),
        # As the order has them, before they are fitted to this file.
        "method": {
            n: hashed(v)
            for n, v in json.loads(encode(order.settings)).items()
            if n in order.settings and n not in _NO_METHOD
        },
        **({APART: True} if order.apart else {}),
        "asked": {
            name: hashed(document[name])
            for name in (*settings, "dtype", "scale", "mask", "deskew", _DIRECTION)
            if name not in ("revisions", "measurements")  # They follow from the rest.
            if document.get(name) is not None or name in ("band_limit", "defects")
        },
    }


def identity_of(source: Source, file: ImageFile) -> Generator[None, None, Origin]:
    """By content, so that a copied input still counts and an edited one never does."""
    files = file.files or source.parts or (source.path,)
    main = source.path if source.path.is_file() else files[0]
    others = [path for path in (*files, *file.sidecars) if not path.samefile(main)]
    return {
        "sha256": (yield from _of_content(main)),
        "others": (yield from _of_all(others)),
        "image": file.index or source.image,
    }


def hashed(value: Any) -> str:
    return hashlib.sha256(json.dumps(value).encode()).hexdigest()[:12]


def _taken_directions(psf: Any) -> list[str]:
    """Removes them from the optics, which then hash as in the releases that had no direction."""
    models = [m for m in (psf if isinstance(psf, list) else [psf]) if isinstance(m, dict)]
    return [direction for model in models if (direction := model.pop(_DIRECTION, None))]


def _of_all(paths: Iterable[Path]) -> Generator[None, None, str]:
    digest = hashlib.sha256()
    for path in paths:
        digest.update((yield from _of_content(path)).encode())
    return digest.hexdigest()[:16]


def _of_content(source: Path) -> Generator[None, None, str]:
    status = source.stat()
    key = (source.resolve(), status.st_size, status.st_mtime_ns, status.st_ctime_ns)
    if key in _digests:
        return _digests[key]
    digest = hashlib.sha256()
    files = sorted(p for p in source.rglob("*") if p.is_file()) if source.is_dir() else [source]
    for path in files:
        digest.update(path.relative_to(source).as_posix().encode(errors="surrogateescape"))
        with path.open("rb") as file:
            while block := file.read(1 << 20):
                digest.update(block)
                yield
    if source.is_file() and status.st_size > _LARGE:
        _digests[key] = digest.hexdigest()
    return digest.hexdigest()


def difference(earlier: Any, now: Origin, recipe: str, settings: Arguments) -> str | None:
    """Completes "it was made …". `recipe` is the earlier one, and `settings` are asked for now."""
    if not isinstance(earlier, dict) or not isinstance(earlier.get("asked"), dict):
        return "by something else"
    # Release 0.1 looked at one file, and at its first image.
    before = {"others": now["others"], "image": 0} | earlier
    if any(before.get(name) != now[name] for name in ("sha256", "others", "image")):
        return "from another input, or the input has changed since"
    names = sorted(earlier["asked"].keys() | (now["asked"].keys() - {_DIRECTION}))
    changed = [name for name in names if earlier["asked"].get(name) != now["asked"].get(name)]
    if changed and "others" not in earlier:
        changed = [name for name in changed if name not in _agreeing(recipe, settings)]
    return f"with another recipe: {foremost(changed)} changed" if changed else None


def foremost(names: Iterable[str]) -> str:
    """Of many settings, those that people change."""
    first, *others = sorted(names, key=lambda name: (name not in _MAIN, name))
    return " and ".join([first, *others[:2], *["others"] * (len(others) > 2)])


def _agreeing(recipe: str, settings: Arguments) -> set[str]:
    """Release 0.1 spelled some settings otherwise, so its hashes differ though they do not."""
    with suppress(ValueError):
        then, now = (json.loads(encode(given)) for given in (decode(recipe), settings))
        return {n for n in settings if _essence(then.get(n)) == _essence(now.get(n))}
    return set()


def _essence(value: Any) -> Any:
    if isinstance(value, list):
        return [_essence(part) for part in value]
    if isinstance(value, dict) and value.get("type") == "optics":
        return [*map(value.get, _FIRST_OPTICS.split()), value.get("theory") == "born-wolf"]
    return value
