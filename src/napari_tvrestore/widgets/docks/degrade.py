"""The widget that blurs an image and adds noise."""

import weakref
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import napari
import numpy as np
from magicgui.widgets import CheckBox, Label, PushButton, SpinBox
from napari.layers import Image

from ... import psf, simulate
from ...files.metadata import Metadata
from ...kernels.arrays import Array
from ...model.psf import normalised
from ..forms.input import InputForm
from ..layers.access import full_resolution
from ..layers.calibration import remembered
from ..layers.output import COVERING, lookalike
from ..layers.psfs import psf_layer
from ..layers.roles import layer_choices
from ..qt.controls import Choice, Numbers, Typed, as_tuple, group, plain_label
from ..qt.runner import Runner
from ..work.streaming import Failed, Message, Messages
from .base import Dock

# For each: its label, the label of its number, and that number's default.
_BLURS = {
    "gaussian": ("Gaussian", "Width (px)", 2.0),
    "box": ("Box (uniform)", "Side (px)", 9.0),
    "disk": ("Disk (defocus)", "Radius (px)", 3.0),
    "motion": ("Motion", "Length (px)", 11.0),
}
_NOISES = {
    "poisson": ("Photon counts (Poisson)", "Peak photons", 100.0),
    "gaussian": ("Gaussian, by σ", "σ", 10.0),
    "bsnr": ("Gaussian, by BSNR", "BSNR (dB)", 30.0),
    "salt-and-pepper": ("Salt and pepper", "Pixels hit (%)", 20.0),
    "random-valued": ("Random-valued", "Pixels hit (%)", 20.0),
    "none": ("None", "", 0.0),
}


@dataclass(frozen=True)
class _Degraded(Message):
    source: Image
    image: Array
    kernel: Array | None


