"""The largest PSF that is made. Past it, a slip in a unit would fill the memory."""

import math
from collections.abc import Sequence

MOST_VOXELS = 1 << 27  # 512³, or 1 GiB.
LONGEST_SIDE = 4097  # Of a PSF that takes more than a product along each axis to compute.


def check_size(shape: Sequence[float], cause: str, longest: float = MOST_VOXELS) -> None:
    """Refuse a PSF of this `shape` if it is too large. `cause` names the argument to blame."""
    if max(shape, default=1) > longest or math.prod(shape) > MOST_VOXELS:
        sides = f", and {longest} along an axis" if longest < MOST_VOXELS else ""
        raise ValueError(
            f"{cause} makes a PSF that is too large to compute. The limit is {MOST_VOXELS:,} "
            f"voxels{sides}; check the units, or ask for a smaller one."
        )
