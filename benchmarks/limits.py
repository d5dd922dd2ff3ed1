"""How near the solvers come to the machine's limits.

python benchmarks/limits.py [iterations] [regularizers] [memory] [startup]
"""

import math
import os
import subprocess
import sys
import tempfile
import tracemalloc
from collections.abc import Callable
from functools import partial

import numpy as np
from cases import VOLUME, Case, deblurring, denoising
from report import Figure, Figures, best_time, duration, report
from scipy import fft

from napari_tvrestore.kernels import threads

SECOND_ORDER = ("mhotv", "hessian-frobenius", "hessian-nuclear", "hessian-spectral")


def per_iteration(case: Case, count: int, **options: str) -> float:
    """The difference between a long and a short run, which leaves the set-up out."""
    case.ours(1, **options)
    short, long = (best_time(partial(case.ours, n, **options)) for n in (count, 3 * count))
    return (long - short) / (2 * count)


def against(name: str, ours: float, limit: float, sign: str, target: float) -> Figure:
    return Figure(name, ours / limit, sign, target, f"{duration(ours)} against {duration(limit)}")


def streaming_time(shape: tuple[int, ...]) -> float:
    """To read five arrays and write four of them back, on all threads, as an iteration must."""
    data, *state = np.ones((5, math.prod(shape)), np.float32)

    def stream(blocks: np.ndarray) -> None:
        part = slice(blocks[0, 0], blocks[-1, 1])
        state[0][part] *= data[part]
        for array in state[1:]:
            array[part] *= 1

    return best_time(lambda: threads.run_over(stream, data.size, data.size))


def iterations() -> Figures:
    noisy, blurred = denoising(2048, 2048), deblurring(2048, 2048)
    image, costs = blurred.image, [per_iteration(noisy, 36), per_iteration(blurred, 8)]
    transforms = best_time(lambda: fft.irfft2(fft.rfft2(image, workers=-1), workers=-1))
    yield against("Denoising, over streaming", costs[0], streaming_time(image.shape), "≤", 1.5)
    yield against("Deblurring, over its transforms", costs[1], transforms, "≤", 1.4)
    for case, count, cost in zip((noisy, blurred), (36, 8), costs, strict=True):
        with threads.at_most(1):
            alone = per_iteration(case, count)
        yield against(f"{case.name}: one thread over all", alone, cost, "≥", 1.7)


def regularizers() -> Figures:
    for case in (deblurring(1024, 1024), deblurring(64, 128, 128), denoising(1024, 1024)):
        first = per_iteration(case, 8 if case.psf is not None else 48)
        for name in SECOND_ORDER:
            cost = per_iteration(case, 8, regularizer=name)
            yield against(f"{case.name}: {name}", cost, first, "≤", 3)


def peak_bytes(action: Callable[[], object]) -> int:
    action()  # Compiles.
    tracemalloc.start()
    action()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def memory() -> Figures:
    noisy, blurred = denoising(*VOLUME), deblurring(*VOLUME)
    copies = peak_bytes(noisy.restore) / noisy.image.nbytes
    yield Figure("3-D denoising, in copies", round(copies, 2), "≤", 7)
    blurred.image += 0.2
    padded = 4 * np.prod(np.add(VOLUME, blurred.psf.shape) - 1)
    for noise in ("gaussian", "poisson"):
        peak = peak_bytes(partial(blurred.ours, 12, noise=noise, boundary="free"))
        yield Figure(f"3-D deconvolution, {noise}, in padded copies", peak / padded, "≤", 14)


def startup() -> Figures:
    """In seconds, with the interpreter's own start."""
    importing = "import napari_tvrestore as tv"
    image = "numpy.random.default_rng(0).normal(numpy.eye(512), 0.1)"
    restoring = f"{importing}, numpy; tv.restore({image}, weight=0.1, noise='gaussian')"
    automatic = f"{importing}, numpy; tv.restore({image})"

    def seconds(program: str, cache: str, budget: float) -> float:
        command, variables = [sys.executable, "-c", program], {"NUMBA_CACHE_DIR": cache}
        return best_time(lambda: subprocess.check_call(command, env=os.environ | variables), budget)

    yield Figure("Importing", seconds(importing, "", 1), "≤", 0.3)
    for name, program, later in (("TV", restoring, 1.5), ("automatic", automatic, None)):
        with tempfile.TemporaryDirectory() as cache:
            yield Figure(f"First {name} result ever", seconds(program, cache, 0), "≤", 10)
            yield Figure("The same in a later process", seconds(program, cache, 3), "≤", later)


if __name__ == "__main__":
    report({part.__name__: part for part in (iterations, regularizers, memory, startup)})
