"""The controls that say what blurred the image."""

from collections.abc import Callable
from typing import Any

import numpy as np
from magicgui.widgets import FloatSpinBox, Widget
from napari.layers import Image

from .. import psf
from ..kernels.compiler import Array
from .controls import Choice
from .layers import full_resolution

_GAUSSIAN = "gaussian"


class BlurForm:
    def __init__(self, images: Callable[[], list[tuple[str, Image]]]) -> None:
        self.psf = Choice(
            lambda _: [("Gaussian…", _GAUSSIAN), *images()],
            name="psf",
            label="Blur (PSF)",
            blank="None (denoise only)",
            tooltip="The image of a single point of light. With it, the image is also sharpened.",
        )
        self.width, self.depth = (
            FloatSpinBox(
                value=1.5,
                max=100,
                step=0.1,
                name=name,
                label=label,
                tooltip=f"The blur's standard deviation {where}. Its FWHM is 2.35 times this.",
            )
            for name, label, where in (
                ("psf_width", "Width (px)", "within a plane, in pixels"),
                ("psf_depth", "Depth (planes)", "along Z, in planes"),
            )
        )
        self.widgets: list[Widget] = [self.psf, self.width, self.depth]

    def update(self, axes: str) -> None:
        self.width.visible = self.psf.value == _GAUSSIAN
        self.depth.visible = self.psf.value == _GAUSSIAN and "Z" in axes

    def loader(self, axes: str) -> Callable[[], Any]:
        """A function for the worker that gives the `psf` argument, as the controls stand now."""
        space, chosen = [letter for letter in axes if letter in "ZYX"], self.psf.value
        if chosen is None:
            return lambda: None
        if chosen == _GAUSSIAN:
            widths = [(self.depth if letter == "Z" else self.width).value for letter in space]
            return lambda: psf.gaussian(widths)
        data = full_resolution(chosen)
        return lambda: _with_axes(np.asarray(data), len(space))


def _with_axes(kernel: Array, ndim: int) -> Array:
    """A 2-D PSF blurs each plane of a stack."""
    while kernel.ndim > ndim and len(kernel) == 1:
        kernel = kernel[0]
    return kernel.reshape((1,) * (ndim - kernel.ndim) + kernel.shape)
