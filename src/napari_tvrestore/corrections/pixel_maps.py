"""An sCMOS camera, each of whose pixels has its own offset, gain and read noise.

The first two are undone exactly. A pixel that is noisier than most is then drawn toward its
neighbours, so that it counts in inverse proportion to its variance, shot noise included.
"""

from functools import partial

import numpy as np
from scipy import ndimage

from ..kernels.arrays import Array
from ..model.noise import Camera
from ..sampling.windows import relative, widened
from ..settings import Settings
from ..stacks import Edit, Frame, Part, Stack, Window
from .base import Correction, Detection, Evidence, Subject
from .calibration import on_space


class PixelMaps(Correction):
    name, rescales = "noise", True

    def detect(self, subject: Subject) -> Detection:
        """Maps can only be given. The rest of the setting is for `NoiseModel`."""
        return Detection(subject.settings.noise)

    def edit(self, subject: Subject, channel: int) -> Edit | None:
        camera, stack = subject.settings.noise, subject.stack
        if not isinstance(camera, Camera) or camera.maps is None:
            return None
        if isinstance(subject.settings.dark, np.ndarray) and np.ptp(camera.maps[1]):
            raise ValueError(
                "dark and the camera's map of offsets would remove the same pattern twice; give "
                "one of them."
            )
        sides = zip(stack.layout.space_axes, stack.layout.space, strict=True)
        if camera.maps.shape[1:] != (plane := tuple(n for letter, n in sides if letter != "Z")):
            raise ValueError(
                f"The camera's maps have shape {camera.maps.shape[1:]}, but must match a plane of "
                f"the image, {plane}. Crop them as the image was."
            )
        planes = (on_space("maps", values, stack.layout) for values in camera.maps)
        maps = [np.broadcast_to(np.asarray(plane), stack.layout.space) for plane in planes]
        return partial(_even_out, stack, range(channel, channel + 1), camera, maps)

    def describe(self, settings: Settings, evidence: Evidence) -> str | None:
        has_maps = isinstance(settings.noise, Camera) and settings.noise.maps is not None
        return "evened out the camera's pixels by its maps" if has_maps else None


def _even_out(
    stack: Stack,
    channels: range,
    camera: Camera,
    maps: list[Array],
    pixels: Array,
    frame: Frame,
    window: Window,
) -> None:
    rims = [int(letter != "Z") for letter in stack.layout.space_axes]
    around = widened(window, [3 * rim for rim in rims], stack.layout.space)
    gain, offset, read_noise = (values[around] for values in maps)
    raw, size = stack.read(Part(frame, channels), around).observed()[0], [1 + 2 * r for r in rims]
    photons, dark_variance = (raw - offset) / gain, (read_noise / gain) ** 2
    usual = (camera.read_noise / camera.gain) ** 2
    # A patch of one value is padding or saturated, and must be recognised as that later.
    is_level = ndimage.maximum_filter(raw, size) == ndimage.minimum_filter(raw, size)
    known = np.isfinite(raw) & ~ndimage.maximum_filter(is_level, size)
    weights = known / (np.maximum(dark_variance, usual) + np.float32(1e-6))
    others = np.ones(size)
    others[tuple(rims)] = 0
    total, count = (
        ndimage.correlate(values, others, mode="constant")
        for values in (weights * np.where(known, photons, 0), weights)
    )
    nearby = np.divide(total, count, out=photons.copy(), where=count > 0)
    shot = np.maximum(nearby, 0) + np.float32(1e-6)
    trust = np.minimum((shot + usual) / (shot + dark_variance), 1)
    evened = camera.offset + camera.gain * (nearby + trust * (photons - nearby))
    inner = relative(window, around)
    np.copyto(pixels, evened[inner], where=known[inner])
