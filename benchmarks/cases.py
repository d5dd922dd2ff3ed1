"""The problems of the speed benchmark, and how each contender solves them."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scenes import nuclei
from scipy import ndimage
from skimage import data, restoration

import napari_tvrestore as tv

VOLUME = (64, 256, 256)


@dataclass
class Case:
    """`image` is float32: that is the faster type for the peers too."""

    name: str
    image: np.ndarray
    weight: float
    psf: np.ndarray | None = None
    noise: str = "gaussian"
    regularizer: str = "tv"

    def objective(self, image: np.ndarray) -> float:
        """Written out in float64, so that no contender marks its own work."""
        u, axes = image.astype(float), range(image.ndim)
        if self.psf is None:
            error = u - self.image
            steps = [np.diff(u, axis=a, append=u.take([-1], a)) for a in axes]
        else:
            error = ndimage.convolve(u, self.psf, mode="wrap") - self.image
            steps = [np.roll(u, -1, a) - u for a in axes]
        misfit = abs(error).sum() if self.noise == "impulse" else (error**2).sum() / 2
        if self.regularizer == "tv-aniso":
            return misfit + self.weight * sum(abs(step).sum() for step in steps)
        return misfit + self.weight * np.sqrt(sum(step**2 for step in steps)).sum()

    @property
    def arguments(self) -> dict[str, Any]:
        names = ("image", "psf", "noise", "regularizer", "weight")
        boundary = "reflect" if self.psf is None else "periodic"
        return {name: getattr(self, name) for name in names} | {"boundary": boundary}

    def restore(self, **options: Any) -> tv.Result:
        return tv.restore(**self.arguments | options)

    def ours(self, iterations: int, **options: Any) -> np.ndarray:
        return self.restore(tol=0, max_iter=iterations, **options).image

    def chambolle(self, iterations: int) -> np.ndarray:
        stop = {"eps": 0, "max_num_iter": iterations}
        return restoration.denoise_tv_chambolle(self.image, self.weight, **stop)

    def pyproximal(self, iterations: int) -> np.ndarray:
        from pyproximal import TV

        term = TV(self.image.shape, self.weight, niter=iterations, rtol=0)
        return term.prox(self.image.ravel(), 1.0).reshape(self.image.shape)

    def sporco(self, iterations: int) -> np.ndarray:
        from sporco.admm import tvl1, tvl2

        stop = {"MaxMainIter": iterations, "RelStopTol": 0}
        if self.psf is None:
            options = tvl2.TVL2Denoise.Options(stop)
            axes = tuple(range(self.image.ndim))
            return tvl2.TVL2Denoise(self.image, self.weight, options, axes).solve()
        solver = tvl1.TVL1Deconv if self.noise == "impulse" else tvl2.TVL2Deconv
        kernel = np.zeros_like(self.image)
        kernel[: self.psf.shape[0], : self.psf.shape[1]] = self.psf
        kernel = np.roll(kernel, [-(n // 2) for n in self.psf.shape], (0, 1))
        # SPORCO's differences run backward here, which are ours on the flipped image.
        flipped = np.ascontiguousarray(self.image[::-1, ::-1])
        return solver(kernel, flipped, self.weight, solver.Options(stop)).solve()[::-1, ::-1]


def scene(shape: tuple[int, ...]) -> np.ndarray:
    """Mirrored to fill `shape`, so that a larger image is no smoother."""
    rng = np.random.default_rng(0)
    tile = data.camera() / 255 if len(shape) == 2 else nuclei((64, 128, 128), rng)
    padding = [(0, max(n - size, 0)) for n, size in zip(shape, tile.shape, strict=True)]
    return np.pad(tile, padding, "symmetric")[tuple(map(slice, shape))]


def denoising(*shape: int) -> Case:
    image = np.random.default_rng(0).normal(scene(shape), 0.1)
    return Case(f"Denoising, {_size(shape)}", image.astype(np.float32), 0.1)


def deblurring(*shape: int, impulses: bool = False) -> Case:
    rng, psf = np.random.default_rng(0), tv.psf.gaussian([2] * len(shape), [9] * len(shape))
    blurred = ndimage.gaussian_filter(scene(shape), 2, mode="wrap", radius=4)
    if impulses:
        image = np.where(rng.random(shape) < 0.4, rng.integers(0, 2, shape), blurred)
        name = f"Impulse deblurring, {_size(shape)}"
        return Case(name, image.astype(np.float32), 0.05, psf, "impulse")
    image = rng.normal(blurred, 0.02)
    return Case(f"Deblurring, {_size(shape)}", image.astype(np.float32), 0.003, psf)


def _size(shape: tuple[int, ...]) -> str:
    return f"{shape[0]}²" if shape == shape[:1] * 2 else "×".join(map(str, shape))
