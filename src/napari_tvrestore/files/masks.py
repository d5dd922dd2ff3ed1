"""Fitting a mask from a file to the image that it is meant for."""

from itertools import combinations
from pathlib import Path

import numpy as np

from ..kernels.arrays import Array
from ..stacks import Window
from .lazy import LazyArray, extent, picked, rearranged
from .metadata import ImageFile
from .reading import open_images


def mask_for(path: Path | None, axes: str, shape: tuple[int, ...]) -> LazyArray | None:
    """True where the file is not 0. It repeats along the axes that it lacks."""
    if path is None:
        return None
    if len(images := open_images(path)) > 1:
        raise ValueError(f"The mask {path} holds {len(images)} images; give a file with one.")
    mask, letters = _squeezed(images[0])
    if (places := _places(letters, mask.shape, axes, shape)) is None:
        raise ValueError(
            f"The mask {path} has shape {mask.shape}, which does not fit the image's {shape} "
            f"({axes})."
        )
    mask = rearranged(mask, [places.index(a) if a in places else None for a in range(len(shape))])

    def read(index: Window) -> Array:
        own = tuple(span if axis in places else slice(0, 1) for axis, span in enumerate(index))
        return np.broadcast_to(np.nan_to_num(mask[own]) != 0, extent(index))

    return LazyArray(shape, bool, read)


def _squeezed(file: ImageFile) -> tuple[LazyArray, str]:
    """Without axes of length 1, and without the colours that a paint program adds."""
    image, letters = file.lazy(), file.metadata.axes
    if file.metadata.rgb:
        colours, letters = image, letters[:-1]
        image = LazyArray(
            colours.shape[:-1], bool, lambda index: colours[(*index, slice(0, 3))].any(axis=-1)
        )
    single = {axis: 0 for axis, length in enumerate(image.shape) if length == 1}
    return picked(image, single), "".join(a for i, a in enumerate(letters) if i not in single)


def _places(
    letters: str, lengths: tuple[int, ...], axes: str, shape: tuple[int, ...]
) -> list[int] | None:
    """The image's axis for each of the mask's: by name, or else by length, with space first."""
    options = [list(places) for places in combinations(range(len(shape)), len(lengths))]
    if len(set(letters) & set(axes)) == len(letters):
        options.append([axes.index(letter) for letter in letters])

    def merit(places: list[int]) -> tuple[int, int, list[int]]:
        named = sum(axes[place] == letter for place, letter in zip(places, letters, strict=True))
        return named, sum(axes[place] != "C" for place in places), places

    fitting = [places for places in options if tuple(shape[p] for p in places) == lengths]
    return max(fitting, key=merit, default=None)
