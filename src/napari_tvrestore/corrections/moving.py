"""Reading a window of an image as if the whole had been moved."""

from collections.abc import Iterable

from ..kernels.arrays import Array
from ..kernels.shifting import reach_of, shift
from ..sampling.windows import relative, widened
from ..stacks import Edit, Frame, Part, Stack, Window


def read_moved(stack: Stack, part: Part, window: Window, distances: Iterable[float]) -> Array:
    """Of one channel, with NaN for untrusted pixels."""
    around = widened(window, map(reach_of, distances := list(distances)), stack.layout.space)
    shift(pixels := stack.read(part, around).observed()[0], distances)
    return pixels[relative(window, around)]


def mover(stack: Stack, channel: int, distances: Iterable[float]) -> Edit:
    each = list(distances)

    def move(pixels: Array, frame: Frame, window: Window) -> None:
        pixels[...] = read_moved(stack, Part(frame, range(channel, channel + 1)), window, each)

    return move
