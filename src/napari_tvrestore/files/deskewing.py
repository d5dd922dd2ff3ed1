"""A skewed light-sheet stack on a rectangular grid, computed block by block as it is saved."""

import math
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np

from ..kernels.arrays import Array
from ..model import checks
from ..psf.shear import Skew, checked_skew
from ..stacks import Window
from .lazy import LazyArray, extent
from .metadata import Metadata

VIEWS = ("objective", "coverslip")
DESKEWED = "napari-tvrestore deskewed"  # Among the entries of a header's acquisition.
_MOST_READ = 1 << 22  # Voxels at a time.
_MOST_POINTS = 1 << 16  # Of a section, at a time.


def deskewed(image: Any, header: Metadata, skew: Any, view: str) -> tuple[LazyArray, Metadata]:
    """With planes parallel to the focal plane, or to the scan and so to the coverslip.

    What was not imaged is 0. The second view has cubic voxels, as far as the pixels are square.
    """
    grid = _Grid(header, check_deskewing(header, skew, view), view)
    depth, across = grid.places
    shape = list(image.shape)
    shape[depth], shape[across] = grid.shape

    def read(index: Window) -> Array:
        out = np.zeros(extent(index), np.float32)
        sections = np.moveaxis(out, grid.places, (-2, -1))
        others = [span for axis, span in enumerate(index) if axis not in grid.places]
        rows = max(_MOST_POINTS // out.shape[across], 1)
        for top in range(0, out.shape[depth], rows):
            band = sections[..., top : top + rows, :]
            heights = range(index[depth].start + top, index[depth].stop)[:rows]
            _fill(band, image, others, grid, heights, range(index[across].stop)[index[across]])
        return out

    sizes = {"Z": grid.sizes[0], grid.skew.axis: grid.sizes[1]}
    own = replace(header, shape=tuple(shape), spacing=header.spacing | sizes, affine=None)
    record = header.acquisition | {DESKEWED: view}
    note = f"Deskewed, as seen from the {view}. What was not imaged is 0."
    return LazyArray(own.shape, np.float32, read), replace(
        own, mrc_header=b"", acquisition=record
    ).noting(note)


def check_deskewing(header: Metadata, skew: Any, view: str) -> Skew:
    checks.one_of("deskew", view, VIEWS)
    if (checked := checked_skew("skew", skew)) is None:
        raise ValueError("Deskewing needs the skew: give --skew, or a recipe that has it.")
    checked.places(header.axes)
    if header.voxel_size("Z" + checked.axis) is None:
        raise ValueError("Deskewing needs the voxel size in µm, with the scan's step as that of Z.")
    return checked


class _Grid:
    """In the section through Z and the skew's axis. Lengths are in µm."""

    def __init__(self, header: Metadata, skew: Skew, view: str) -> None:
        self.skew, self.places = skew, skew.places(header.axes)
        self.planes, self.width = (header.shape[axis] for axis in self.places)
        step, pixel = header.spacing["Z"], header.spacing[skew.axis]
        acquired = np.array([[step * skew.rise, 0], [step * skew.run, pixel]])
        turn = np.eye(2)
        if view == "coverslip":  # The least rotation that lays the scan along the skew's axis.
            sine = math.copysign(skew.rise, skew.angle)
            turn = np.array([[abs(skew.run), -sine], [sine, abs(skew.run)]])
        self.sizes = pixel if view == "coverslip" else step * skew.rise, pixel
        forward = turn @ acquired / np.array(self.sizes)[:, None]
        corners = forward @ np.transpose(list(product((0, self.planes - 1), (0, self.width - 1))))
        self._origin = corners.min(axis=1)
        self.shape = tuple(np.floor(np.ptp(corners, axis=1) + 1 + 1e-6).astype(int).tolist())
        self._backward, self._lean = np.linalg.inv(forward), acquired[1, 0] / pixel

    def sources(self, heights: range, columns: range) -> tuple[Array, Array, Array]:
        """The planes, the columns and the shares of the four voxels that make each point.

        Its two planes are taken along the optical axis, in which the image is smoothest.
        """
        points = np.stack(np.meshgrid(heights, columns, indexing="ij"), -1) + self._origin
        depth, across = np.moveaxis(points @ self._backward.T, -1, 0).round(6)
        either = np.arange(2)[:, None, None]
        planes = np.floor(depth) + either
        along = (across + (depth - planes) * self._lean).round(6)
        pixels = np.floor(along) + either[:, None]
        shares = (1 - abs(planes - depth)) * (1 - abs(pixels - along))
        shares *= (planes >= 0) & (planes < self.planes) & (pixels >= 0) & (pixels < self.width)
        total = shares.sum(axis=(0, 1))
        shares = np.where(total >= 0.5, shares / np.maximum(total, 0.5), 0).astype(np.float32)
        arrays = np.broadcast_arrays(planes.astype(int), pixels.astype(int), shares)
        planes, pixels, shares = (own.reshape(4, *depth.shape) for own in arrays)
        return planes, pixels, shares


def _fill(
    out: Array, image: Any, others: list[slice], grid: _Grid, heights: range, columns: range
) -> None:
    """`out` has the `others` as its first axes."""
    *voxels, shares = grid.sources(heights, columns)
    if not (used := shares > 0).any():
        return
    box = [slice(int(own[used].min()), int(own[used].max()) + 1) for own in voxels]
    planes, pixels = (
        np.where(used, own - span.start, 0) for own, span in zip(voxels, box, strict=True)
    )
    count = max(_MOST_READ // max(math.prod(extent(tuple(box))), shares.size), 1)
    for block in _runs(out.shape[:-2], count):
        index = [
            slice(s.start + b.start, s.start + b.stop) for s, b in zip(others, block, strict=True)
        ]
        for axis, span in sorted(zip(grid.places, box, strict=True)):
            index.insert(axis, span)
        values = np.moveaxis(np.asarray(image[tuple(index)]), grid.places, (-2, -1))
        out[block] = np.sum(values[..., planes, pixels] * shares, axis=-3, where=used)


def _runs(shape: tuple[int, ...], count: int) -> list[Window]:
    """Windows of up to `count` entries along the last axis, and one along the others."""
    if not shape:
        return [()]
    starts = product(*map(range, shape[:-1]), range(0, shape[-1], count))
    return [
        (*(slice(i, i + 1) for i in outer), slice(start, min(start + count, shape[-1])))
        for *outer, start in starts
    ]
