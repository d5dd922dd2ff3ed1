"""What each axis of an array means."""

from collections.abc import Sequence
from typing import Any

from ..kernels.arrays import Array
from .limits import check_size

Window = tuple[slice, ...]

SPATIAL = "ZYX"
_LETTERS = "TCZYXI"


class Layout:
    """Sees an array as (*frames, channel, *space). Frames are the T and I axes."""

    def __init__(self, axes: Any, shape: tuple[int, ...]) -> None:
        self.axes = _default_axes(shape) if axes is None else _checked_axes(axes, shape)
        check_size("image", self.axes, shape)
        self.shape = shape
        frames, channel, space = (
            [index for index, letter in enumerate(self.axes) if letter in letters]
            for letters in ("TI", "C", SPATIAL)
        )
        self._order = [*frames, *channel, *space]
        self.has_channels = bool(channel)
        self.frames = tuple(shape[index] for index in frames)
        self.channels = shape[channel[0]] if channel else 1
        self.space_axes = spatial_axes(self.axes)
        self.space = tuple(shape[index] for index in space)

    def groups(self, *, together: bool) -> tuple[range, ...]:
        """The channels that are restored at once: all, or each by itself."""
        channels = range(self.channels)
        return (channels,) if together else tuple(channels[c : c + 1] for c in channels)

    def arrange(self, array: Array) -> Array:
        """A view of an array that has this layout's shape."""
        view = array.transpose(self._order)
        return view if self.has_channels else view[(slice(None),) * len(self.frames) + (None,)]

    def index(
        self, frames: Sequence[slice], channels: slice, space: Sequence[slice]
    ) -> tuple[slice, ...]:
        """The slices in the array's own order of axes."""
        arranged = [*frames, *[channels] * self.has_channels, *space]
        return tuple(arranged[self._order.index(axis)] for axis in range(len(self.shape)))

    def split(self, index: Sequence[slice]) -> tuple[tuple[slice, ...], slice, tuple[slice, ...]]:
        """The reverse of `index`."""
        arranged, count = tuple(index[axis] for axis in self._order), len(self.frames)
        channels = arranged[count] if self.has_channels else slice(0, 1)
        return arranged[:count], channels, arranged[count + self.has_channels :]


def spatial_axes(axes: str) -> str:
    return "".join(letter for letter in axes if letter in SPATIAL)


def plane_by_plane(axes: str) -> str:
    """The axes with which each Z plane is restored by itself."""
    return axes.replace("Z", "I")


def _default_axes(shape: tuple[int, ...]) -> str:
    if len(shape) > 3:
        raise ValueError(
            f"axes is needed for an image of shape {shape}: name each axis with T, C, Z, Y or X, "
            f'such as axes="{"TCZYX"[-len(shape) :].rjust(len(shape), "I")}".'
        )
    if len(shape) == 3 and shape[-1] in (3, 4):
        raise ValueError(
            f"axes is needed for an image of shape {shape}, whose last axis could be colour or "
            'space: pass axes="YXC" or axes="ZYX".'
        )
    return SPATIAL[-len(shape) :]


def _checked_axes(axes: Any, shape: tuple[int, ...]) -> str:
    if not isinstance(axes, str):
        raise ValueError(f'axes must be a string such as "ZYX", not {axes!r}.')
    letters = axes.upper()
    if unknown := sorted(set(letters) - set(_LETTERS)):
        raise ValueError(
            f"axes={axes!r} holds {unknown[0]!r}. Use T (time), C (channel), Z, Y and X (space), "
            "or I (independent images)."
        )
    if repeated := [letter for letter in "TCZYX" if letters.count(letter) > 1]:
        raise ValueError(f"axes={axes!r} names {repeated[0]} twice; only I may repeat.")
    if len(letters) != len(shape):
        raise ValueError(
            f"axes={axes!r} names {len(letters)} axes but the image has {len(shape)} "
            f"(shape {shape}); give one letter for each."
        )
    if not set(letters) & set(SPATIAL):
        raise ValueError(f"axes={axes!r} has no spatial axis; at least one must be Z, Y or X.")
    return letters
