"""Draws the manual's before-and-after pictures, from the bundled samples and from simulations.

    python scripts/draw_manual.py [--folder FOLDER] [NAME ...]

Each result is that of the call which its page prints.
"""

import argparse
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from numpy.typing import NDArray
from PIL import Image
from scipy import ndimage, signal

import napari_tvrestore as tv
from napari_tvrestore import samples
from napari_tvrestore.files.deskewing import deskewed

sys.path.append(str(Path(__file__).parents[1]))  # The simulations are the benchmarks'.

from benchmarks.instruments import mixed, moved, scanned_both_ways, scanned_obliquely
from benchmarks.scenes import SCENES

Array = NDArray[Any]
Limits = tuple[float, float]

VOXEL = (0.25, 0.09, 0.09)  # µm, as in both sample stacks.
CONFOCAL = tv.psf.Optics(na=1.4, wavelength=520, microscope="confocal")
_Z_OVER_X = VOXEL[0] / VOXEL[2]
_WIDTH, _GAP, _TITLE = 840, 8, 26  # Pixels.
_WELLS = (1.0, 0.7, 0.9, 0.5)  # The brightness of each.
_SHADES = 64  # Noise compresses badly, and the eye tells no more of them apart.


class Panel(NamedTuple):
    """`aspect` is the height of a pixel over its width."""

    title: str
    image: Array
    limits: Limits
    aspect: float = 1.0


Rows = Sequence[Sequence[Panel]]


def limits_of(image: Array) -> Limits:
    low, high = np.quantile(image, [0.001, 0.999])
    return float(low), float(high)


def alike(panels: dict[str, Array], limits: Limits) -> list[Panel]:
    return [Panel(title, image, limits) for title, image in panels.items()]


def sections(stacks: dict[str, Array], z: int, y: int, shared: Limits | None = None) -> Rows:
    """XY above XZ, true to scale. Without `shared` limits, each stack has its own."""
    named = [(title, stack, shared or limits_of(stack[z])) for title, stack in stacks.items()]
    return [
        [Panel(f"{title}, XY", stack[z], limits) for title, stack, limits in named],
        [Panel(f"{title}, XZ", stack[:, y], limits, _Z_OVER_X) for title, stack, limits in named],
    ]


