"""The objective written a second time, with dense matrices and CVXPY, sharing no code with ours."""

import itertools
import warnings
from dataclasses import dataclass

import cvxpy as cp
import numpy as np
from scipy import ndimage, signal, sparse, special

import napari_tvrestore as tv


def matrix_of(function, shape):
    units = np.eye(np.prod(shape)).reshape(-1, *shape)
    return sparse.csr_array(np.stack([function(unit).ravel() for unit in units], axis=1))


def convolve(image, psf, boundary):
    """Under the free boundary, `image` is larger than the result."""
    if boundary == "free":
        return signal.convolve(image, psf, mode="valid", method="direct")
    margins = [(n - 1 - n // 2, n // 2) for n in psf.shape]
    padded = np.pad(image, margins, mode="wrap" if boundary == "periodic" else "symmetric")
    return signal.convolve(padded, psf, mode="valid", method="direct")


def differences(shape, boundary, spacing):
    """The gradient as a list of matrices, and the Hessian as a list of lists."""
    first, pure = [], []
    for axis, length in enumerate(shape):
        d = np.roll(np.eye(length), 1, axis=1) - np.eye(length)
        if boundary != "periodic":
            d[-1] = 0
        d *= min(spacing) / spacing[axis]
        second = -d.T @ d
        if boundary == "free":
            second[[0, -1]] = 0
        before, after = (sparse.eye(int(np.prod(s))) for s in (shape[:axis], shape[axis + 1 :]))
        first.append(sparse.kron(sparse.kron(before, d), after).tocsr())
        pure.append(sparse.kron(sparse.kron(before, second), after).tocsr())
    axes = range(len(shape))
    return first, [[pure[i] if i == j else first[i] @ first[j] for j in axes] for i in axes]


def roughness(regularizer, channels, first, second, free):
    """Each pixel's cost, for flattened channels that are coupled."""
    d = len(first)

    def length(matrices):
        return cp.norm(cp.vstack([m @ u for m in matrices for u in channels]), 2, axis=0)

    entries = [entry for row in second for entry in row]
    diagonal = [second[i][i] for i in range(d)]
    if regularizer in ("isdtv", "mhotv") and free:
        # These mix the pure second differences, so all of them must fit inside the grid.
        inside = sparse.diags(
            np.prod([abs(m).sum(axis=1) > 0 for m in diagonal], axis=0).ravel() * 1.0
        )
        diagonal = [inside @ m for m in diagonal]
        entries = [second[i][j] for i, j in itertools.permutations(range(d), 2)] + diagonal
    isdtv = [m / np.sqrt(d * (d + 2)) for m in [np.sqrt(2) * e for e in entries] + [sum(diagonal)]]
    if callable(regularizer):  # It makes the components from the gradient and the Hessian.
        return length(regularizer(first, second))
    match regularizer:
        case "tv":
            return length(first)
        case "tv-aniso":
            return sum(length([m]) for m in first)
        case "isdtv":
            return length(isdtv)
        case "mhotv":
            return length([m / np.sqrt(d) for m in first] + isdtv)
        case "hessian-frobenius":
            return length(entries)
        case "hessian-nuclear" | "hessian-spectral":
            norm = cp.normNuc if regularizer == "hessian-nuclear" else cp.sigma_max
            stack = cp.vstack([m @ u for u in channels for m in entries])
            pixels = range(stack.shape[1])
            return cp.hstack([norm(cp.reshape(stack[:, p], (-1, d), order="C")) for p in pixels])
        case tv.DirectionalTV(L=count) if d == 2:
            angles = np.pi * np.arange(count) / (2 * count)  # The paper's (57) and (59).
            pairs = [(np.cos(t), np.sin(t)) for t in angles]
            y, x = first
            total = sum(length([c * x + s * y]) + length([c * y - s * x]) for c, s in pairs)
            return total / np.sum(pairs)
        case tv.DirectionalTV(L=count):
            cube = np.array(list(itertools.product(range(-count, count + 1), repeat=d)))
            points = cube[abs(cube).sum(axis=1) == count]
            points = points / np.linalg.norm(points, axis=1, keepdims=True) ** 4
            slopes = [sum(a * m for a, m in zip(p, first, strict=True)) for p in points]
            return sum(length([slope]) for slope in slopes) / abs(points[:, -1]).sum()
        case tv.GeneralizedTV(q=q):
            return cp.power(length(first), q) / q
    raise NotImplementedError(regularizer)


@dataclass
class Reference:
    """One problem. With `channels` set, the first axis of `image` and `mask` is the channel."""

    image: np.ndarray
    psf: object = None
    noise: object = "gaussian"
    regularizer: object = "tv"
    weight: float = 0.1
    boundary: str = "reflect"
    spacing: tuple | None = None
    bounds: tuple | None = None
    mask: np.ndarray | None = None
    couple_channels: bool = False
    channels: bool = False
    pixel_weights: object = 1.0

    def __post_init__(self):
        data = self.image if self.channels else self.image[None]
        self._shape = shape = data.shape[1:]
        self._data = data.reshape(len(data), -1).astype(float)
        if isinstance(self.psf, tv.CrossChannelPSF):
            kernels = self.psf.kernels
        else:
            psf = np.ones((1,) * len(shape)) if self.psf is None else self.psf
            kernels = np.multiply.outer(np.eye(len(data)), psf / psf.sum())
        edge = "reflect" if self.psf is None and self.boundary == "free" else self.boundary
        size = kernels.shape[2:] if edge == "free" else (1,) * len(shape)
        grid = tuple(n + k - 1 for n, k in zip(shape, size, strict=True))
        self._window = tuple(
            slice(k - 1 - k // 2, k - 1 - k // 2 + n) for n, k in zip(shape, size, strict=True)
        )
        self._grid = grid
        self._u = cp.Variable((len(data), int(np.prod(grid))))
        channels = [self._u[c] for c in range(len(data))]
        predicted = [
            sum(
                matrix_of(lambda x, k=k: convolve(x, k, edge), grid) @ u
                for k, u in zip(row, channels, strict=True)
            )
            for row in kernels
        ]
        operators = differences(grid, edge, self.spacing or (1,) * len(shape))
        groups = [channels] if self.couple_channels else [[u] for u in channels]
        costs = sum(roughness(self.regularizer, g, *operators, edge == "free") for g in groups)
        penalty = cp.sum(cp.multiply(np.ravel(self.pixel_weights), costs))
        self._energy = self._misfit(cp.hstack(predicted)) + self.weight * penalty

    def _misfit(self, predicted):
        used = np.arange(self._data.size) if self.mask is None else np.flatnonzero(self.mask)
        z, f = predicted[used], self._data.ravel()[used]
        if self.noise == "poisson":
            lit = np.flatnonzero(f)
            return cp.sum(z - f) + special.xlogy(f, f).sum() - f[lit] @ cp.log(z[lit])
        p = {"gaussian": 2, "impulse": 1}.get(self.noise) or self.noise.p
        return cp.sum(cp.power(cp.abs(z - f), p)) / p

    def _solve(self, constraints=()):
        low, high = self.bounds or (None, None)
        if self.noise == "poisson":
            low = max(low or 0, 0)
        limits = [] if low is None else [self._u >= low - 1e-7]
        limits += [] if high is None else [self._u <= high + 1e-7]
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            problem = cp.Problem(cp.Minimize(self._energy), [*limits, *constraints])
            return problem.solve(cp.CLARABEL)

    def minimum(self):
        return self._solve()

    def objective(self, image):
        """Under the free boundary, the least over all continuations past the border."""
        if self._grid == self._shape:
            self._u.value = image.reshape(self._u.shape).astype(float)
            return float(self._energy.value)
        inside = np.arange(np.prod(self._grid)).reshape(self._grid)[self._window].ravel()
        return self._solve([self._u[:, inside] == image.reshape(len(self._data), -1)])

    def excess(self, image):
        """How far `image` is above the minimum, as a fraction of it."""
        return self.objective(image) / self.minimum() - 1

    def restore(self, **options):
        names = [
            "psf",
            "noise",
            "regularizer",
            "weight",
            "boundary",
            "spacing",
            "bounds",
            "mask",
            "couple_channels",
        ]
        axes = "C" * self.channels + "ZYX"[-len(self._shape) :]
        return tv.restore(self.image, axes=axes, **{n: getattr(self, n) for n in names} | options)


def scene(shape, rng):
    """Blocks on a slope, between 0 and 1."""
    blocks = ndimage.zoom(rng.random((3,) * len(shape)), np.divide(shape, 3), order=0)
    return 0.8 * blocks + 0.2 * np.linspace(0, 1, shape[-1])


def small_problem(seed, shape, psf_shape=None, noise="gaussian", channels=0, **options):
    """A degraded scene with an asymmetric PSF, and a weight that suits its noise."""
    rng = np.random.default_rng(seed)
    psf = None if psf_shape is None else rng.random(psf_shape) + 0.1
    truth = np.array([scene(shape, rng) for _ in range(channels or 1)])
    if psf is not None:
        truth = np.array([convolve(image, psf / psf.sum(), "reflect") for image in truth])
    image = truth + rng.normal(0, 0.05, truth.shape)
    weight = 0.03
    if noise == "poisson":
        image, weight = rng.poisson(30 * truth) / 30, 0.15
    if noise == "impulse":
        hit = rng.random(truth.shape) < 0.15
        image, weight = np.where(hit, rng.integers(0, 2, truth.shape), image), 0.4
    image = image if channels else image[0]
    if options.get("mask") is True:
        options["mask"] = rng.random(image.shape) > 0.25
    options = {"weight": weight if psf is None else weight / 2, "psf": psf} | options
    return Reference(image, noise=noise, channels=bool(channels), **options)
