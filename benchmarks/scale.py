"""Memory, growth and workers, through the command line on volumes larger than the limit.

    python benchmarks/scale.py

Needs Linux and 1 GB of disk. Exits with 1 if a target is missed. Run nothing else meanwhile.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import tifffile
from scenes import nuclei
from scipy import ndimage

LIMIT = 40_000_000
DEPTH, SIDE = 100, 640  # Just over four times the limit, in float32.
SETTINGS = "--axes ZYX --psf-sigma 1 --noise poisson --weight 0.02 --overwrite --quiet"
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
        env=os.environ | ({"NUMBA_NUM_THREADS": str(threads)} if threads else {}),
        check=True,
        capture_output=True,
    )
    return time.perf_counter() - start, int(printed.stdout) * 1024 / 1e6


def main(folder: Path) -> bool:
    tiny, tenth, whole = (
        volume(folder, *shape) for shape in ((16, 16), (round(SIDE / 10**0.5),), (SIDE,))
    )
    run(tiny)  # Compiles.
    _, interpreter = run(tiny)
    (short, low), (long, peak) = run(tenth), run(whole)
    print(f"{long:.0f} s and {peak:.0f} MB; a tenth of the voxels: {short:.0f} s and {low:.0f} MB")
    print(f"The interpreter's own: {interpreter:.0f} MB", flush=True)
    middle = volume(folder, SIDE // 2)
    one, two = (run(middle, f"--workers {count}", threads=count)[0] for count in (1, 2))
    print(f"One single-threaded worker: {one:.0f} s; two: {two:.0f} s")
    figures = [
        ("Peak over the interpreter's, in limits", (peak - interpreter) * 1e6 / LIMIT, "≤", 1),
        ("Time for ten times the voxels", long / short, "≤", 12),
        ("Peak for ten times the voxels", peak / low, "≤", 1.05),
        ("Two workers against one", one / two, "≥", 1.6),
    ]
    for name, value, sign, target in figures:
        print(f"| {name} | {value:.2f} | {sign} {target} |")
    return all(v <= target if sign == "≤" else v >= target for _, v, sign, target in figures)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        sys.exit(0 if main(Path(name)) else 1)
