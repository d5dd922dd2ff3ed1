"""Memory, growth and workers, through the command line on volumes larger than the limit.

    python benchmarks/scale.py

Needs Linux and 1 GB of disk.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import tifffile
from report import Figure, Figures, report
from scenes import nuclei
from scipy import ndimage

LIMIT = 40_000_000
DEPTH, SIDE = 100, 640  # Just over four times the limit, in float32.
# A set number of iterations keeps the run to minutes, and the work for each voxel the same.
SETTINGS = "--axes ZYX --psf-sigma 1 --noise poisson --weight 0.005 --tol 0 --max-iter 12 --quiet"
# The peak of a child process would otherwise start from its parent's.
PROGRAM = """
import re, sys
from napari_tvrestore.cli import main
assert main(sys.argv[1:]) == 0
print(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
"""


def volume(folder: Path, side: int, depth: int = DEPTH) -> Path:
    rng, path = np.random.default_rng(0), folder / f"{side}.tif"
    light = 5 + 100 * ndimage.gaussian_filter(nuclei((50, 100, 100), rng), 1)
    planes = (np.pad(light[z % 50], (0, side), "symmetric")[:side, :side] for z in range(depth))
    tifffile.imwrite(path, np.array([rng.poisson(plane) for plane in planes], np.float32))
    return path


def run(path: Path, extra: str = "", threads: int | None = None) -> tuple[float, float]:
    """Seconds, and the peak of resident memory in MB."""
    output = path.with_suffix(".out.ome.tif")
    output.unlink(missing_ok=True)
    options = f"{SETTINGS} --memory {LIMIT} {extra}".split()
    start = time.perf_counter()
    printed = subprocess.run(
        [sys.executable, "-c", PROGRAM, "run", path, "-o", output, *options],
        env=os.environ | ({"TVRESTORE_NUM_THREADS": str(threads)} if threads else {}),
        check=True,
        capture_output=True,
    )
    return time.perf_counter() - start, int(printed.stdout) * 1024 / 1e6


def scale() -> Figures:
    with tempfile.TemporaryDirectory() as name:
        shapes = (16, 16), (round(SIDE / 10**0.5),), (SIDE,)
        tiny, tenth, whole = (volume(Path(name), *shape) for shape in shapes)
        run(tiny)  # Compiles.
        _, interpreter = run(tiny)
        (short, low), (long, peak) = run(tenth), run(whole)
        one, two = (run(whole, f"--workers {count}", threads=count)[0] for count in (1, 2))
    extra, both = (peak - interpreter) * 1e6 / LIMIT, "{:.0f} {unit} against {:.0f} {unit}".format
    yield Figure(
        "Peak over the interpreter's, in limits", extra, "≤", 1, both(peak, interpreter, unit="MB")
    )
    yield Figure(
        "Time for ten times the voxels", long / short, "≤", 12, both(long, short, unit="s")
    )
    yield Figure("Peak for ten times the voxels", peak / low, "≤", 1.05, both(peak, low, unit="MB"))
    yield Figure("One worker over two", one / two, "≥", 1.6, both(one, two, unit="s"))


if __name__ == "__main__":
    report({"scale": scale})
