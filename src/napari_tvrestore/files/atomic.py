"""Writing so that a path holds either its old content or the whole of the new."""

import os
import shutil
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from .formats import is_zarr

_PATIENCE = (0.05, 0.2, 0.5, 1.0)  # Seconds between tries.


def check_target(path: Path, *, overwrite: bool) -> None:
    if not path.parent.is_dir():
        raise ValueError(f"Cannot write {path}: the folder {path.parent} does not exist.")
    if not os.access(path.parent, os.W_OK):
        raise ValueError(f"Cannot write {path}: the folder {path.parent} is read-only.")
    if os.path.lexists(path) and not overwrite:
        raise ValueError(
            f"{path} exists already; choose another name, or allow it with --overwrite."
        )
    if path.is_dir() and not is_zarr(path):
        raise ValueError(f"{path} is a folder that is not a Zarr store, so it is never replaced.")


@contextmanager
def atomic(path: Path, *, overwrite: bool, scratch: Path | None = None) -> Iterator[Path]:
    """A draft path beside `path`, or in `scratch`. It takes `path`'s place if all goes well."""
    check_target(path, overwrite=overwrite)
    # Not `mkdtemp`: on Windows, the result would inherit a folder's private permissions.
    workspace = (scratch or path.parent) / f".tvrestore-{uuid.uuid4().hex[:12]}.partial"
    workspace.mkdir()
    draft, old = workspace / "new", workspace / "old"
    try:
        yield draft
        if draft.is_file():
            with draft.open("rb+") as file:
                os.fsync(file.fileno())
        check_target(path, overwrite=overwrite)
        if os.path.lexists(path) and (path.is_dir() or draft.is_dir()):
            _move(path, old, path)  # A folder cannot be replaced in one step.
        _move(draft, path, path)
    except BaseException:
        if os.path.lexists(old) and not os.path.lexists(path):
            old.rename(path)
        raise
    finally:
        if os.path.lexists(path) or not os.path.lexists(old):
            shutil.rmtree(workspace, ignore_errors=True)


def _move(source: Path, target: Path, result: Path) -> None:
    """Windows moves no open file, and its virus scanner opens each new one for a moment."""
    for pause in (*_PATIENCE, None):
        try:
            source.replace(target)
        except PermissionError as error:
            if pause is None:
                raise ValueError(
                    f"Cannot replace {result}: it is read-only, or open in another program. "
                    "Close it there, or choose another name."
                ) from error
            time.sleep(pause)
        else:
            return
