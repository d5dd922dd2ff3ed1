"""How near the solvers come to the machine's limits.

python benchmarks/limits.py [iterations] [regularizers] [memory] [startup]
"""

import os
import subprocess
import sys
import tempfile
import tracemalloc
from collections.abc import Callable
from functools import partial
from itertools import product
from typing import NamedTuple

import numpy as np
from cases import VOLUME, Case, deblurring, denoising
from report import Figure, Figures, best_time, best_times, duration, report
from scipy import fft

from napari_tvrestore.kernels import threads
from napari_tvrestore.kernels.arrays import recycling
from napari_tvrestore.kernels.transforms import Fourier

SECOND_ORDER = ("mhotv", "hessian-frobenius", "hessian-nuclear", "hessian-spectral")


Action = Callable[[], object]


class Iterations(NamedTuple):
    """Their cost is the difference between a long and a short run, which leaves the set-up out."""

    case: Case
    regularizer: str = "tv"
    most_threads: int = 64

    @property
    def count(self) -> int:
        """Those of denoising are cheap, unless they need a 3×3 matrix's eigenvalues."""
        eigenvalues = self.case.image.ndim == 3 and self.regularizer in SECOND_ORDER[2:]
        return 48 if self.case.psf is None and not eigenvalues else 10

    def run(self, count: int) -> None:
        with threads.at_most(self.most_threads):
            self.case.ours(count, regularizer=self.regularizer)


def costs(*contenders: Iterations | Action) -> list[float]:
    """Of one iteration, or of one call."""
    actions = []
    for contender in contenders:
        if isinstance(contender, Iterations):
            actions += [partial(contender.run, n * contender.count) for n in (3, 1)]
        else:
            actions.append(contender)
    times = iter(best_times(*actions))
    return [
        (next(times) - next(times)) / (2 * c.count) if isinstance(c, Iterations) else next(times)
        for c in contenders
    ]


def against(name: str, ours: float, limit: float, sign: str, target: float | None) -> Figure:
    return Figure(name, ours / limit, sign, target, f"{duration(ours)} against {duration(limit)}")


def streaming(size: int) -> Action:
    """Reads four arrays and writes three of them back, on all threads, as an iteration must."""
    data, *state = np.ones((4, size), np.float32)

    def stream(start: int, stop: int) -> None:
        state[0][start:stop] *= data[start:stop]
        for array in state[1:]:
            array[start:stop] *= 1

    return partial(threads.run_over, stream, size, size)


def iterations() -> Figures:
    noisy, blurred = denoising(2048, 2048), deblurring(2048, 2048)
    image, basis = blurred.image[np.newaxis], Fourier(blurred.image.shape, blurred.image.shape)
    both, one, limit = costs(Iterations(noisy), Iterations(noisy, "tv", 1), streaming(image.size))
    yield against("Denoising, over streaming", both, limit, "≤", 1.5)
    yield against("Denoising, one thread over all", one, both, "≥", 1.7)
    with recycling():
        both, one, own, scipys = costs(
            Iterations(blurred),
            Iterations(blurred, "tv", 1),
            lambda: basis.synthesise(basis.analyse(image)),
            lambda: fft.irfft2(fft.rfft2(image, workers=-1), workers=-1),
        )
    yield against("Deblurring, over its transforms", both, own, "≤", 1.4)
    yield against("Deblurring, over the same transforms by SciPy", both, scipys, "≤", 1.4)
    yield against("Deblurring, one thread over all", one, both, "≥", 1.7)


def regularizers() -> Figures:
    for make, shape in product((deblurring, denoising), [(1024, 1024), (64, 128, 128)]):
        case = make(*shape)
        first, *others = costs(*(Iterations(case, name) for name in ("tv", *SECOND_ORDER)))
        for name, cost in zip(SECOND_ORDER, others, strict=True):
            yield against(f"{case.name}: {name}", cost, first, "≤", 3)


def peak_bytes(action: Action) -> int:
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
    image = "numpy.random.default_rng(0).normal(numpy.tri(512), 0.1)"
    calls = {
        "denoising": ", weight=0.1, noise='gaussian'",
        "deblurring": ", numpy.ones((5, 5)), weight=0.01, noise='gaussian'",
        "automatic": "",
    }

    def seconds(program: str, cache: str, budget: float) -> float:
        command, variables = [sys.executable, "-c", program], {"TVRESTORE_CACHE_DIR": cache}
        return best_time(lambda: subprocess.check_call(command, env=os.environ | variables), budget)

    yield Figure("Importing", seconds(importing, "", 1), "≤", 0.3)
    for name, arguments in calls.items():
        program = f"{importing}, numpy; tv.restore({image}{arguments})"
        with tempfile.TemporaryDirectory() as cache:
            yield Figure(f"First {name} result ever", seconds(program, cache, 0), "≤", 10)
            yield Figure("The same in a later process", seconds(program, cache, 3), "≤", 1.5)


if __name__ == "__main__":
    report({part.__name__: part for part in (iterations, regularizers, memory, startup)})
