"""Array layout: what each axis means, and the parts that are restored one by one."""

from .axes import SPATIAL, Layout, plane_by_plane, spatial_axes
from .stack import Part, Pixels, Stack, is_lazy

__all__ = [
    "SPATIAL",
    "Layout",
    "Part",
    "Pixels",
    "Stack",
    "is_lazy",
    "plane_by_plane",
    "spatial_axes",
]
