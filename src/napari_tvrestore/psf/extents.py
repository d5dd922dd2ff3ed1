"""How large a microscope's kernel has to be."""

import math

import numpy as np

from . import limits
from .instrument import Instrument
from .microscopes import main_beam

_AIRY_TAIL = 16  # Airy radii. About 1% of the light in focus lies further out.
_CONE_FRINGE = 4  # Airy radii by which diffraction blurs the edge of the cone.
_MOST_VOXELS = limits.MOST_VOXELS // 2
_WIDEST = limits.LONGEST_SIDE // 2 | 1


def core_shape(optics: Instrument, voxel: tuple[float, ...]) -> tuple[int, ...]:
    """The focus and its nearest haze. Version 1 recipes depend on these numbers."""
    beam = main_beam(optics)
    if optics.microscope in ("confocal", "spinning-disk", "sted"):
        axial = (2.5 + optics.pinhole) * beam.axial_scale
        lateral = (3 + optics.pinhole) * beam.airy_radius
    elif optics.microscope == "two-photon":
        axial, lateral = 3 * beam.axial_scale, 4 * beam.airy_radius
    else:
        axial, lateral = 7 * beam.axial_scale, 8 * beam.airy_radius
        if optics.microscope == "light-sheet":
            axial = min(axial, 1.3 * optics.sheet)
        if len(voxel) == 3:
            slope = math.tan(math.asin(beam.na / beam.immersion))
            lateral = max(lateral, axial * min(slope, 1.5))
    return _shape(axial, lateral, voxel)


def shape_for(
    optics: Instrument, voxel: tuple[float, ...], image: tuple[int, ...]
) -> tuple[int, ...]:
    """The shape of the kernel for an `image` of this shape, as (Y, X) or (Z, Y, X)."""
    across = [2 * n - 1 for n in image]
    if optics.extent == "core":
        across[-2:] = [max(n, 15) | 1 for n in image[-2:]]
        return tuple(map(min, core_shape(optics, voxel), across))
    *planes, rows, columns = map(min, _full_shape(optics, voxel, image), across)
    planes = [min(n, limits.LONGEST_SIDE) for n in planes]
    # What a very large kernel loses at its sides is the faintest and smoothest of its light.
    room = _MOST_VOXELS // math.prod(planes)
    widest = min(max(math.isqrt(room), room // min(rows, columns)) - 1 | 1, _WIDEST)
    return (*planes, min(rows, widest), min(columns, widest))


def _full_shape(
    optics: Instrument, voxel: tuple[float, ...], image: tuple[int, ...]
) -> tuple[int, ...]:
    beam = main_beam(optics)
    axial = (image[0] - 1) * voxel[0] if len(voxel) == 3 else 0.0
    if optics.microscope == "light-sheet":
        axial = min(axial, 1.3 * optics.sheet)
    elif optics.microscope != "widefield" and not (optics.microscope == "spinning-disk" and axial):
        # These reject distant planes, but spherical aberration draws the focus out along Z.
        stretch = 3 * abs(beam.best_focus() - beam.paraxial_focus) / beam.axial_scale
        core = core_shape(optics, voxel)
        return tuple(2 * math.ceil(n // 2 * math.sqrt(1 + stretch)) + 1 for n in core)
    cone = beam.cone_radius(beam.best_focus() + np.array([-axial, axial]))
    lateral = max(cone + _CONE_FRINGE * beam.airy_radius, _AIRY_TAIL * beam.airy_radius)
    return _shape(axial, lateral, voxel)


def _shape(axial: float, lateral: float, voxel: tuple[float, ...]) -> tuple[int, ...]:
    reach = (axial, lateral, lateral)[-len(voxel) :]
    return tuple(2 * math.ceil(r / size) + 1 for r, size in zip(reach, voxel, strict=True))
