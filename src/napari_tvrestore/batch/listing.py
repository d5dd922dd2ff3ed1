"""Which files to restore, and where each result goes."""

import glob
import os
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from ..files.formats import is_zarr
from ..files.reading import reader_for

_MARK = "_restored"


class Item(NamedTuple):
    source: Path
    output: Path


def list_inputs(names: Sequence[Path], output: Path) -> list[Path]:
    """Each image once, from files, folders and patterns. A missing file stays, to be reported."""
    found: dict[Path, Path] = {}
    for name in names:
        if not os.path.lexists(name) and glob.has_magic(str(name)):
            matches = sorted(map(Path, glob.glob(str(name), recursive=True)))  # noqa: PTH207
            paths = [p for match in matches for p in _images(match, output)]
            if not paths:
                raise ValueError(f"No image matches {name}.")
        elif name.is_dir() and not is_zarr(name):
            if not (paths := list(_images(name, output))):
                raise ValueError(f"The folder {name} holds no image.")
        else:
            paths = [name]
        for path in paths:
            found.setdefault(path.resolve(), path)
    return list(found.values())


def _images(path: Path, output: Path) -> Iterator[Path]:
    """Leaves out hidden files, and this command's own results from an earlier start."""
    if path.name.startswith(".") and path.name != "..":
        return
    if reader_for(path) is not None and not (path.is_dir() and not is_zarr(path)):
        ours = _stem(path).endswith(_MARK) and output.resolve() in path.resolve().parents
        if not ours and not any(map(is_zarr, path.parents)):
            yield path
    elif path.is_dir():
        for entry in sorted(path.iterdir()):
            if not (entry.is_symlink() and entry.is_dir() and not is_zarr(entry)):
                yield from _images(entry, output)


def name_outputs(sources: Sequence[Path], folder: Path, ending: str) -> list[Item]:
    """Inputs of one name are told apart by their folders, and then by their endings."""
    paths = [Path(os.path.abspath(source)) for source in sources]  # noqa: PTH100 (keeps links)
    names = [Path(_stem(path)) for path in paths]
    for clash in _clashes(names):
        root = os.path.commonpath([paths[i].parent for i in clash])
        for i in clash:
            names[i] = paths[i].parent.relative_to(root) / names[i]
    for i in (i for clash in _clashes(names) for i in clash):
        names[i] = names[i].with_name(paths[i].name.replace(".", "_"))
    while clashes := _clashes(names):
        for number, i in enumerate(clashes[0], 1):
            names[i] = names[i].with_name(f"{names[i].name}_{number}")
    return [
        Item(source, folder / f"{name}{_MARK}{ending}")
        for source, name in zip(sources, names, strict=True)
    ]


def protect(inputs: list[Path], targets: list[Path]) -> None:
    """Raise if writing a target would change an input."""
    used = [path.resolve() for path in inputs if path.exists()]
    files = {(stat.st_dev, stat.st_ino) for stat in map(os.stat, used)}
    stores, parents = set(filter(Path.is_dir, used)), {p for path in used for p in path.parents}
    for target in targets:
        same = target.exists() and (target.stat().st_dev, target.stat().st_ino) in files
        if same or target.resolve() in parents or stores & set(target.resolve().parents):
            raise ValueError(f"{target} is an input, which is never changed; choose another name.")


def _clashes(names: list[Path]) -> list[list[int]]:
    """Letter case does not count, as on macOS and Windows."""
    keys = [str(name).casefold() for name in names]
    repeated = [key for key, count in Counter(keys).items() if count > 1]
    return [[i for i, key in enumerate(keys) if key == clash] for clash in repeated]


def _stem(path: Path) -> str:
    inner = Path(path.stem)
    return inner.stem if inner.suffix.lower() in (".ome", ".nii") else path.stem
