"""Adding a PSF as a layer that lies within its image, and leaves the sliders as they are."""

import weakref
from dataclasses import replace
from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image

from ...files.metadata import Metadata
from ...kernels.arrays import Array
from ...stacks import spatial_axes
from .calibration import layer_settings, remembered
from .roles import OUTPUT_KEY, PSF, kind_of

# In the metadata of a PSF from multicolour beads: their axes, their shifts, and whether in µm.
SHIFTS_KEY = "napari-tvrestore channel shifts"
_watched: "weakref.WeakSet[ViewerModel]" = weakref.WeakSet()


def psf_layer(
    viewer: ViewerModel, kernel: Array, header: Metadata, name: str, image: Image | None, axes: str
) -> Image:
    """Centred in view, on the grid and in the units of `image`, whose axes are `axes`."""
    settings = layer_settings(header)
    if image is not None and set(header.axes) <= set(axes := axes[: image.ndim]):
        # napari aligns axes from the last, so the PSF needs all of the image's from its first on.
        first = min(map(axes.index, header.axes))
        own = axes[first:]
        kernel = kernel.transpose(np.argsort([own.index(letter) for letter in header.axes]))
        shape = tuple(header.length(letter) for letter in own)
        kernel, header = kernel.reshape(shape), replace(header, shape=shape, axes=own)
        settings = _placed(viewer, image, first, header) | {"rgb": False}
    elif image is not None:
        # Units of another kind than the image's would make napari drop all units.
        shared = min(image.ndim, kernel.ndim)
        settings["scale"][-shared:] = image.scale[-shared:]
        settings["units"][-shared:] = image.units[-shared:]
    settings["metadata"] = remembered(header, settings["scale"]) | {OUTPUT_KEY: PSF}
    _keep_sliders(viewer)
    return Image(
        kernel, name=name, colormap="magma", gamma=0.5, blending="translucent_no_depth", **settings
    )


def shifts_for(psf: Image, axes: str, voxel: tuple[float, ...] | None) -> Any:
    """Those of its beads, along the spatial ones of `axes`. None if the units differ."""
    own, shifts, is_calibrated = psf.metadata[SHIFTS_KEY]
    rows = (dict(zip(own, row, strict=True)) for row in shifts)
    along = tuple(tuple(row.get(letter, 0.0) for letter in spatial_axes(axes)) for row in rows)
    return along if is_calibrated == (voxel is not None) else None


def _placed(viewer: ViewerModel, image: Image, first: int, header: Metadata) -> dict[str, Any]:
    middle = np.array(image.level_shapes[0][: image.ndim]) // 2
    centre = np.round(image.world_to_data(viewer.dims.point))
    for axis in viewer.dims.displayed:
        if (own := axis - viewer.dims.ndim) >= -image.ndim:
            centre[own] = middle[own]
    centre[first:] -= np.array(header.shape) // 2
    if "C" in header.axes and header.length("C") > 1:
        centre[first + header.axes.index("C")] = 0
    place = {name: getattr(image, name)[first:] for name in ("scale", "units", "axis_labels")}
    return place | {"translate": image.data_to_world(centre)[first:]}


def _keep_sliders(viewer: ViewerModel) -> None:
    """A widefield PSF is deeper than its stack, and would add empty planes to the slider."""
    if viewer in _watched:
        return
    _watched.add(viewer)
    dims, layers = viewer.dims, viewer.layers

    def narrow() -> None:
        others = [layer for layer in layers if kind_of(layer) != PSF]
        if not 0 < len(others) < len(layers):
            return
        extent = layers.get_extent(others)
        ranges = tuple(zip(*extent.world, extent.step, strict=True))
        if len(ranges) <= dims.ndim:
            dims.range = (*dims.range[: dims.ndim - len(ranges)], *ranges)

    dims.events.range.connect(narrow)
