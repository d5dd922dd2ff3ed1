"""Reading a window of an image as if the whole had been moved."""

from collections.abc import Sequence

from ..kernels.arrays import Array
from ..kernels.shifting import Lean, reaches_of, shift
from ..sampling.windows import relative, widened
from ..stacks import Edit, Frame, Part, Stack, Window


def read_moved(
    stack: Stack, part: Part, window: Window, distances: Sequence[float], lean: Lean | None
) -> Array:
    """Of one channel, with NaN for untrusted pixels."""
    around = widened(window, reaches_of(distances, lean), stack.layout.space)
    shift(pixels := stack.read(part, around).observed()[0], distances, lean=lean)
    return pixels[relative(window, around)]


def mover(stack: Stack, channel: int, distances: Sequence[float], lean: Lean | None) -> Edit:
    def move(pixels: Array, frame: Frame, window: Window) -> None:
        part = Part(frame, range(channel, channel + 1))
        pixels[...] = read_moved(stack, part, window, distances, lean)

    return move
