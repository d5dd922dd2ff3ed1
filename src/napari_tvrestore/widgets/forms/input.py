"""The controls that say which image to restore, and what its axes are."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from magicgui.widgets import CheckBox, Widget
from napari.layers import Image

from ...files.lazy import stacked, without_alpha
from ...files.metadata import Metadata
from ...stacks import plane_by_plane
from ..layers.access import full_resolution
from ..layers.calibration import Calibration, calibration_of
from ..layers.output import OUTPUT_KEY
from ..qt.controls import Choice, Numbers, Typed, as_tuple, plain_label

_MEANINGS = {"Z": "depth (Z)", "T": "time (T)", "C": "channels (C)", "I": "separate images (I)"}


class InputForm:
    def __init__(self, images: Callable[[], list[tuple[str, Image]]]) -> None:
        self._images = images
        self.image = Choice(
            lambda _: images(),
            name="image",
            label="Image",
            tooltip="The layer to restore. It is never changed.",
        )
        self.axes = Typed(
            "",
            name="axes",
            label="Axes",
            tooltip="A letter for each axis. Z, Y and X are restored together; T (time) and "
            "C (channel) one by one.",
        )
        self.spacing = Numbers(
            None,
            placeholder="unknown",
            name="spacing",
            label="Voxel (µm)",
            tooltip="Along each spatial axis. It comes from the layer's scale, or else from the "
            "file's header.",
        )
        self.planes = CheckBox(
            name="planes",
            text="Each Z plane by itself",
            tooltip="For planes too far apart to share detail.",
        )
        self.all_channels = CheckBox(
            name="all_channels",
            text="With the other channel layers",
            tooltip="Every layer of this shape and position is a channel, from the bottom up.",
        )
        self.remark = plain_label(name="assumption", label="")
        self.widgets: list[Widget] = [
            self.image,
            self.axes,
            self.spacing,
            self.planes,
            self.all_channels,
        ]
        self.calibration: Calibration | None = None
        self.calibrated = False
        self._guessed = ""
        self.axes.changed.connect(self._axes_typed)
        self.spacing.changed.connect(self._spacing_typed)

    @property
    def letters(self) -> str:
        """The axes of the chosen layer."""
        return str(self.axes.value).upper()

    @property
    def solved_axes(self) -> str:
        """The axes of the array that is restored."""
        axes = "C" * (len(self.sources()) > 1) + self.letters
        return plane_by_plane(axes) if self.planes.value else axes

    @property
    def solved_spacing(self) -> tuple[float, ...] | None:
        sizes, letters = as_tuple(self.spacing.value), [a for a in self.letters if a in "ZYX"]
        if len(sizes) == 1:
            sizes *= len(letters)
        if not sizes and self.calibration is not None and self.planes.value:
            return self.calibration.metadata.voxel_size(self.solved_axes)
        if self.planes.value and len(sizes) == len(letters):
            sizes = tuple(
                size for size, letter in zip(sizes, letters, strict=True) if letter != "Z"
            )
        return sizes or None

    @property
    def voxel(self) -> tuple[float, ...] | None:
        """`solved_spacing`, if it is in µm."""
        return self.solved_spacing if self.calibrated or self.spacing.value is None else None

    def metadata(self) -> Metadata:
        """The header, as the user has corrected it."""
        assert self.calibration is not None
        shape = tuple(full_resolution(self.image.value).shape)
        metadata = replace(self.calibration.metadata, shape=shape, axes=self.letters)
        sizes = as_tuple(self.spacing.value)
        if self.calibrated and len(sizes) == sum(letter in "ZYX" for letter in self.letters):
            return metadata.with_voxel_size(self.letters, sizes)
        return metadata

    def sources(self) -> list[Image]:
        return self._channel_layers() if self.all_channels.value else [self.image.value]

    def _channel_layers(self) -> list[Image]:
        chosen = self.image.value
        if chosen is None or "C" in self.letters or OUTPUT_KEY in chosen.metadata:
            return [chosen]
        return [
            layer
            for _, layer in self._images()
            if OUTPUT_KEY not in layer.metadata
            and full_resolution(layer).shape == full_resolution(chosen).shape
            and np.array_equal(layer.extent.world, chosen.extent.world)
        ]

    def array(self) -> Any:
        """The `image` argument. Nothing is read yet."""
        arrays = list(map(full_resolution, self.sources()))
        if len(arrays) > 1:
            return stacked(arrays)
        return without_alpha(arrays[0]) if self.image.value.rgb else arrays[0]

    def read_layer(self, *, keep_axes: bool = False) -> None:
        self.calibration = self.image.value and calibration_of(self.image.value)
        if not keep_axes:
            self.axes.display(self.calibration.metadata.axes if self.calibration else "")
            self._guessed = self.calibration.guessed if self.calibration else ""
        self._read_spacing()

    def _read_spacing(self) -> None:
        sizes, self.calibrated = (
            self.calibration.sizes(self.letters) if self.calibration else (None, False)
        )
        self.spacing.display(sizes)

    def _axes_typed(self) -> None:
        self._guessed = ""
        self._read_spacing()

    def _spacing_typed(self) -> None:
        self.calibrated = self.spacing.value is not None

    @property
    def assumed(self) -> str:
        """The axes and the voxel size, in a few words."""
        sizes = "×".join(f"{size:.3g}" for size in as_tuple(self.spacing.value))
        voxel = f"{sizes}{' µm' * self.calibrated}" if sizes else "size unknown"
        return f"Axes {self.letters}, voxel {voxel}" if self.letters else "Axes and voxel size"

    def update(self) -> None:
        self.planes.visible = "Z" in self.letters
        self.all_channels.visible = len(self._channel_layers()) > 1
        self.spacing.label = (
            "Voxel (µm)" if self.calibrated or self.spacing.value is None else "Voxel ratio"
        )
        guesses = " and ".join(_MEANINGS[letter] for letter in dict.fromkeys(self._guessed))
        self.remark.value = (
            f"Nothing names the axes, so {guesses} is a guess. Correct it if need be."
        )
        self.remark.visible = bool(guesses)
