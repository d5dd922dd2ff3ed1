"""What the canvas shows, and what it should."""

import numpy as np
from qtpy.QtWidgets import QApplication, QMainWindow


def screenshot(viewer):
    QApplication.processEvents()
    return viewer.screenshot(flash=False)[..., :3] / 255


def plane_of(viewer, layer):
    """The layer's pixels in the 2-D view, and where each lies on the canvas, from 0 to 1."""
    shown = [axis - viewer.dims.ndim for axis in viewer.dims.displayed]
    index = [slice(None) if a - layer.ndim in shown else round(i) for a, i in
             enumerate(layer.world_to_data(viewer.dims.point))]  # fmt: skip
    plane = np.asarray(layer.data[tuple(index)])
    plane = plane if shown[0] < shown[1] else plane.T
    camera, places = viewer.scene.camera, []
    for axis, count, centre, side in zip(
        shown, plane.shape, camera.center[-2:], viewer.canvas.size, strict=True
    ):
        world = layer.translate[axis] + layer.scale[axis] * np.arange(count)
        places.append(0.5 + (world - centre) * camera.zoom / side)
    return plane, places


def seen(viewer, layer):
    """The canvas's colour at each pixel of the layer's plane."""
    picture = screenshot(viewer)
    _, places = plane_of(viewer, layer)
    rows, columns = ((p * n).astype(int) for p, n in zip(places, picture.shape, strict=False))
    return picture[np.ix_(rows, columns)]


def painted(viewer, layers):
    """The colours that these layers, and no others, would give."""
    total = 0
    for layer in layers:
        (low, high), plane = layer.contrast_limits, plane_of(viewer, layer)[0]
        levels = np.clip((plane - low) / (high - low), 0, 1) ** layer.gamma
        total += layer.opacity * layer.colormap.map(levels.ravel())[:, :3].reshape(*plane.shape, 3)
    return np.clip(total, 0, 1)


def shows(viewer, layers, columns=slice(None)):
    """Whether the canvas shows just these layers. They must all lie alike."""
    error = abs(seen(viewer, layers[0]) - painted(viewer, layers))[:, columns]
    return np.quantile(error, 0.98) < 0.02  # The divider and its labels take a few pixels.


def shows_split(viewer, before, after, share):
    places = plane_of(viewer, before[0])[1][1]
    left, right = places < share - 0.01, places > share + 0.01
    return shows(viewer, before, left) and shows(viewer, after, right)


def stray_windows():
    windows = QApplication.topLevelWidgets()
    return [w for w in windows if w.isVisible() and not isinstance(w, QMainWindow)]
