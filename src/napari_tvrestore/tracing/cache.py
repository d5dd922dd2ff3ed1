"""Machine code kept on disk, under a digest of all that went into it, so it is never stale."""

import hashlib
import os
import uuid
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import platformdirs

_VARIABLES = ("TVRESTORE_CACHE_DIR", "NUMBA_CACHE_DIR")


def cached(name: str, make: Callable[[], bytes]) -> bytes:
    """What `make` gave for this name before. A missing, damaged or unwritable file costs time."""
    path = _folder() / f"{name}.o"
    with suppress(OSError):
        checksum, _, content = path.read_bytes().partition(b"\n")
        if checksum == _checksum(content):
            return content
    content = make()
    partial = path.with_suffix(f".{uuid.uuid4().hex}")
    with suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            partial.write_bytes(_checksum(content) + b"\n" + content)
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)
    return content


def _folder() -> Path:
    chosen = next(filter(None, map(os.environ.get, _VARIABLES)), None)
    return Path(chosen or platformdirs.user_cache_dir("napari-tvrestore", False)) / "kernels"


def _checksum(content: bytes) -> bytes:
    return hashlib.sha256(content).hexdigest().encode()
