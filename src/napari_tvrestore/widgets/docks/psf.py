"""The widget that makes PSF layers."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import napari
import numpy as np
from magicgui.widgets import CheckBox, Label, PushButton

from ... import psf
from ...files.metadata import Metadata
from ...kernels.arrays import Array
from ...model.psf import stack_kernels
from ...psf import geometry
from ...psf.base import GaussianModel
from ...stacks import Layout
from ..forms.geometry import SkewForm
from ..forms.input import InputForm
from ..forms.optics import OpticsForm
from ..layers.access import full_resolution
from ..layers.psfs import SHIFTS_KEY, psf_layer
from ..qt.controls import Choice, Numbers, Typed, as_tuple, group, plain_label
from ..qt.runner import Runner
from ..work.streaming import Failed, Message, Messages
from .base import Dock
from .controls import OpticsControls

_METHODS = {
    "optics": "From the optics",
    "beads": "From beads",
    "gaussian": "Gaussian",
    "disk": "Disk (defocus)",
    "box": "Box",
    "motion": "Motion",
}
_SIZES = {
    "gaussian": "Width (px)",
    "disk": "Radius (px)",
    "box": "Side (px)",
    "motion": "Length (px)",
}
_UNPAIRED = "The channels show different beads, so their shifts are unknown."
_UNLIMITED = 129  # The image's side, where there is no image to go by.


class _Kernels(NamedTuple):
    kernels: list[Array]  # One for each channel.
    notes: list[str]
    shifts: tuple[tuple[float, ...], ...] | None = None


@dataclass(frozen=True)
class _Made(Message):
    kernels: list[Array]
    notes: list[str]
    shifts: tuple[tuple[float, ...], ...] | None
    space: str
    voxel: tuple[float, ...] | None


class PSF(Dock, OpticsControls):
    """Makes a PSF layer from the optics, from beads, or of a simple shape.

    Parameters
    ----------
    napari_viewer : napari.Viewer, optional
        By default, the current one.

    Examples
    --------
    >>> widget = PSF()
    >>> widget.method.value = "disk"
    >>> widget.size.label
    'Radius (px)'
    """

    method: Choice
    image: Choice
    axes: Typed
    spacing: Numbers
    size: Numbers
    angle: Numbers
    diameter: Numbers
    skew: Numbers
    skew_axis: Choice
    all_channels: CheckBox
    run: PushButton
    status: Label

    def __init__(self, napari_viewer: "napari.Viewer | None" = None) -> None:
        super().__init__(napari_viewer)
        self._input = InputForm(self._viewer)
        self._input.image.tooltip = "The beads, or the image that the PSF is for."
        self._optics, self._skew = OpticsForm(), SkewForm()
        self._runner = Runner(self._receive, self._finished)
        controls: list[Any] = [
            Choice(
                [(label, name) for name, label in _METHODS.items()],
                name="method",
                label="PSF",
                tooltip="How to make it.",
            ),
            self._input.image,
            self._input.all_channels,
            self._input.axes,
            self._input.spacing,
            *self._optics.main,
            *self._optics.more,
            Numbers(
                3.0,
                name="size",
                label="Size",
                tooltip="In pixels. A Gaussian or a box takes one for each axis, too.",
            ),
            Numbers(0.0, name="angle", label="Angle (°)", tooltip="Anticlockwise from the x axis."),
            Numbers(
                None,
                placeholder="negligible",
                name="diameter",
                label="Bead diameter",
                tooltip="In the voxel size's unit, such as 0.1 µm. It is taken out of the PSF.",
            ),
            *self._skew.controls,
        ]
        rest: list[Any] = [
            PushButton(name="run", text="Make PSF", tooltip="Add it as a new layer."),
            plain_label(name="status"),
        ]
        self._expose([*controls, *rest])
        self._append_scrolling([group(controls), self._input.remark, *rest])
        self.image.changed.connect(self._image_chosen)
        for control in (self.method, self.microscope, self.axes, self.skew):
            control.changed.connect(self._refresh)
        self.run.changed.connect(self._start)
        self._image_chosen()

    @property
    def running(self) -> bool:
        return self._runner.busy

    def _image_chosen(self) -> None:
        self._input.take_layer()
        if self._input.calibration is None:
            self.axes.display("ZYX")
        else:
            self._optics.prefill(self._input.calibration.metadata.optics)
        self._refresh()

    def _refresh(self) -> None:
        self._input.update()
        self._optics.update(self.method.value == "optics")
        self.size.visible = self.method.value in _SIZES
        self.size.label = _SIZES.get(self.method.value, "Size")
        self.angle.visible = self.method.value == "motion"
        self.diameter.visible = self.method.value == "beads"
        self._skew.update(applies=self.method.value == "beads" and "Z" in self._input.letters)
        if self.method.value != "beads":
            self.all_channels.visible = False

    def _start(self) -> None:
        if self.running:
            return
        space = "".join(letter for letter in self._input.letters if letter in "ZYX")
        voxel = self._input.voxel
        try:
            self._input.check()
            make = self._recipe(space, voxel)
        except ValueError as error:
            self.status.value = str(error)
            return

        def task(_: Any) -> Messages:
            yield _Made(*make(), space, voxel)

        self._input.picker.held = True
        self.run.enabled, self.status.value = False, "Working…"
        self._runner.submit(task)

    def _recipe(self, space: str, voxel: tuple[float, ...] | None) -> Callable[[], _Kernels]:
        """Reads the controls now. Only the function that it returns runs in the worker."""
        method, layer, sizes = self.method.value, self.image.value, as_tuple(self.size.value)
        layout = layer and Layout(self._input.letters, full_resolution(layer).shape)
        shape = layout.space if layout else (_UNLIMITED,) * len(space)
        if method == "optics":
            models = [model for model in self._optics.models() if model is not None]
            return lambda: _Kernels(
                [m.sample(space, voxel, shape) for m in models],
                models[0].warnings(space, voxel),
            )
        if method == "beads":
            if not layout:
                raise ValueError("Open an image of beads first.")
            data, names = self._input.array(), self._input.names
            options = {"diameter": self.diameter.value or 0.0, "skew": self._skew.argument}
            axes = "C" * (len(self._input.sources()) > 1) + self._input.letters
            whole = Layout(axes, tuple(data.shape))
            return lambda: _from_beads(
                whole.arrange(np.asarray(data))[(0,) * len(whole.frames)],
                space,
                voxel,
                names,
                options,
            )
        angle = self.angle.value
        kernels: dict[str, Callable[[], Array]] = {
            "gaussian": lambda: GaussianModel(sizes).sample(space, voxel, shape),
            "box": lambda: psf.box([round(size) for size in sizes * (len(space) // len(sizes))]),
            "disk": lambda: psf.disk(sizes[0]),
            "motion": lambda: psf.motion(sizes[0], angle),
        }
        return lambda: _Kernels([kernels[method]()], [])

    def _receive(self, message: Message) -> None:
        if isinstance(message, Failed):
            self.status.value = message.message
        if isinstance(message, _Made):
            self._show(message)

    def _show(self, made: _Made) -> None:
        space, voxel = made.space, made.voxel
        if self.native.parent() is not None:
            first, several = made.kernels[0], len(made.kernels) > 1
            data = (stack_kernels(made.kernels) if several else first).astype(np.float32)
            metadata = Metadata(data.shape, "C" * several + space[-first.ndim :])
            metadata = metadata.with_voxel_size(space, voxel) if voxel else metadata
            image, axes = self.image.value, self._input.letters
            layer = psf_layer(self._viewer, data, metadata, "PSF", image, axes)
            if made.shifts:
                layer.metadata[SHIFTS_KEY] = space, made.shifts, voxel is not None
            self._stage.add(layer)
            self._stage.select([layer])
            sizes = geometry.widths(first, geometry.brightest(first)) * (
                voxel[-first.ndim :] if voxel else 1
            )
            listed = " × ".join(f"{size:.3g}" for size in sizes)
            made.notes.insert(
                0, f"FWHM ({space[-first.ndim :]}): {listed} {'µm' if voxel else 'pixels'}."
            )
        self.status.value = " ".join(made.notes)

    def _finished(self) -> None:
        self.run.enabled = True


def _from_beads(
    channels: Array, space: str, voxel: Any, names: list[str], options: Any
) -> _Kernels:
    found = psf.from_beads(channels, voxel, axes="C" + space, **options)
    notes = [
        f"{name}, FWHM {' × '.join(f'{w:.3g}' for w in beads.fwhm)}: "
        * (len(channels) > 1)
        + f"Averaged {len(beads.used)} bead(s); left out {beads.clumped} in clumps and "
        f"{beads.at_border} at the border."
        for name, beads in zip(names, found.channels, strict=True)
    ]
    if len(channels) == 1 or found.shifts is None:
        return _Kernels(list(found.psf), notes + [_UNPAIRED] * (len(channels) > 1))
    rows = "; ".join(", ".join(f"{distance:.3g}" for distance in row) for row in found.shifts)
    unit, scatter = "µm" if voxel else "pixels", np.max(found.scatter)
    notes.append(f"Channel shifts ({space}): {rows} {unit}, ± {scatter:.2g} from bead to bead.")
    return _Kernels(list(found.psf), notes, found.shifts)
