"""The PSF that Run would use, seen from above and from the side."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from magicgui.widgets import Label
from napari.utils.colormaps import ensure_colormap
from qtpy.QtCore import QRect, Qt
from qtpy.QtGui import QImage, QPainter, QPixmap

from ...kernels.arrays import Array
from ...psf import geometry
from ..forms.settings import SettingsForm
from ..qt.controls import Choice, Fold, group, plain_label
from ..qt.runner import Runner
from ..work.request import Request
from ..work.streaming import Failed, Message, Messages, Switches

_SIDE, _GAP = 136, 6  # Pixels.
_FIELD = 14  # Times the FWHM.
_FAINTEST = 1e-4  # Of the peak. The scale is logarithmic, or the haze would not show.


@dataclass(frozen=True)
class _Sections(Message):
    pictures: dict[str, Array]  # By their labels, each from 0 to 1.
    caption: str


class PSFView:
    def __init__(self, form: SettingsForm) -> None:
        self._form, self.runner = form, Runner(self._receive, lambda: None)
        self._channel = Choice(
            lambda _: [(f"{n}: {name}", n - 1) for n, name in enumerate(form.input.names, 1)],
            name="psf_channel",
            label="Channel",
            tooltip="Whose PSF to show.",
        )
        self._picture, self._caption = Label(name="psf_picture"), plain_label(name="psf_caption")
        self.controls: list[Any] = [self._channel, self._picture, self._caption]
        self.fold = Fold("See the PSF", [group([self._channel]), *self.controls[1:]], labels=False)
        self.fold.heading.toggled.connect(lambda _: self._request())
        self._channel.changed.connect(self._request)
        form.revised.connect(self._request)

    def update(self) -> None:
        self.fold.visible = self._form.blur.psf.value is not None
        with self._channel.changed.blocked():
            self._channel.reset_choices()
        self._channel.visible = len(self._channel.choices) > 1

    def _request(self) -> None:
        form = self._form
        if not (self.fold.heading.isChecked() and form.blur.psf.value and form.input.image.value):
            self.runner.stop()
            return
        try:
            request, voxel = form.request(), form.input.voxel
        except ValueError as error:
            self.runner.stop()
            self._receive(Failed(str(error)))
        else:
            self.runner.submit(partial(_sections, request, self._channel.value or 0, voxel))

    def _receive(self, message: Message) -> None:
        if isinstance(message, Failed):
            self._picture.native.clear()
            self._caption.value = message.message
        if isinstance(message, _Sections):
            self._picture.native.setPixmap(_side_by_side(message.pictures))
            self._caption.value = message.caption


def _sections(request: Request, channel: int, voxel: Any, _: Switches) -> Messages:
    call = request.call()
    kernels, axes = call.settings[channel].psf, call.stack.layout.space_axes
    if not isinstance(kernels, np.ndarray) or len(axes) < 2:
        raise ValueError("This channel has no PSF to show.")
    order = [axes.index(letter) for letter in "ZYX" if letter in axes]
    kernel = kernels[channel % len(kernels)].transpose(order)
    sizes = np.array(call.settings[channel].spacing or (1.0,) * len(axes))[order]
    peak = geometry.brightest(kernel)
    widths, lengths = geometry.widths(kernel, peak) * sizes, kernel.shape * sizes
    # The focus fills the view from above, and the cone of haze that from the side.
    planes = {"XY": (kernel[tuple(peak[:-2])], sizes[-2:], min(_FIELD * widths[-1], lengths[-1]))}
    if kernel.ndim == 3:
        planes["XZ"] = kernel[:, peak[1]], sizes[::2], max(lengths[0], planes["XY"][2])
    unit, scale = ("µm", 1) if voxel else ("pixels", sizes[-1])
    pictures = {
        f"{name}, {field / scale:.3g} {unit}": _square(plane / kernel.max(), steps, field)
        for name, (plane, steps, field) in planes.items()
    }
    letters = "".join(axes[i] for i in order)
    listed = " × ".join(f"{width / scale:.2g}" for width in widths)
    yield _Sections(pictures, f"FWHM ({letters}): {listed} {unit}. The brightness is logarithmic.")


def _square(plane: Array, sizes: Array, field: float) -> Array:
    """Resampled to square pixels, `field` wide about the middle."""
    offsets = np.linspace(-field / 2, field / 2, _SIDE + 2)[1:-1]
    padded = np.pad(plane, 1)
    rows, columns = (
        np.clip(np.round(offsets / size).astype(int) + n // 2 + 1, 0, n + 1)
        for n, size in zip(plane.shape, sizes, strict=True)
    )
    return np.asarray(1 - np.log(padded[np.ix_(rows, columns)].clip(_FAINTEST)) / np.log(_FAINTEST))


def _side_by_side(pictures: dict[str, Array]) -> QPixmap:
    sheet = QPixmap(len(pictures) * (_SIDE + _GAP), _SIDE)
    sheet.fill(Qt.GlobalColor.transparent)
    painter = QPainter(sheet)
    painter.setPen(Qt.GlobalColor.white)
    for number, (name, picture) in enumerate(pictures.items()):
        colours = (255 * ensure_colormap("magma").map(picture.ravel())).astype(np.uint8).tobytes()
        left = number * (_SIDE + _GAP)
        painter.drawImage(left, 0, QImage(colours, _SIDE, _SIDE, QImage.Format.Format_RGBA8888))
        painter.drawText(QRect(left + 4, 2, _SIDE, _SIDE), 0, name)
    painter.end()
    return sheet
