"""How quickly the Restore widget answers, in a real viewer.

xvfb-run python benchmarks/latency.py [slider] [streaming] [watching] [changes]
"""

import gc
import time
import tracemalloc
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import napari
import numpy as np
from cases import deblurring, denoising
from qtpy.QtCore import QEventLoop, QTimer
from report import Figure, Figures, best_time, duration, report
from scenes import nuclei

import napari_tvrestore as tv


def wait(done: Callable[[], bool], interval: int = 1) -> None:
    """In Qt's own loop, which sleeps between events as it does for a user."""
    loop, timer = QEventLoop(), QTimer(interval=interval)
    timer.timeout.connect(lambda: done() and loop.quit())
    timer.start()
    loop.exec()
    timer.stop()


@contextmanager
def docked(image: np.ndarray) -> Iterator[tuple[napari.Viewer, Any]]:
    viewer = napari.Viewer()
    viewer.window.resize(1366, 768)
    viewer.add_image(image, contrast_limits=(0, 1))
    _, widget = viewer.window.add_plugin_dock_widget("napari-tvrestore", "Restore")
    widget.noise.value, widget.weight.value = "gaussian", 0.05
    yield viewer, widget
    viewer.close()


def time_to_show(viewer: napari.Viewer, change: Callable[[], object]) -> float:
    """From a change until the top layer has new data and the canvas is painted with them."""
    layer, ends = viewer.layers[-1], []

    def paint() -> None:
        if not ends:
            viewer.window._qt_viewer.canvas.native.repaint()
            ends.append(time.perf_counter())

    layer.events.data.connect(paint)
    start = time.perf_counter()
    change()
    wait(lambda: bool(ends))
    layer.events.data.disconnect(paint)
    return ends[0] - start


def slider() -> Figures:
    plane = denoising(2048, 2048).image
    stack = np.broadcast_to(plane, (100, 2048, 2048))
    for name, image in (("512²", plane[:512, :512]), ("100×2048×2048", stack)):
        for psf in (None, "gaussian"):
            yield _latency(f"{'Deblurring' if psf else 'Denoising'}, {name}", image, psf)


def _latency(name: str, image: np.ndarray, psf: str | None) -> Figure:
    with docked(image) as (viewer, widget):
        widget.psf.value, widget.max_iter.value, widget.live.value = psf, 10, True
        wait(lambda: not widget.running)
        layer, handle, moves = viewer.layers[-1], widget.weight.slider, []
        own = []
        for _ in range(15):
            wait(lambda: True, 40)  # Qt puts off a repaint that comes within a frame of the last.
            own.append(time_to_show(viewer, lambda: setattr(layer, "data", layer.data.copy())))
        for _ in range(15):
            moves.append(time_to_show(viewer, lambda: setattr(handle, "value", handle.value + 1)))
            wait(lambda: not widget.running or widget.status.value.startswith("Draft"))
            wait(lambda: True, 40)
        widget.stop.clicked()
        wait(lambda: not widget.running)
    own, ours = 1e3 * np.median(own), 1e3 * np.median(moves)
    return Figure(f"{name}, in ms", ours, "≤", 2 * own + 30, f"napari's own: {own:.0f} ms")


def streaming() -> Figures:
    image = deblurring(1024, 1024).image
    with docked(image) as (_, widget):
        widget.psf.value, widget.tol.value, widget.max_iter.value = "gaussian", 0, 150

        def watched() -> None:
            widget.run.clicked()
            wait(lambda: not widget.running, 10)

        model = {"noise": "gaussian", "weight": 0.05, "tol": 0, "max_iter": 150}
        psf, times = tv.psf.gaussian((1.5, 1.5)), []
        for _ in range(3):
            times.append(
                [best_time(f, 0) for f in (watched, lambda: tv.restore(image, psf, **model))]
            )
    ours, plain = np.min(times, axis=0)
    detail = f"{duration(ours)} against {duration(plain)}"
    yield Figure("A streamed run over a plain one", ours / plain, "≤", 1.15, detail)


def watching() -> Figures:
    """One click on a large stack. A picture counts if it changes pixels of the canvas."""
    rng = np.random.default_rng(0)
    stack = rng.normal(np.resize(nuclei((8, 768, 768), rng), (32, 768, 768)), 0.2).astype("f4")
    tv.restore(stack[:8, :96, :96])  # To compile.
    plain = best_time(lambda: tv.restore(stack), 0)
    with docked(stack) as (viewer, widget):
        widget.noise.value, widget.auto_weight.value = "auto", True
        canvas, times, pictures = viewer.window._qt_viewer.canvas.native, [], [None]

        def look() -> bool:
            if (picture := canvas.grabFramebuffer()) != pictures[0]:
                pictures[0] = picture
                times.append(time.perf_counter())
            return not widget.running

        look()
        widget.run.clicked()
        wait(look, 150)
        waits, whole = np.diff(times), times[-1] - times[0]
        detail = (
            f"{len(waits)} pictures in {duration(whole)}; at most {duration(waits.max())} apart"
        )
        yield Figure(
            "Longest wait over the allowed", waits.max() / max(1, whole / 10), "≤", 1, detail
        )

        def watched() -> None:
            widget.run.clicked()
            wait(lambda: not widget.running, 10)

        yield Figure("That run over a plain one", best_time(watched, 0) / plain, "≤", 1.15)


def changes() -> Figures:
    with docked(denoising(2048, 2048).image) as (_, widget):
        widget.live.value, held = True, []
        tracemalloc.start()
        for count in (50, 500):
            for weight in np.linspace(0.05, 0.06, count):
                widget.weight.value = weight
                wait(lambda: True, 2)
            wait(lambda: not widget.running)
            gc.collect()
            held.append(tracemalloc.get_traced_memory()[0] / 1e6)
        tracemalloc.stop()
    yield Figure("MB gained over 500 changes", held[1] - held[0], "≤", 1, "A preview is 1 MB")


if __name__ == "__main__":
    report({part.__name__: part for part in (slider, streaming, watching, changes)})
