"""Pictures of a large run that cost one plane: the one in view is painted into a kept array."""

import numpy as np

from ...kernels.arrays import Array
from ...running import Run, Step
from ...sampling.windows import relative
from ...stacks import Layout, Window
from ...tiling import Piece


def paint(
    image: Array, layout: Layout, run: Run, step: Step, view: Window | None, piece: Piece | None
) -> bool:
    """False if the `view` misses the `piece` that the `run` is of. No view is all planes."""
    index = piece.index if piece else tuple(slice(0, length) for length in layout.shape)
    inner = piece.inner if piece else index
    outer = [slice(i.start - j.start, i.stop) for i, j in zip(index, inner, strict=True)]
    frames, channels, around = layout.split(outer)
    wanted = list(layout.split(index)[2])
    for axis, seen in enumerate(layout.split(view)[2] if view else ()):
        if seen.stop - seen.start == 1:  # The rest of a plane costs little, and allows panning.
            if not wanted[axis].start <= seen.start < wanted[axis].stop:
                return False
            wanted[axis] = seen
    part = run.plan.parts[step.part]
    frame = tuple(span.start + at for span, at in zip(frames, part.frame, strict=True))
    target = layout.arrange(image)[frame][channels.start + part.channels.start :]
    np.copyto(
        target[: len(part.channels), *wanted], run.glimpse(step, relative(tuple(wanted), around))
    )
    return True
