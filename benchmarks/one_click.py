"""All that a user waits for in an automatic widefield deconvolution.

    python benchmarks/one_click.py [nucleus] [camera] [series] [second_thread] [tiles]

The unit of time is one iteration of scikit-image's Richardson–Lucy on the same stack, with a PSF of
full extent. The nucleus is read from the folder in TVRESTORE_DATA.
"""

import io
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import redirect_stderr
from itertools import pairwise
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
import tifffile
from cases import deblurring
from quality import DATA
from report import Figure, Figures, best_time, duration, report
from scenes import GAIN, OFFSET, filaments, nuclei
from scipy import fft, signal
from skimage import restoration
from widefield import REAL, likeness_to_confocal, one_click

import napari_tvrestore as tv
from napari_tvrestore.cli import main
from napari_tvrestore.kernels import threads
from napari_tvrestore.planning import check, choose
from napari_tvrestore.solvers.settling import default_iterates
from napari_tvrestore.tiling import exhaust, memory_needed, tiling_for

OPTICS, VOXEL = tv.psf.Optics(1.4, 520), (0.25, 0.1, 0.1)
# The peak that the system reports to a parent includes that parent's own.
_MEASURED = """
import re, sys
from napari_tvrestore.cli import main
assert main(sys.argv[1:]) == 0
print(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
"""


def unit(image: np.ndarray, psf_shape: tuple[int, ...]) -> float:
    image, psf = image.astype(np.float32), np.full(psf_shape, 1 / np.prod(psf_shape), np.float32)
    return best_time(lambda: restoration.richardson_lucy(image, psf, 1, clip=False), 3)


def field(side: int, planes: int = 40) -> np.ndarray:
    """Nuclei and filaments that repeat every 256 pixels, each copy with its own noise."""
    rng, shape = np.random.default_rng(0), (planes, 256, 256)
    layer = np.exp(-(((np.arange(planes) / planes - 0.5) / 0.25) ** 4))[:, None, None]
    specimen = (nuclei(shape, rng) + filaments(shape, rng)) * layer
    psf, grid = OPTICS.sample("ZYX", VOXEL, (planes, 128, 128)), (2 * planes, 256, 256)
    light = fft.irfftn(fft.rfftn(specimen, grid) * fft.rfftn(psf, grid), grid)[planes - 1 : -1]
    light = np.pad(light, [(0, 0), *[(0, max(side - 256, 0))] * 2], "wrap")[:, :side, :side]
    photons = rng.poisson(20 + 1000 / light.max() * light.clip(0))
    return (OFFSET + GAIN * photons).astype(np.uint16)


def command(image: np.ndarray, *flags: str) -> tuple[float, float]:
    """Seconds and peak bytes of a new process, from reading the file to writing the result."""
    with tempfile.TemporaryDirectory() as folder:
        tifffile.imwrite(source := Path(folder, "in.tif"), image, metadata={"axes": "ZYX"})
        words = ["run", str(source), "-o", f"{folder}/out.ome.tif", "-q", "--na=1.4"]
        words += ["--wavelength=520", "--spacing=0.25,0.1,0.1", *flags]
        start = time.perf_counter()
        peak = subprocess.check_output([sys.executable, "-c", _MEASURED, *words], text=True)
        return time.perf_counter() - start, int(peak.split()[-1]) * 1024


def nucleus() -> Figures:
    tv.restore(field(48, 16), OPTICS, spacing=VOXEL)  # Compiles, or loads the kernels.
    start = time.perf_counter()
    result = one_click("nucleus_widefield")
    seconds = time.perf_counter() - start
    theirs = unit(tifffile.imread(DATA / "stacks/nucleus_widefield.tif"), (89, 101, 101))
    detail = f"{duration(seconds)}, to r = {likeness_to_confocal(result.image):.3f}"
    yield Figure("The real nucleus, in units", seconds / theirs, "≤", 15, detail)


def camera() -> Figures:
    small = min(command(field(324))[0] for _ in range(2))
    seconds, peak = command(image := field(1024))
    theirs = unit(image, (79, 201, 201))
    yield Figure("40×1024×1024, in units", seconds / theirs, "≤", 6, duration(seconds))
    yield Figure("Its peak memory, in GB", peak / 1e9, "≤", 3.5)
    yield Figure("Its time over a tenth of the voxels", seconds / small, "≤", 12, duration(small))


def over_solve(action: Callable[[], object]) -> float:
    """The time from the end of one solve to the end of the next, over that of the next itself."""
    spans = []

    def timed(*arguments: Any, **options: Any) -> Iterator[Any]:
        start = time.perf_counter()
        for iterate in default_iterates(*arguments, **options):
            if iterate.converged:
                spans.append((start, time.perf_counter()))
            yield iterate

    with mock.patch("napari_tvrestore.running.run.default_iterates", timed):
        action()
    return float(np.median([(end - a[1]) / (end - start) for a, (start, end) in pairwise(spans)]))


