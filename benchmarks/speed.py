"""Time to within 0.1% of the minimum, against scikit-image and SPORCO in the same run.

    python benchmarks/speed.py

Each contender first runs untimed, to find how many iterations it needs; then exactly that many
are timed, set-up included. Our default stop, which has to find out by itself, is timed too.
Exits with 1 if a target is missed. Run nothing else meanwhile.
"""

import platform
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from skimage import data, restoration
from sporco.admm import tvl1, tvl2

import napari_tvrestore as tv

ACCURACY = 1e-3
Runner = Callable[[int], np.ndarray]


@dataclass
class Case:
    name: str
    image: np.ndarray
    psf: np.ndarray | None
    noise: str
    weight: float
    peer_name: str
    target: float

    @property
    def boundary(self) -> str:
        return "reflect" if self.psf is None else "periodic"

    def objective(self, image: np.ndarray) -> float:
        """Written out in float64, so that no contender marks its own work."""
        u = image.astype(float)
        if self.psf is None:
            error = u - self.image
            steps = [np.diff(u, axis=a, append=u.take([-1], a)) for a in (0, 1)]
        else:
            error = ndimage.convolve(u, self.psf, mode="wrap") - self.image
            steps = [np.roll(u, -1, a) - u for a in (0, 1)]
        misfit = abs(error).sum() if self.noise == "impulse" else (error**2).sum() / 2
        return misfit + self.weight * np.hypot(*steps).sum()

    def ours(self, **stop: float) -> tv.Result:
        model = {"noise": self.noise, "regularizer": "tv", "boundary": self.boundary}
        return tv.restore(self.image, self.psf, weight=self.weight, **model, **stop)

    def peer(self, iterations: int) -> np.ndarray:
        if self.psf is None:
            return restoration.denoise_tv_chambolle(
                self.image, self.weight, eps=0, max_num_iter=iterations
            )
        solver = tvl1.TVL1Deconv if self.noise == "impulse" else tvl2.TVL2Deconv
        options = solver.Options({"MaxMainIter": iterations, "RelStopTol": 0, "FastSolve": False})
        kernel = np.zeros_like(self.image)
        kernel[: self.psf.shape[0], : self.psf.shape[1]] = self.psf
        kernel = np.roll(kernel, [-(n // 2) for n in self.psf.shape], (0, 1))
        # SPORCO's differences run backward, which are ours on the flipped image.
        flipped = np.ascontiguousarray(self.image[::-1, ::-1])
        return solver(kernel, flipped, self.weight, options).solve()[::-1, ::-1]


def cases() -> list[Case]:
    """float32 throughout: it is the faster type for the peers too."""
    rng = np.random.default_rng(0)
    truth = data.camera() / 255
    psf = tv.psf.gaussian((2, 2), (9, 9))
    blurred = ndimage.convolve(truth, psf, mode="wrap")
    noisy, blurry, salted = (
        image.astype(np.float32)
        for image in (
            truth + rng.normal(0, 0.1, truth.shape),
            blurred + rng.normal(0, 0.02, truth.shape),
            np.where(rng.random(truth.shape) < 0.4, rng.integers(0, 2, truth.shape), blurred),
        )
    )
    return [
        Case("Denoising", noisy, None, "gaussian", 0.1, "scikit-image Chambolle", 40),
        Case("Deblurring", blurry, psf, "gaussian", 0.003, "SPORCO TVL2Deconv", 8),
        Case("Impulse deblurring", salted, psf, "impulse", 0.05, "SPORCO TVL1Deconv", 25),
    ]


def iterations_needed(run: Runner, accurate: Callable[[np.ndarray], bool]) -> int:
    """To within 3%, rounded up."""
    low, high = 0, 32
    while not accurate(run(high)):
        low, high = high, 2 * high
        if high > 5000:
            raise RuntimeError("A contender did not reach the accuracy in 4096 iterations.")
    while high - low > max(1, 0.03 * high):
        middle = (low + high) // 2
        low, high = (low, middle) if accurate(run(middle)) else (middle, high)
    return high


def best_time(action: Callable[[], object], budget: float = 3.0) -> float:
    times: list[float] = []
    while len(times) < 3 or sum(times) < budget:
        start = time.perf_counter()
        action()
        times.append(time.perf_counter() - start)
    return min(times)


def compare(case: Case) -> bool:
    limit = (1 + ACCURACY) * case.objective(case.ours(tol=0, max_iter=3000).image)

    def accurate(image: np.ndarray) -> bool:
        return case.objective(image) <= limit

    ours = iterations_needed(lambda n: case.ours(tol=0, max_iter=n).image, accurate)
    theirs = iterations_needed(case.peer, accurate)
    default = case.ours()
    peer_time = best_time(lambda: case.peer(theirs))
    our_time = best_time(lambda: case.ours(tol=0, max_iter=ours))
    default_time = best_time(case.ours)
    print(
        f"| {case.name} | {case.peer_name}: {theirs}, {peer_time * 1e3:.0f} ms "
        f"| {ours}, {our_time * 1e3:.0f} ms | {peer_time / our_time:.0f}× | {case.target}× "
        f"| {default.iterations}, {default_time * 1e3:.0f} ms, {peer_time / default_time:.0f}× |",
        flush=True,
    )
    return accurate(default.image) and peer_time / our_time >= case.target


if __name__ == "__main__":
    print(platform.platform(), platform.python_version())
    print("| Problem | Peer: iterations, time | Ours | Ratio | Target | Our default stop |")
    print("|---|---|---|---|---|---|")
    sys.exit(0 if all([compare(case) for case in cases()]) else 1)  # noqa: C419
