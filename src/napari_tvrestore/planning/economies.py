"""What one click can spare itself without a visible change. A recipe states it like the rest."""

import math
from collections.abc import Sequence
from typing import Any

from ..settings import Settings
from ..settings.policy import is_one_click
from .call import Call

_LARGE = 1 << 22  # Voxels of a frame.
# Blurring back takes away the fine detail that settles last. On four real images and two simulated
# ones, this leaves an error of at most a twentieth of the noise.
_BAND_LIMITED_TOL = 1e-2


def economies(call: Call, channels: Sequence[Settings]) -> dict[str, Any]:
    """Changes for all `channels`, in which every other choice has been made."""
    restored, space = [own for own in channels if not own.skip], call.stack.layout.space
    is_ours = call.tol_is_open and all(is_one_click(own) or own.skip for own in call.settings)
    is_band_limited = bool(restored) and all(own.band_limit for own in restored)
    if is_ours and is_band_limited and math.prod(space) >= _LARGE:
        return {"tol": _BAND_LIMITED_TOL}
    return {}