class Degrade(Dock):
    """Adds a degraded copy of a layer, and its PSF. The original is then the truth.

    Parameters
    ----------
    napari_viewer : napari.Viewer, optional
        By default, the current one.

    Examples
    --------
    >>> widget = Degrade()
    >>> widget.noise.value = "bsnr"
    >>> widget.level.value
    30.0
    """

    image: Choice
    axes: Typed
    blur: Choice
    size: Numbers
    window: Numbers
    angle: Numbers
    periodic: CheckBox
    noise: Choice
    level: Numbers
    seed: SpinBox
    run: PushButton
    status: Label

    def __init__(self, napari_viewer: "napari.Viewer | None" = None) -> None:
        super().__init__(napari_viewer)
        self._input = InputForm(self._viewer)
        self._input.image.tooltip = "The truth. It is never changed."
        self._runner = Runner(self._receive, lambda: None)
        self._made: weakref.WeakSet[Image] = weakref.WeakSet()
        self._input.picker.taken = lambda: [*self._made, self.blur.value]
        blurs = [(entry[0], name) for name, entry in _BLURS.items()]
        controls: list[Any] = [
            self._input.image,
            self._input.axes,
            Choice(
                lambda _: [*blurs, *layer_choices(self._viewer, Image)],
                blank="None",
                value="gaussian",
                name="blur",
                label="Blur",
                tooltip="A shape, or a PSF layer.",
            ),
            Numbers(
                2.0,
                name="size",
                label="Size",
                tooltip="A Gaussian or a box takes one for each axis, too.",
            ),
            Numbers(
                None,
                placeholder="three widths each way",
                name="window",
                label="Window (px)",
                tooltip="The papers cut the Gaussian off, as at 9 pixels.",
            ),
            Numbers(0.0, name="angle", label="Angle (°)", tooltip="Anticlockwise from the x axis."),
            CheckBox(
                name="periodic",
                text="Wrap around",
                tooltip="As in the papers. Otherwise the border is mirrored.",
            ),
            Choice(
                [(entry[0], name) for name, entry in _NOISES.items()],
                name="noise",
                label="Noise",
                tooltip="Added after the blur.",
            ),
            Numbers(100.0, name="level", label="Level", tooltip="How much noise."),
            SpinBox(
                max=10**9, name="seed", label="Seed", tooltip="The same seed gives the same noise."
            ),
        ]
        rest: list[Any] = [
            PushButton(name="run", text="Degrade", tooltip="Add it as a new layer."),
            plain_label(name="status"),
        ]
        self._expose([*controls, *rest])
        self._append_scrolling([group(controls), self._input.remark, *rest])
        self.image.changed.connect(self._image_chosen)
        self.axes.changed.connect(self._input.update)
        self.blur.changed.connect(self._blur_chosen)
        self.noise.changed.connect(self._noise_chosen)
        self.run.changed.connect(self._start)
        for refresh in (self._image_chosen, self._blur_chosen, self._noise_chosen):
            refresh()

    @property
    def running(self) -> bool:
        return self._runner.busy

    def _image_chosen(self) -> None:
        self._input.take_layer()
        self._input.update()
        self.run.enabled = self.image.value is not None

    def _blur_chosen(self) -> None:
        blur = self.blur.value
        self.size.visible = isinstance(blur, str)
        self.window.visible, self.angle.visible = blur == "gaussian", blur == "motion"
        if isinstance(blur, str):
            _, self.size.label, self.size.value = _BLURS[blur]

    def _noise_chosen(self) -> None:
        _, self.level.label, self.level.value = _NOISES[self.noise.value]
        self.level.visible = self.noise.value != "none"

    def _kernel(self) -> Callable[[], Array | None]:
        """Reads the controls now. Only the function that it returns runs in the worker."""
        blur, angle, window = self.blur.value, self.angle.value, as_tuple(self.window.value)
        if isinstance(blur, Image):
            data = full_resolution(blur)
            return lambda: normalised(np.asarray(data), len(data.shape))
        ndim, sizes = (
            sum(letter in "ZYX" for letter in self._input.letters),
            as_tuple(self.size.value),
        )
        sizes, window = (given * ndim if len(given) == 1 else given for given in (sizes, window))
        return {
            "gaussian": lambda: psf.gaussian(sizes, list(map(round, window)) or None),
            "box": lambda: psf.box(list(map(round, sizes))),
            "disk": lambda: psf.disk(sizes[0]),
            "motion": lambda: psf.motion(sizes[0], angle),
        }.get(blur, lambda: None)

    def _start(self) -> None:
        try:
            self._input.check()
        except ValueError as error:
            self.status.value = str(error)
            return
        source, axes, make = self.image.value, self._input.letters, self._kernel()
        data, periodic = full_resolution(source), self.periodic.value
        noise, level, seed = self.noise.value, self.level.value, self.seed.value

        def task(_: Any) -> Messages:
            kernel, truth = make(), np.asarray(data)[..., : 3 if source.rgb else None]
            image = simulate.blurred(truth, kernel, axes, periodic=periodic)
            extent = float(truth.min()), float(truth.max())
            yield _Degraded(source, simulate.noisy(image, noise, level, extent, seed), kernel)

        self.status.value = "Working…"
        self._runner.submit(task)

    def _receive(self, message: Message) -> None:
        if isinstance(message, Failed):
            self.status.value = message.message
        if not isinstance(message, _Degraded) or message.source is not self.image.value:
            return
        source, metadata = message.source, self._input.metadata()
        if (kernel := message.kernel) is not None:
            space = "".join(a for a in metadata.axes if a in "ZYX")[-kernel.ndim :]
            header = Metadata(kernel.shape, space, metadata.spacing)
            name, axes = f"{source.name} PSF", metadata.axes
            layer = psf_layer(self._viewer, kernel, header, name, source, axes)
            layer.visible = False
            self._stage.add(layer, self._viewer.layers.index(source))
        header = replace(metadata, shape=message.image.shape, recipe=None)
        blending = "additive" if source.blending == "additive" else COVERING
        looks = {"metadata": remembered(header, source.scale), "blending": blending}
        self._made.add(
            layer := lookalike(source, message.image, f"{source.name} degraded", **looks)
        )
        self._stage.add(layer)
        for other in (source, *self._made):
            other.visible = other is layer
        self._stage.select([layer])
        self.status.value = (
            f"Restore the new layer, with “{source.name}” as the reference under Diagnose."
        )
