"""Sizes that no real image has. They come from a damaged header or a mistaken shape."""

import math

# Each is well above the largest of its kind: mass spectra, electron-microscopy mosaics, and
# volumes of those.
_MOST_CHANNELS = 500_000
_MOST_IN_A_PLANE = 10**13
_MOST_VALUES = 10**16


def check_size(subject: str, axes: str, shape: tuple[int, ...]) -> None:
    """`axes` has a letter for each axis. `subject` starts the message."""
    lengths = list(zip(axes, map(int, shape), strict=True))
    channels = math.prod(n for letter, n in lengths if letter == "C")
    plane = math.prod(sorted(n for letter, n in lengths if letter in "ZYX")[-2:])
    for size, most, what in (
        (channels, _MOST_CHANNELS, "channels"),
        (plane, _MOST_IN_A_PLANE, "pixels in a plane"),
        (math.prod(n for _, n in lengths), _MOST_VALUES, "values"),
    ):
        if size > most:
            raise ValueError(f"{subject} has shape {shape}, over the limit of {most:,} {what}.")
