"""From an array with a format's own axes to images with ours."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from ..lazy import picked, rearranged
from ..metadata import UNKNOWN, ImageFile, Metadata
from .headers import with_transmitted

SAMPLE = "sample"  # The red, green and blue of one pixel.
_LETTERS = {"time": "T", "channel": "C"} | {letter.lower(): letter for letter in "TCZYX"}


def dimension(name: Any) -> str:
    """Our letter for an axis that a file names, or else that name."""
    word = str(name or "").strip().lower()
    return _LETTERS.get(word, word or UNKNOWN)


def assemble(
    header: Metadata,
    dims: Sequence[str],
    pixels: Callable[[], Any],
    *,
    fixed: dict[int, int] | None = None,
    tidy: bool = False,
) -> ImageFile:
    """One image. `dims` has a letter of TCZYX, "?" or a word for each axis of `header.shape`.

    `fixed` picks an index along some axes, such as that of the stage positions. `tidy` drops
    axes of length 1 and sorts the others as TCZYX.
    """
    fixed = dict(fixed or {})
    if tidy:
        single = [i for i, n in enumerate(header.shape) if n == 1 and dims[i] not in ("Y", "X")]
        fixed = dict.fromkeys(single, 0) | fixed
    kept = [axis for axis in range(len(dims)) if axis not in fixed]
    names = [dims[axis] for axis in kept]
    colours = header.rgb and SAMPLE in names and "C" not in names
    for stand_in in (SAMPLE, "lambda"):
        if stand_in in names and "C" not in names:
            names[names.index(stand_in)] = "C"
    order = list(range(len(names)))
    if tidy:
        usual = list("TZYXC" if colours else "TCZYX")
        order.sort(key=lambda i: usual.index(names[i]) if names[i] in usual else -1)
    names = [names[i] for i in order]
    letters = "".join(
        name if name == UNKNOWN or (name in tuple("TCZYX") and name not in names[:i]) else "I"
        for i, name in enumerate(names)
    )
    header = replace(
        header,
        shape=tuple(int(header.shape[kept[i]]) for i in order),
        axes=letters,
        time_step=None if tidy and "T" not in letters else header.time_step,
        rgb=colours and letters.endswith("C"),
        other_axes=tuple(n for n, letter in zip(names, letters, strict=True) if letter == "I"),
    )

    def lazy() -> Any:
        image = picked(pixels(), fixed) if fixed else pixels()
        return image if order == sorted(order) else rearranged(image, order)

    if len(header.optics) == 1:
        header = replace(header, optics=header.optics * header.length("C"))
    return ImageFile(with_transmitted(header.consistent()), lazy)


class OnDemand(Sequence[ImageFile]):
    """Reads a header when it is asked for, as a plate has thousands."""

    def __init__(self, keys: Sequence[Any], build: Callable[[Any], ImageFile]) -> None:
        self._keys, self._build = keys, build

    def __len__(self) -> int:
        return len(self._keys)

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return OnDemand(self._keys[index], self._build)
        return self._build(self._keys[index])

    def __iter__(self) -> Any:
        return map(self._build, self._keys)  # The default takes any IndexError for the end.
