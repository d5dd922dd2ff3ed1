"""Telling whether work on disk came from this input and these settings."""

import hashlib
import json
from collections.abc import Generator
from importlib import metadata
from pathlib import Path
from typing import Any

from ..files.recipe_format import Settings, encode

Origin = dict[str, Any]


def origin_of(source: Path, settings: Settings, dtype: str) -> Generator[None, None, Origin]:
    """By content, so that a copied input still counts and an edited one never does."""
    digest = hashlib.sha256()
    files = sorted(p for p in source.rglob("*") if p.is_file()) if source.is_dir() else [source]
    for path in files:
        digest.update(path.relative_to(source).as_posix().encode(errors="surrogateescape"))
        with path.open("rb") as file:
            while block := file.read(1 << 20):
                digest.update(block)
                yield
    document = json.loads(encode(settings)) | {"dtype": dtype}
    return {
        "sha256": digest.hexdigest(),
        "software": metadata.version("napari-tvrestore"),
        "asked": {
            name: hashlib.sha256(json.dumps(document[name]).encode()).hexdigest()[:12]
            for name in (*settings, "dtype")
            if document[name] is not None or name in ("band_limit", "defects")
        },
    }


def difference(earlier: Any, now: Origin) -> str | None:
    """Completes "it was made …"."""
    if not isinstance(earlier, dict) or not isinstance(earlier.get("asked"), dict):
        return "by something else"
    if earlier.get("sha256") != now["sha256"]:
        return "from another input, or the input has changed since"
    names = sorted(earlier["asked"] | now["asked"])
    if changed := [n for n in names if earlier["asked"].get(n) != now["asked"].get(n)]:
        return f"with another recipe: {' and '.join(changed)} changed"
    return None
