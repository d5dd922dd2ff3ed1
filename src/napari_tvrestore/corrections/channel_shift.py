"""Moving each channel's result to where the others lie.

The data stay on their own pixels, since interpolating them would spoil the model of their noise.
"""

import numpy as np

from ..kernels.arrays import Array
from ..kernels.shifting import reaches_of, shift
from ..settings import Settings, displacement, lean_in
from ..stacks import spatial_axes
from .base import Correction, Evidence, Given, figure


class ChannelShift(Correction):
    name = "channel_shift"

    def reach(self, settings: Settings) -> tuple[int, ...]:
        return tuple(reaches_of(displacement(settings), lean_in(settings)))

    def finish(self, result: Array, given: Given, settings: Settings) -> None:
        if not any(distances := displacement(settings)):
            return
        ceiling = min(settings.bounds[1], max(settings.clipping[1], float(result.max())))
        mode = "wrap" if settings.boundary == "periodic" else "nearest"
        shift(result, [-distance for distance in distances], mode, lean_in(settings))
        np.minimum(result, ceiling, out=result)

    def describe(self, settings: Settings, evidence: Evidence) -> str | None:
        if not any(settings.channel_shift or ()):
            return None
        moves = zip(spatial_axes(settings.axes), settings.channel_shift or (), strict=True)
        listed = ", ".join(f"{figure(distance)} along {axis}" for axis, distance in moves)
        unit = "the voxel size's unit" if settings.spacing else "pixels"
        return f"undid a chromatic shift of {listed} (in {unit})"
