"""Light-sheet stacks whose scan is oblique to the focal plane, and their PSF.

Plane i lies i·step·cos(angle) further along the specimen's X, and i·step·sin(angle) along the
optical axis. So on the grid that was acquired, the image of a point leans toward lower X.
"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..kernels.arrays import Array
from ..kernels.shifting import shift
from ..model import checks
from . import geometry
from .base import PSFModel
from .limits import LONGEST_SIDE, check_size
from .optics import Optics

_LEAST_ANGLE = 1.0  # Degrees.
_FINER = 3  # Parts of a pixel, between which a plane's offset is interpolated.
_MOST_FINE_VOXELS = 1 << 23


class Skew(NamedTuple):
    """In degrees. A negative `angle` reverses the `axis`, which is X or Y."""

    angle: float
    axis: str = "X"

    @property
    def rise(self) -> float:
        """The share of a step that goes along the optical axis."""
        return abs(math.sin(math.radians(self.angle)))

    @property
    def run(self) -> float:
        """And that which goes along `axis`."""
        return math.copysign(math.cos(math.radians(self.angle)), self.angle)

    @property
    def plain(self) -> float | tuple[float, str]:
        """As a caller gives it."""
        return self.angle if self.axis == "X" else (self.angle, self.axis)

    def places(self, axes: str) -> tuple[int, int]:
        """Of Z and of its own axis among these."""
        if not {"Z", self.axis} <= set(axes):
            raise ValueError(
                f"skew needs a stack with the axes Z and {self.axis}, but the image has {axes}."
            )
        return axes.index("Z"), axes.index(self.axis)

    def upright(self, axes: str, spacing: tuple[float, ...]) -> tuple[float, ...]:
        """The voxel size once the stack is deskewed."""
        sizes = zip(axes, spacing, strict=True)
        return tuple(size * (self.rise if letter == "Z" else 1) for letter, size in sizes)

    def pixels_a_plane(self, axes: str, spacing: tuple[float, ...] | None) -> float:
        """How far each plane lies from the one before."""
        depth, across = self.places(axes)
        if spacing is None:
            raise ValueError(
                "skew needs the voxel size, with the scan's step as that of Z; give it as spacing."
            )
        return self.run * spacing[depth] / spacing[across]


def checked_skew(name: str, value: Any) -> Skew | None:
    if value is None or value is False:
        return None
    parts = list(value) if isinstance(value, list | tuple) else [value]
    letters = [part.strip().upper() for part in parts if isinstance(part, str)] or ["X"]
    angles = [part for part in parts if not isinstance(part, str)]
    if len(angles) != 1 or letters not in (["X"], ["Y"]):
        raise ValueError(
            f'{name} must be an angle in degrees, or one with its axis as in (30, "Y"), not '
            f"{value!r}."
        )
    if not _LEAST_ANGLE <= abs(angle := checks.number(name, angles[0], -math.inf)) <= 90:
        raise ValueError(
            f"{name} is {angle:g}°, but the angle between the scan and the focal plane must be "
            f"from {_LEAST_ANGLE:g}° to 90°, or as much below 0. For an ordinary stack, leave it "
            "out."
        )
    return Skew(angle, letters[0])


@dataclass(frozen=True)
class SkewedModel(PSFModel):
    """An upright `model`, as a skewed stack samples it."""

    model: PSFModel
    skew: Skew

    def sample(self, axes: str, spacing: tuple[float, ...] | None, shape: tuple[int, ...]) -> Array:
        (depth, across), lean = self.skew.places(axes), self.skew.pixels_a_plane(axes, spacing)
        field, voxel = list(shape), list(self.skew.upright(axes, spacing or ()))
        field[across] += math.ceil(abs(lean) * shape[depth])
        kernel, parts = self.model.sample(axes, tuple(voxel), tuple(field)), 1
        if isinstance(self.model, Optics) and kernel.size * _FINER <= _MOST_FINE_VOXELS:
            parts = _FINER
            field[across], voxel[across] = field[across] * parts, voxel[across] / parts
            kernel = self.model.sample(axes, tuple(voxel), tuple(field))
        return sheared(kernel, (depth, across), lean, shape[across] - 1, parts)

    def warnings(self, axes: str, spacing: tuple[float, ...] | None) -> list[str]:
        return self.model.warnings(axes, self.skew.upright(axes, spacing or ()))


def sheared(
    kernel: Array, places: tuple[int, int], lean: float, furthest: float = math.inf, parts: int = 1
) -> Array:
    """With each plane `lean` pixels behind the one before. `kernel` has `parts` to a pixel."""
    planes = np.moveaxis(kernel, places, (0, 1))
    middle, origin = len(planes) // 2, planes.shape[1] // 2
    half = int(min(math.ceil(origin / parts + abs(lean) * middle), furthest))
    check_size((len(planes), 2 * half + 1, *planes.shape[2:]), "This skew and step", LONGEST_SIDE)
    moved = np.array(
        [
            geometry.resample(plane, np.array([origin + offset * lean * parts]), [parts], [half])
            for offset, plane in enumerate(planes, -middle)
        ],
        kernel.dtype,
    ).clip(0)
    return np.moveaxis(moved / moved.sum(), (0, 1), places)


def unsheared(stack: Array, places: tuple[int, int], lean: float) -> Array:
    """The reverse, for a whole stack. What was not imaged gets its median."""
    planes = np.moveaxis(stack, places, (0, -1))
    offsets = lean * np.arange(len(planes))
    offsets -= offsets.min()
    rims = [(0, 0)] * (planes.ndim - 1) + [(0, math.ceil(offsets.max()))]
    upright = np.pad(planes.astype(np.float32), rims, constant_values=np.median(stack))
    for plane, offset in zip(upright, offsets.tolist(), strict=True):
        shift(plane, [offset], "wrap")
    return np.moveaxis(upright, (0, -1), places)


def lean_of(kernel: Array, places: tuple[int, int]) -> float | None:
    """The `lean` that its core has. None if that lies in a single plane."""
    core = np.where(kernel > 0.2 * kernel.max(), kernel, 0)
    where = np.nonzero(core)
    if np.ptp(where[places[0]]) == 0:
        return None
    spread = np.cov([where[axis] for axis in places], aweights=core[where])
    return float(-spread[0, 1] / spread[0, 0])
