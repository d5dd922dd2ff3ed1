"""Drawing a skewed light-sheet stack, and all that is made from it, as the specimen is."""

import warnings
import weakref
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image
from scipy.linalg import block_diag

from ...kernels.arrays import Array
from ...psf.shear import Skew
from .roles import SOURCE_KEY


class _Skewed(NamedTuple):
    skew: Skew
    places: tuple[int, int]  # Of Z and of the skew's axis, counted from the last.
    step: float  # The scan's, over the layer's scale along Z.
    affine: Array  # The layer's own, which it gets back.


_skewed: "weakref.WeakKeyDictionary[Image, _Skewed]" = weakref.WeakKeyDictionary()
_watched: "weakref.WeakSet[ViewerModel]" = weakref.WeakSet()


def skew_of(layer: Image | None) -> Skew | None:
    return _skewed[layer].skew if layer is not None and layer in _skewed else None


def show_upright(
    viewer: ViewerModel, layers: Sequence[Image], axes: str, skew: Skew | None, lean: float = 0.0
) -> None:
    """Each plane lies `lean` pixels from the last. Without a `skew`, they are drawn as before."""
    if viewer not in _watched:
        _watched.add(viewer)
        for event in (viewer.dims.events.order, viewer.dims.events.ndisplay):
            event.connect(lambda: _redraw(viewer), position="first")
    if skew:  # napari slices the new view, and objects to its shear, before we can take that away.
        warnings.filterwarnings("ignore", "Non-orthogonal slicing", module="napari")
    was = skew_of(layers[0])
    is_turned = (was and was.axis) != (skew and skew.axis)
    for layer in layers:
        earlier = _skewed.pop(layer, None)
        own = earlier.affine if earlier else np.array(layer.affine.affine_matrix)
        if skew:
            depth, across = (place - layer.ndim for place in skew.places(axes))
            step = abs(lean / skew.run * layer.scale[across] / layer.scale[depth])
            _skewed[layer] = _Skewed(skew, (depth, across), step, own)
        elif earlier:
            _place(viewer, layer, own)
    if is_turned and viewer.dims.ndisplay == 2:  # Only the side view shows the difference.
        pair = "Z" + skew.axis if skew else "YX"
        shown = [viewer.dims.ndim - layers[0].ndim + axes.index(a) for a in pair if a in axes]
        viewer.dims.order = (*(a for a in range(viewer.dims.ndim) if a not in shown), *shown)
    _redraw(viewer)
    if is_turned:
        viewer.reset_view()


def _redraw(viewer: ViewerModel) -> None:
    """napari shears only within the view. Across it, its slider would skip planes."""
    displayed = {axis - viewer.dims.ndim for axis in viewer.dims.displayed}
    for layer in [layer for layer in viewer.layers if layer in _skewed]:
        skew, (depth, across), step, own = _skewed[layer]
        matrix = np.eye(layer.ndim + 1)
        matrix[depth - 1, depth - 1] = step * skew.rise
        matrix[across - 1, depth - 1] = step * skew.run * ({depth, across} <= displayed)
        _place(viewer, layer, own @ matrix)


def _place(viewer: ViewerModel, source: Image, affine: Array) -> None:
    for layer in list(viewer.layers):
        if layer is source or layer.metadata.get(SOURCE_KEY) == source.unique_id:
            matrix = block_diag(np.eye(layer.ndim - source.ndim), affine)
            if not np.array_equal(layer.affine.affine_matrix, matrix):
                layer.affine = matrix
