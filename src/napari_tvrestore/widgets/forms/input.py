"""The controls that say which image to restore, and what its axes are."""

import weakref
from dataclasses import replace
from typing import Any

from magicgui.widgets import CheckBox, PushButton, Widget
from napari.components import ViewerModel
from napari.layers import Image

from ...files.lazy import stacked, without_alpha
from ...files.metadata import Metadata
from ...stacks import plane_by_plane
from ..layers.access import full_resolution
from ..layers.calibration import Calibration, calibration_of, joined, layer_voxel, rescale
from ..layers.opening import look_at
from ..layers.roles import SOURCE_KEY, acquisition_of, channel_layers
from ..qt.controls import Numbers, Typed, as_tuple, group, plain_label
from .image import ImagePicker

_MEANINGS = {"Z": "depth (Z)", "T": "time (T)", "C": "channels (C)", "I": "separate images (I)"}


class InputForm:
    def __init__(self, viewer: ViewerModel) -> None:
        self._viewer, self.picker = viewer, ImagePicker(viewer)
        self.image = self.picker.image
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
        self.to_view = PushButton(
            name="apply_spacing",
            text="Apply to the view",
            tooltip="Give the layers this voxel size, so that side views are true to scale.",
        )
        self.remark = plain_label(name="assumption", label="")
        self.geometry: list[Widget] = [self.axes, self.spacing, self.planes]
        # A control without a parent would open as a window, in a widget that has no use for it.
        self._unused = group([self.planes, self.all_channels, self.to_view, self.remark])
        self._calibrations: weakref.WeakKeyDictionary[Image, Calibration]
        self._calibrations = weakref.WeakKeyDictionary()
        self._typed: weakref.WeakKeyDictionary[Image, tuple[Any, ...]] = weakref.WeakKeyDictionary()
        self.calibration: Calibration | None = None
        self.calibrated = False
        self._guessed = ""
        self.axes.changed.connect(self._axes_typed)
        self.spacing.changed.connect(self._spacing_typed)
        self.to_view.changed.connect(self._apply_to_view)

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

    def check(self) -> None:
        """Raise ValueError if what was typed does not fit the image."""
        layer, letters, sizes = self.image.value, self.letters, as_tuple(self.spacing.value)
        if layer is not None and len(letters) != len(shape := full_resolution(layer).shape):
            raise ValueError(f"Axes needs {len(shape)} letters, for the shape {tuple(shape)}.")
        space = [letter for letter in letters if letter in "ZYX"]
        if len(sizes) not in (0, 1, len(space)) or min(sizes, default=1) <= 0:
            raise ValueError(f"The voxel size needs a positive value for each of {''.join(space)}.")

    def metadata(self, layer: Image | None = None) -> Metadata:
        """The header of the chosen layer or of another channel, as the user has corrected it."""
        layer = layer or self.image.value
        if layer not in self._calibrations:  # Finding it may mean opening a file.
            self._calibrations[layer] = calibration_of(layer)
        shape = tuple(full_resolution(layer).shape)
        metadata = replace(self._calibrations[layer].metadata, shape=shape, axes=self.letters)
        sizes, count = as_tuple(self.spacing.value), sum(a in "ZYX" for a in self.letters)
        if self.calibrated and len(sizes) in (1, count):
            return metadata.with_voxel_size(self.letters, (sizes * count)[:count])
        return metadata

    def headers(self) -> list[Metadata]:
        """Of each of the `sources`."""
        headers = list(map(self.metadata, sources := self.sources()))
        if len(sources) == 1:
            return headers
        whole = joined(headers, [source.name for source in sources])
        return [whole.channel(channel) for channel in range(len(sources))]

    def header(self) -> Metadata:
        """Of the array that is restored."""
        if self.image.value is None or len(self.letters) != len(
            full_resolution(self.image.value).shape
        ):
            return Metadata((), "")
        headers = self.headers()
        return joined(headers, [""] * len(headers)) if len(headers) > 1 else headers[0]

    @property
    def names(self) -> list[str]:
        """Of the channels."""
        header = self.header()
        if header.rgb and header.axes.endswith("C"):
            return ["Red", "Green", "Blue"]
        count = header.length("C")
        given = header.channel_names if len(header.channel_names) == count else [""] * count
        return [name or f"Channel {number}" for number, name in enumerate(given, 1)]

    def sources(self) -> list[Image]:
        return self.channel_layers() if self.all_channels.value else [self.image.value]

    def channel_layers(self) -> list[Image]:
        chosen = self.image.value
        if chosen is None or "C" in self.letters:
            return [chosen]
        return channel_layers(self._viewer, chosen)

    def array(self) -> Any:
        """The `image` argument. Nothing is read yet."""
        arrays = list(map(full_resolution, self.sources()))
        if len(arrays) > 1:
            return stacked(arrays)
        return without_alpha(arrays[0]) if self.image.value.rgb else arrays[0]

    def take_layer(self) -> None:
        """Read a newly chosen layer. What was typed for it earlier still holds."""
        layer = self.image.value
        typed = layer and self._typed.get(layer)
        self.read_layer()
        if typed and len(typed[0]) == len(self.letters):
            axes, sizes, self.calibrated, self._guessed = self._typed[layer] = typed
            self.axes.display(axes)
            self.spacing.display(sizes)
        if self.calibration is not None and acquisition_of(layer):
            with self.all_channels.changed.blocked():
                self.all_channels.value = self.calibration.is_channel

    def read_layer(self, *, keep_axes: bool = False) -> None:
        self._calibrations.clear()
        self.calibration = (layer := self.image.value) and calibration_of(layer)
        if self.calibration is not None:
            self._calibrations[layer] = self.calibration
            self._typed.pop(layer, None)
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
        self._note_typed()

    def _spacing_typed(self) -> None:
        self.calibrated = self.spacing.value is not None
        self._note_typed()

    def _note_typed(self) -> None:
        if (layer := self.image.value) is not None:
            self._typed[layer] = self.letters, self.spacing.value, self.calibrated, self._guessed

    def _scale_differs(self) -> bool:
        if (layer := self.image.value) is None or not (self.calibrated and self.header().axes):
            return False
        sizes = self.metadata().voxel_size(self.letters)
        return sizes is not None and min(sizes) > 0 and sizes != layer_voxel(layer, self.letters)

    def _apply_to_view(self) -> None:
        if not self._scale_differs():
            return
        chosen, channels = self.image.value, self.channel_layers()
        headers = {layer.unique_id: self.metadata(layer) for layer in channels}
        index = chosen.world_to_data(self._viewer.dims.point)
        for layer in list(self._viewer.layers):
            if header := headers.get(layer.metadata.get(SOURCE_KEY, layer.unique_id)):
                rescale(layer, header)
        look_at(self._viewer, chosen, index)

    @property
    def assumed(self) -> str:
        """The axes and the voxel size, in a few words."""
        sizes = "×".join(f"{size:.3g}" for size in as_tuple(self.spacing.value))
        voxel = f"{sizes}{' µm' * self.calibrated}" if sizes else "size unknown"
        return f"Axes {self.letters}, voxel {voxel}" if self.letters else "Axes and voxel size"

    def update(self) -> None:
        self.planes.visible = "Z" in self.letters
        self.to_view.visible = self._scale_differs()
        self.all_channels.visible = len(self.channel_layers()) > 1
        self.spacing.label = (
            "Voxel (µm)" if self.calibrated or self.spacing.value is None else "Voxel ratio"
        )
        guesses = " and ".join(_MEANINGS[letter] for letter in dict.fromkeys(self._guessed))
        self.remark.value = (
            f"Nothing names the axes, so {guesses} is a guess. Correct it if need be."
        )
        self.remark.visible = bool(guesses)
