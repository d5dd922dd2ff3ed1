"""How soon Run and the slider show a deconvolved picture, and how true the time left is.

TVRESTORE_DATA=FOLDER xvfb-run python benchmarks/first_picture.py [dapi] [slider] [others]
"""

import os
import re
import tempfile
import time
from pathlib import Path
from typing import Any

import napari
import numpy as np
from latency import wait
from report import Figure, Figures, best_time, duration, report
from skimage.restoration import richardson_lucy

import napari_tvrestore as tv

DATA = Path(os.environ.get("TVRESTORE_DATA", ""))
DAPI = {"spacing": (0.3, 0.13, 0.13), "psf": "optics", "na": 1.45, "wavelength": 461}
SHARPER = 1.5  # Times the input's root mean square gradient, in the plane on show.
CLOSE = 0.03  # The root mean square error, over the standard deviation of the plane.


def gradient(viewer: napari.Viewer, layer: Any) -> float:
    plane = np.clip(round(layer.world_to_data(viewer.dims.point)[0]), 0, len(layer.data) - 1)
    return float(np.std(np.diff(layer.data[plane].astype(float))))


def opened(name: str, **controls: Any) -> tuple[napari.Viewer, Any, Any]:
    viewer = napari.Viewer()
    viewer.window.resize(1366, 768)
    _, widget = viewer.window.add_plugin_dock_widget("napari-tvrestore", "Restore")
    raw = widget.open_file(DATA / name)[-1]
    for control, value in controls.items():
        getattr(widget, control).value = value
    return viewer, widget, raw


def watched(name: str, **controls: Any) -> tuple[float, Figure]:
    """The seconds to the first sharper picture, and the error that 90% of forecasts stay within."""
    viewer, widget, raw = opened(name, **controls)
    before, sharper, said = gradient(viewer, raw), [], []

    def look() -> bool:
        now = time.perf_counter() - start
        if not sharper and gradient(viewer, viewer.layers[-1]) > SHARPER * before:
            sharper.append(now)
        if left := re.search(r"About (\d+) (s|min)", widget.status.value):
            said.append((now, int(left[1]) * (60 if left[2] == "min" else 1)))
        return not widget.running

    for _ in range(2):  # The first run compiles.
        viewer.layers.selection = {x for x in viewer.layers if x.name.endswith("restored")}
        viewer.layers.remove_selected()
        wait(lambda: True, 300)
        sharper, said, start = [], [], time.perf_counter()
        widget.run.clicked()
        wait(look, 50)
    total, verdict = time.perf_counter() - start, widget.status.value
    viewer.close()
    ratios = np.array([left / (total - at) for at, left in said if total - at > 1] or [1.0])
    errors = np.maximum(ratios, 1 / ratios)
    detail = f"{ratios.min():.2g} to {ratios.max():.2g} times the truth, over {duration(total)}"
    detail += f", first after {duration(said[0][0])}" if said else ""
    kind = "denoised" if "denoised" in verdict else "deconvolved"
    figure = Figure(f"Time left: {name}, {kind}", float(np.quantile(errors, 0.9)), "≤", 2, detail)
    return min(sharper, default=np.inf), figure


def dapi_unit() -> float:
    stack = tv.read_image(DATA / "stacks/dapi.tif").astype(np.float32)
    psf = tv.psf.Optics(1.45, 461).sample("ZYX", DAPI["spacing"], stack.shape).astype(np.float32)
    return best_time(lambda: richardson_lucy(stack, psf, 2, clip=False)) / 2


def dapi() -> Figures:
    (first, forecast), unit = watched("stacks/dapi.tif", **DAPI), dapi_unit()
    detail = f"{duration(first)}; the unit is {duration(unit)}"
    yield Figure(
        "The first sharper picture, in Richardson–Lucy iterations", first / unit, "≤", 4, detail
    )
    yield forecast


def slider() -> Figures:
    """From a change of the weight until the preview stays close to that weight's full result."""
    viewer, widget, raw = opened("stacks/dapi.tif", **DAPI, live=True)
    wait(lambda: not widget.running, 50)
    layer, shown, times, moves = viewer.layers[-1], [], [], []
    plane = round(raw.world_to_data(viewer.dims.point)[0])
    layer.events.data.connect(lambda: shown.append((time.perf_counter(), layer.data.squeeze())))
    for factor in (2, 1 / 4, 8, 1 / 3):
        before, start = layer.data.squeeze(), time.perf_counter()
        shown.clear()
        widget.weight.value *= factor
        wait(lambda: bool(shown) and not widget.running, 20)
        with tempfile.TemporaryDirectory() as folder:
            widget.save_recipe(recipe := Path(folder, "recipe.json"))
            final = tv.restore(raw.data, **tv.load_recipe(recipe)).image[plane]
        errors = [np.std(picture - final) / final.std() for _, picture in shown]
        first = max((i + 1 for i, error in enumerate(errors) if error > CLOSE), default=0)
        times.append(shown[first][0] - start if first < len(shown) else np.inf)
        moves.append(np.std(before - final) / final.std())
    viewer.close()
    detail = (
        f"{duration(max(times))} at worst; the moves change {min(moves):.0%} to {max(moves):.0%}"
    )
    yield Figure("A slider move, to within 3% of final", max(times) / dapi_unit(), "≤", 4, detail)


def others() -> Figures:
    yield watched("stacks/dapi.tif")[1]
    yield watched("files/toxo.dv")[1]
    yield watched("stacks/golgi.tif", psf="gaussian")[1]


if __name__ == "__main__":
    report({part.__name__: part for part in (dapi, slider, others)})