def series() -> Figures:
    frames = np.stack([field(256, 24)] * 6)
    recipe = tv.restore(frames[0], OPTICS, spacing=VOXEL).recipe
    ratio = over_solve(lambda: tv.restore(frames, **{**recipe, "axes": "TZYX"}))
    yield Figure("A later frame, over its solve", ratio, "≤", 1.1)
    with tempfile.TemporaryDirectory() as folder, redirect_stderr(io.StringIO()):
        tv.save_recipe(recipe, saved := Path(folder, "recipe.json"))
        for index, frame in enumerate(frames):
            tifffile.imwrite(Path(folder, f"{index}.tif"), frame, metadata={"axes": "ZYX"})
        words = ["run", folder, "-o", f"{folder}/out", "-q", f"--recipe={saved}"]
        ratio = over_solve(lambda: main(words))
    yield Figure("A later file, over its solve", ratio, "≤", 1.1)


def second_thread() -> Figures:
    """From the median iteration, in runs that take turns."""
    for side in (96, 320):
        image = field(side)
        recipe = {**tv.restore(image, OPTICS, spacing=VOXEL).recipe, "tol": 0, "max_iter": 12}
        laps: dict[int, list[float]] = {1: [], 2: []}
        for count in (1, 2) * 4:
            moments = []
            with threads.at_most(count):
                for step in tv.iterate(image, **recipe):
                    moments.append(time.perf_counter())
                    del step  # A step that is still held would be copied.
            laps[count] += np.diff(moments).tolist()
        one, two = (float(np.median(laps[count])) for count in laps)
        yield Figure(f"40×{side}×{side}, one thread over two", one / two, "≥", 1.7, duration(two))


def tile_cases() -> Iterator[tuple[str, np.ndarray, dict[str, Any]]]:
    rng, widefield = np.random.default_rng(1), {"psf": OPTICS, "spacing": VOXEL}
    tissue = nuclei((32, 160, 900), rng) + filaments((32, 160, 900), rng)
    cells = tissue[8:24] * np.hanning(16)[:, None, None] * (np.arange(900) % 450 < 120)
    cells *= np.linspace(1, 0.1, 900)
    for name, specimen, planes in (("two cells", cells, 0), ("thick tissue", tissue, 8)):
        light = signal.fftconvolve(specimen, OPTICS.sample("ZYX", VOXEL, specimen.shape), "same")
        photons = rng.poisson(20 + 1000 / light.max() * light[planes : planes + 16].clip(0))
        yield f"Widefield, {name}", (OFFSET + GAIN * photons).astype(np.uint16), widefield
    dapi, (optics, voxel) = tifffile.imread(DATA / "stacks/dapi.tif"), REAL["dapi"]
    repeated = np.concatenate([dapi, dapi[:, ::-1]] * 2, axis=1)
    yield "Widefield, dapi.tif four times", repeated, {"psf": optics, "spacing": voxel}
    for name, widths in (("golgi", (1, 1.2, 1.2)), ("celegans", (1.5, 1.5))):
        image = tifffile.imread(DATA / f"stacks/{name}.tif")
        yield f"Compact PSF, {name}.tif", image, {"psf": tv.psf.gaussian(widths)}
    photograph = deblurring(512, 512)
    yield "Compact PSF, a photograph", photograph.image, {"psf": photograph.psf}


def tiles() -> Figures:
    for name, image, settings in tile_cases():
        whole = tv.restore(image, **settings)
        plan = exhaust(choose(check(image, **whole.recipe)))
        tiling = tiling_for(plan, limit := int(0.65 * memory_needed(plan, image.shape)))
        error = tv.restore(image, **whole.recipe, memory=limit).image - whole.image
        error *= 100 / np.ptp(whole.image)
        inner = abs(error[..., 8:-8, 8:-8]).max()
        detail = f"{len(tiling)} tiles; {inner:.2g} without the outermost 8 pixels"
        yield Figure(f"{name}: in % of the range", abs(error).max(), "≤", 2, detail)
        # A seam is a step across a cut that the whole does not have.
        seam = max(
            abs(np.diff(error, axis=axis).take(cut - 1, axis)).mean()
            for axis, edges in enumerate(tiling.edges)
            for cut in edges[1:-1]
        )
        yield Figure("Its worst seam, in grey levels of 255", 2.55 * seam, "≤", 1)


if __name__ == "__main__":
    warnings.filterwarnings("ignore", "The (image is undersampled|noise is correlated|tiles may)")
    report({part.__name__: part for part in (nucleus, camera, series, second_thread, tiles)})
