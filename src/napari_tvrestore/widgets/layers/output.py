"""The layers that a widget makes, each exactly on its input."""

from dataclasses import replace
from typing import Any

import numpy as np
from napari.layers import Image
from scipy.linalg import block_diag

from ...files.lazy import with_alpha
from ...files.metadata import Metadata
from ...stacks import Window
from .access import full_resolution
from .calibration import remembered
from .exposure import Limits, exposure_of_result, noticeably_apart
from .opening import widen_contrast_range
from .roles import (
    HISTORY,
    OUTPUT_KEY,
    PREVIEW,
    RESIDUAL,
    RESULT,
    SOURCE_KEY,
    SWEEP,
)

_PLACEMENT = ("scale", "translate", "rotate", "shear", "affine", "units", "axis_labels")
_DISPLAY = (
    "colormap",
    "contrast_limits",
    "gamma",
    "blending",
    "opacity",
    "interpolation2d",
    "interpolation3d",
    "rendering",
    "depiction",
    "projection_mode",
    "attenuation",
)
_IN_SIGMAS = {"colormap": "bwr", "contrast_limits": (-4, 4), "gamma": 1, "opacity": 1}
COVERING = "translucent_no_depth"  # The blending that hides what is beneath, in 3-D too.


def lookalike(source: Image, data: Any, name: str, **changes: Any) -> Image:
    """A new layer with the place and the looks of `source`."""
    settings = {key: getattr(source, key) for key in (*_PLACEMENT, *_DISPLAY)}
    layer = Image(data, name=name, rgb=source.rgb, multiscale=False, **settings | changes)
    if "contrast_limits" not in changes:
        layer.contrast_limits_range = source.contrast_limits_range
    return layer


def _placement(source: Image, corner: tuple[int, ...], series: str | None) -> dict[str, Any]:
    """For data that begin at `corner` of the source, with a first axis for a `series`."""
    place = {name: getattr(source, name) for name in _PLACEMENT}
    if any(corner):
        place["translate"] = np.asarray(source.affine.inverse(source.data_to_world(corner)))
    if series is None:
        return place
    return {
        "scale": (1, *source.scale),
        "translate": (0, *place["translate"]),
        "rotate": block_diag(1, source.rotate),
        "shear": np.concatenate([np.zeros(source.ndim), source.shear]),
        "affine": block_diag(1, source.affine.affine_matrix),
        "units": ("pixel", *source.units),
        "axis_labels": (series, *source.axis_labels),
    }


class OutputLayer:
    """One kind of output for `source`. `layer` is made with the first picture."""

    def __init__(self, source: Image, kind: str) -> None:
        self.source, self.kind = source, kind
        self.layer: Image | None = None
        self.name = ""  # As we left it.
        self._placed: tuple[int, ...] | None = None
        self._exposed: Limits | None = None

    @property
    def renamed(self) -> bool:
        """Then it is the user's, and no longer ours to change."""
        return self.layer is not None and self.layer.name != self.name

    def follow_source(self) -> None:
        """The input may have been moved since the last run."""
        self._placed = None

    def show(self, image: Any, region: Window | None, metadata: Metadata, blending: str) -> None:
        source, series = self.source, self.kind if self.kind in (SWEEP, HISTORY) else None
        corner = tuple(span.start for span in (region or ())[: source.ndim])
        image = self._with_alpha(image, region)
        if self.layer is None:
            looks = {"blending": blending} | (_IN_SIGMAS if self.kind == RESIDUAL else {})
            place = _placement(source, corner, series)
            self.layer = lookalike(source, image, self.kind, **place, **looks)
            self.layer.metadata.update({OUTPUT_KEY: self.kind, SOURCE_KEY: source.unique_id})
            self._exposed = tuple(self.layer.contrast_limits)
        else:
            self.layer.data = image
            if self._placed != corner:
                for name, value in _placement(source, corner, series).items():
                    if not np.array_equal(getattr(self.layer, name), value):
                        setattr(self.layer, name, value)
                self.layer.blending = blending
        self._placed = corner
        self.layer.metadata.update(
            remembered(replace(metadata, shape=image.shape), self.layer.scale)
        )

    def expose(self, *, redistributed: bool, final: bool) -> None:
        """Contrast limits that the user has set stay. Small changes would only flicker."""
        layer = self.layer
        assert layer is not None
        in_memory = isinstance(layer.data, np.ndarray)
        if layer.rgb or self.kind == RESIDUAL or not (in_memory or final):
            return
        if (shown := tuple(layer.contrast_limits)) == self._exposed:
            inputs = tuple(self.source.contrast_limits)
            limits = exposure_of_result(layer.data, inputs, redistributed=redistributed)
            if limits != shown and (
                noticeably_apart(shown, limits) or (final and limits == inputs)
            ):
                layer.contrast_limits = limits
                self._exposed = tuple(layer.contrast_limits)
        if final and in_memory:
            widen_contrast_range(layer, layer.data)

    def _with_alpha(self, image: Any, region: Window | None) -> Any:
        """Transparency is not light, so it is carried over as it is."""
        data = full_resolution(self.source)
        if not (self.source.rgb and data.shape[-1] == 4 and self.kind in (RESULT, PREVIEW)):
            return image
        whole = with_alpha(image, data if region is None else np.asarray(data[region[:-1]]))
        return whole[...] if isinstance(image, np.ndarray) else whole