def save(rows: Rows, path: Path) -> None:
    side = min(_WIDTH // len(rows[0]) - _GAP, 340)
    heights = [round(side * p.aspect * len(p.image) / p.image.shape[1]) for p, *_ in rows]
    width, top = len(rows[0]) * (side + _GAP) + _GAP, sum(heights) + len(rows) * _TITLE + _GAP
    figure = Figure(figsize=(width / 100, top / 100), dpi=100)
    scale = np.array([width, top, width, top])
    for row, height in zip(rows, heights, strict=True):
        top -= _TITLE + height
        for column, (title, image, (low, high), _) in enumerate(row):
            box = np.array([_GAP + column * (side + _GAP), top, side, height]) / scale
            axes = figure.add_axes(tuple(box))
            axes.imshow(image, "gray", vmin=low, vmax=high, aspect="auto", interpolation="nearest")
            axes.set_title(title, fontsize=10, pad=4)
            axes.set_axis_off()
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    picture = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("L")
    picture.point(lambda v: v * _SHADES // 256 * 255 // (_SHADES - 1)).save(path, optimize=True)


def exposed(photons: Array, seed: int = 0) -> Array:
    """Through a camera with a gain of 2, an offset of 100 and a read noise of 3."""
    rng = np.random.default_rng(seed)
    return rng.normal(100 + 2 * rng.poisson(photons.clip(0)), 3).round().astype(np.uint16)


def cell() -> Array:
    """The confocal sample's specimen in one plane, on a range of 1."""
    truth = samples.simulated_stack()[0][0]
    plane = ndimage.gaussian_filter(truth[7:13].mean(axis=0), 1.0)
    return np.asarray(plane / np.quantile(plane, 0.999))


def beads() -> Array:
    rng, points = np.random.default_rng(0), np.zeros((25, 168, 168))
    for y, x in np.ndindex(4, 4):
        points[12, *(24 + 40 * np.array([y, x]) + rng.integers(-6, 7, 2))] = rng.uniform(5e3, 9e3)
    return exposed(signal.fftconvolve(points, CONFOCAL.sample("ZYX", VOXEL, points.shape), "same"))


def movie() -> Array:
    specimen = 2 + 16 * cell()
    frames = [ndimage.shift(specimen, (0.4 * t, -0.7 * t), mode="mirror") for t in range(12)]
    return exposed(np.array(frames))


def fibres() -> Array:
    """Parallel bands that fill the field, as in muscle."""
    rng = np.random.default_rng(0)
    profile = ndimage.gaussian_filter1d(rng.random(168) ** 6, 1.5)
    return exposed(5 + 40 * profile[:, None] / profile.max() + 20 * cell())


def striped() -> Array:
    offsets = np.random.default_rng(1).normal(0, 12, (168, 1))
    return np.asarray(exposed(4 + 40 * cell()) + offsets.round())


def denoise() -> Rows:
    image = exposed(4 + 40 * cell())
    result = tv.restore(image).image
    return [alike({"Before": image, "After": result}, limits_of(result))]


def widefield() -> Rows:
    stack = samples.widefield_cell()[0][0]
    result = tv.restore(stack, tv.psf.Optics(na=1.25, wavelength=460), spacing=VOXEL)
    return sections({"Before": stack, "After": result.image}, 10, 72)


def confocal() -> Rows:
    stack = samples.simulated_stack()[2][0]
    result = tv.restore(stack, CONFOCAL, spacing=VOXEL)
    return sections({"Before": stack, "After": result.image}, 10, 90, limits_of(stack[10]))


def measured_psf() -> Rows:
    found = tv.psf.from_beads(image := beads(), VOXEL)
    stack = samples.simulated_stack()[2][0]
    prepared = tv.psf.prepare(found.psf, VOXEL, image_spacing=VOXEL, image_shape=stack.shape)
    result = tv.restore(stack, prepared.psf, spacing=VOXEL).image
    side = found.psf[:, found.psf.shape[1] // 2].clip(0) ** 0.5
    margin = max(round(len(side) * _Z_OVER_X) - side.shape[1], 0) // 2
    panels = {
        "Beads, XY": image[12],
        "Their mean, XZ (square root)": np.pad(side, ((0, 0), (margin, margin))),
    }
    return [
        [Panel(title, plane, limits_of(plane)) for title, plane in panels.items()]
        + alike({"A stack, before": stack[10], "After": result[10]}, limits_of(stack[10]))
    ]


def time_lapse() -> Rows:
    frames = movie()
    alone, together = (tv.restore(frames, axes="TYX", couple_time=c).image for c in (False, True))
    panels = {"Before": frames, "Frame by frame": alone, "With temporal averaging": together}
    return [alike({title: series[6] for title, series in panels.items()}, limits_of(together))]


def experiment() -> Rows:
    specimen = cell()
    wells = [exposed(4 + 40 * gain * np.rot90(specimen, n), n) for n, gain in enumerate(_WELLS)]
    recipe = tv.restore(wells[0]).recipe
    results = [tv.restore(well, **recipe).image for well in wells]
    return [
        alike({f"File {n}, {when}": image for n, image in enumerate(row, 1)}, limits_of(results[0]))
        for when, row in (("before", wells), ("after", results))
    ]


def verdicts() -> Rows:
    image = exposed(4 + 40 * cell())
    sound = tv.restore(image)
    strong = tv.restore(image, noise="gaussian", weight=300)
    results = {"Automatic": sound, "Far too strong": strong}
    shown = {"Before": image} | {f"{name}: {r.verdict}": r.image for name, r in results.items()}
    removed = {"Removed, automatic": sound, "Removed, too strong": strong}
    return [
        alike(shown, limits_of(sound.image))
        + alike({title: image - r.image for title, r in removed.items()}, (-45, 45))
    ]


def stripes() -> Rows:
    panels = []
    for name, image in ("Camera stripes", striped()), ("A banded specimen", fibres()):
        result = tv.restore(image).image
        panels += alike({name: image, "After": result}, limits_of(result))
    return [panels]


def skew() -> Rows:
    optics = tv.psf.Optics(na=1.1, wavelength=520, microscope="light-sheet", sheet=1.0)
    fine, voxel, shape = (0.1,) * 3, (0.3, 0.1, 0.1), (48, 24, 128)
    z, y, x = np.ogrid[-50:50, -12:12, -130:130]
    shells = [np.sqrt((z - 0.6 * at) ** 2 + y**2 + (x - at) ** 2) - 12 for at in (-27, 0, 27)]
    volume = sum(np.exp(-(shell**2) / 1.5) for shell in shells)
    light = signal.fftconvolve(volume, optics.psf(fine, (27, 21, 21)), "same")
    raw = exposed(2 + 200 * scanned_obliquely(light, fine, shape, voxel[0], 31.8))
    result = tv.restore(raw, optics, spacing=voxel, skew=31.8).image
    header = tv.Metadata(shape, "ZYX", dict(zip("ZYX", voxel, strict=True)))
    level = deskewed(result, header, 31.8, "coverslip")[0][:, 12]
    limits, middle = limits_of(result[:, 12]), level.shape[1] // 2
    level = level[:, middle - 56 : middle + 56]
    acquired = Panel("As acquired, XZ", raw[:, 12], limits_of(raw[:, 12]), 1.6)
    restored = Panel("Restored", result[:, 12], limits, 1.6)
    return [[acquired, restored, Panel("Saved level with the coverslip", level, limits)]]


def two_way_scan() -> Rows:
    raw = exposed(scanned_both_ways(2 + 150 * cell()[40:120, 40:120], 3))
    results = {"Restored as it is": None, "With scan_phase": True}
    panels = {title: tv.restore(raw, scan_phase=on).image for title, on in results.items()}
    return [alike({"Raw": raw} | panels, limits_of(raw))]


def channel_shift() -> Rows:
    light = 2 + 300 * cell()
    raw = exposed(np.array([light, moved(light, (1.2, -0.8))]))
    plain, aligned = (
        tv.restore(raw, axes="CYX", channel_shift=shifts).image
        for shifts in (None, [(0, 0), (1.2, -0.8)])
    )
    panels = {"Less the other channel": plain, "The same, with channel_shift": aligned}
    differences = {title: own[0] - own[1] for title, own in panels.items()}
    return [[Panel("One channel", plain[0], limits_of(plain)), *alike(differences, (-150, 150))]]


def crosstalk() -> Rows:
    spots = SCENES["spots"](cell().shape, np.random.default_rng(0))
    leak, dyes = np.array([[1, 0.3], [0.05, 1]]), 2 + np.array([100 * spots, 300 * cell()])
    raw = exposed(mixed(dyes, leak))
    results = {"Restored as it is": None, "With crosstalk": leak}
    panels = {t: tv.restore(raw, axes="CYX", crosstalk=m).image[0] for t, m in results.items()}
    return [alike({"Raw channel of spots": raw[0]} | panels, limits_of(raw[0]))]


def bleaching() -> Rows:
    raw = exposed(np.exp(-np.linspace(0, 1.2, 12))[:, None, None] * (2 + 200 * cell()))
    result = tv.restore(raw, axes="TYX", time_bleaching=True).image
    panels = {"First frame": raw[0], "Last frame": raw[-1], "Last, restored": result[-1]}
    return [alike(panels, limits_of(result[0]))]


PICTURES: dict[str, Callable[[], Rows]] = {
    draw.__name__.replace("_", "-"): draw
    for draw in (
        *(denoise, widefield, confocal, measured_psf),
        *(time_lapse, experiment, verdicts, stripes),
        *(skew, two_way_scan, channel_shift, crosstalk, bleaching),
    )
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"of {', '.join(PICTURES)}")
    parser.add_argument("--folder", type=Path, default=Path(__file__).parents[1] / "docs/images")
    options = parser.parse_args()
    if unknown := set(options.names) - set(PICTURES):
        parser.error(f"there is no picture named {min(unknown)}")
    for name in options.names or PICTURES:
        save(PICTURES[name](), options.folder / f"{name}.png")
