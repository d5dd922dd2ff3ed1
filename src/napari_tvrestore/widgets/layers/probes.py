"""Reading intensities along a line, or within a region from plane to plane."""

import math
from typing import NamedTuple

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Shapes
from scipy import ndimage
from skimage.draw import polygon2mask

from ...files.metadata import Metadata
from ...kernels.arrays import Array
from ...psf.shear import Skew
from ...stacks import Window
from .sections import flattened, read, shape_of
from .upright import skew_of

_STEP = 0.5  # Pixels along a line.


class Line(NamedTuple):
    """`points` are (axis, point) in the `window`, and lie at the distances `x`."""

    window: Window
    points: Array
    x: Array
    label: str
    unit: str

    def of(self, block: Array) -> Array:
        return np.asarray(ndimage.map_coordinates(block, self.points, order=1, mode="nearest"))


class Region(NamedTuple):
    """`inside` is a mask over the `window`, which spans all of the `axis`."""

    window: Window
    inside: Array
    axis: int
    x: Array
    label: str
    unit: str

    def of(self, block: Array) -> Array:
        others = tuple(axis for axis in range(block.ndim) if axis != self.axis)
        return np.asarray(block.mean(axis=others, where=self.inside, dtype=float))


def probe_of(viewer: ViewerModel, shapes: Shapes, source: Image, header: Metadata) -> Line | Region:
    """For the last shape. A flat one lies on the plane in view."""
    world = np.tile(viewer.dims.point, (len(shapes.data[-1]), 1)).astype(float)
    world[:, -shapes.ndim :] = [shapes.data_to_world(vertex) for vertex in shapes.data[-1]]
    vertices = np.array([source.world_to_data(point) for point in world])
    is_flat = np.ptp(vertices, axis=0) < 1e-3
    vertices[:, is_flat] = np.clip(vertices.round(), 0, np.subtract(shape_of(source), 1))[
        :, is_flat
    ]
    if shapes.shape_type[-1] in ("line", "path"):
        return _line(vertices, shape_of(source), header, skew_of(source))
    if shapes.shape_type[-1] == "ellipse":  # It is given by the corners of its box.
        turn = np.linspace(0, 2 * np.pi, 64)[:, None]
        wide, high = (vertices[1] - vertices[0]) / 2, (vertices[3] - vertices[0]) / 2
        vertices = vertices.mean(axis=0) + wide * np.cos(turn) + high * np.sin(turn)
    return _region(vertices, shape_of(source), header, tuple(np.flatnonzero(~is_flat).tolist()))


def measured(viewer: ViewerModel, probe: Line | Region, layer: Image, source: Image) -> Array:
    """NaN where the layer does not reach. Colours are averaged."""
    block = read(viewer, layer, source, probe.window)
    return probe.of(block.mean(axis=-1) if layer.rgb else block)


def full_width(x: Array, y: Array) -> float | None:
    """Of the highest peak, at half its height above the lowest value. None if it is cut off."""
    if not np.isfinite(y).all():
        return None
    top, half = int(y.argmax()), (y.max() + y.min()) / 2
    below = np.flatnonzero(y < half)
    if not ((left := below[below < top]).size and (right := below[below > top]).size):
        return None
    sides = [left[-1], left[-1] + 1], [right[0], right[0] - 1]
    start, stop = (np.interp(half, y[side], x[side]) for side in sides)
    return float(stop - start)


def _window(points: Array, shape: tuple[int, ...]) -> Window:
    low = np.clip(np.floor(points.min(axis=0) + 1e-3), 0, shape).astype(int)
    high = np.clip(np.ceil(points.max(axis=0) - 1e-3) + 1, 0, shape).astype(int)
    if (high <= low).any():
        raise ValueError("The shape lies outside the image.")
    return tuple(map(slice, low.tolist(), high.tolist()))


def _line(vertices: Array, shape: tuple[int, ...], header: Metadata, skew: Skew | None) -> Line:
    lengths = np.r_[0, np.linalg.norm(np.diff(vertices, axis=0), axis=1).cumsum()]
    along = np.linspace(0, lengths[-1], math.ceil(lengths[-1] / _STEP) + 1)
    points = np.transpose([np.interp(along, lengths, own) for own in vertices.T])
    crossed = np.flatnonzero(np.ptp(vertices, axis=0))
    sizes = [header.spacing.get(header.axes[axis]) for axis in crossed]
    steps = np.diff(points[:, crossed], axis=0) * (sizes if all(sizes) else 1)
    squares, letters = np.sum(steps**2, axis=1), "".join(header.axes[axis] for axis in crossed)
    if skew and all(sizes) and {"Z", skew.axis} <= set(letters):  # The law of cosines.
        squares += 2 * skew.run * steps[:, list(skew.places(letters))].prod(axis=1)
    x = np.r_[0, np.sqrt(squares).cumsum()]
    inside = ((points >= 0) & (points <= np.subtract(shape, 1))).all(axis=1)
    if inside.sum() < 2:
        raise ValueError("The line is too short, or lies outside the image.")
    window = _window(points[inside], shape)
    local = (points[inside] - [span.start for span in window]).T
    return Line(window, local, x[inside], "Distance", "µm" if all(sizes) else "px")


def _region(
    vertices: Array, shape: tuple[int, ...], header: Metadata, shown: tuple[int, ...]
) -> Region:
    if len(shown) != 2:
        raise ValueError("The region must be an area within one plane.")
    others = [a for a in range(len(shape)) if a not in shown and header.axes[a] != "C"]
    if not (others := [axis for axis in others if shape[axis] > 1]):
        raise ValueError("A region's trace needs a time series or a stack. Draw a line instead.")
    axis = min(others, key=lambda axis: header.axes[axis] != "T")
    window = list(_window(vertices, shape))
    inside = np.zeros([span.stop - span.start for span in window], bool)
    plane = flattened(inside, shown, len(shape))
    corner = [window[a].start for a in shown]
    plane[...] = polygon2mask(plane.shape, vertices[:, shown] - corner)
    if not inside.any():
        raise ValueError("The region holds no pixel.")
    window[axis], letter = slice(0, shape[axis]), header.axes[axis]
    step = header.time_step if letter == "T" else header.spacing.get(letter)
    label, unit, count = {"T": ("Time", "s", "frames")}.get(letter, (letter, "µm", "planes"))
    x = np.arange(shape[axis]) * (step or 1.0)
    return Region(tuple(window), inside, axis, x, label, unit if step else count)
