"""Turning pixels and the choices made for them into the problem that a solver sees."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..estimate.defects import Defects
from ..estimate.noise import problem_noise_level
from ..estimate.patches import Window, as_planes
from ..estimate.tiles import trimmed
from ..kernels.arrays import Array
from ..kernels.differences import Edge
from ..kernels.transforms import Shape
from ..model.blur import Blur, make_blur
from ..model.noise import Noise, Photons
from ..model.operator import ForwardModel, OperatorBlur
from ..model.problem import Problem
from ..model.psf import CrossChannelPSF, stack_kernels
from ..model.regularizers import Regularizer
from ..model.units import Units
from ..psf.shapes import gaussian
from ..settings import PSF
from ..solvers import Solver
from ..stacks import Pixels


@dataclass(frozen=True)
class Choice:
    """What may differ from channel to channel. The fields are arguments of `restore`."""

    noise: Noise
    regularizer: Regularizer
    weight: float = 0.0
    band_limit: tuple[float, ...] | None = None
    defects: Defects | None = None


@dataclass
class ProblemBuilder:
    """What all channels share. The latest blur is kept, as it is usually asked for again."""

    psf: PSF
    axes: str  # The spatial ones.
    space: Shape
    spacing: tuple[float, ...]
    boundary: str
    bounds: tuple[float, float]
    coupled: bool
    solver: Solver
    _latest: tuple[Any, Blur, list[int]] | None = field(default=None, init=False)

    def build(self, pixels: Pixels, channels: range, choice: Choice) -> Problem:
        key = channels, pixels.values.shape[1:], choice.band_limit
        latest = self._latest
        if latest is None or latest[0] != key:
            latest = self._latest = key, *self._blur(*key)
        _, blur, axes = latest
        trusted = self._trusted(pixels, choice.defects)
        data, units = self._data(pixels.values, trusted, choice.noise)
        low, high = self.limits(choice.noise)
        problem = Problem(
            data=data.reshape(-1, *blur.shape),
            blur=blur,
            noise=choice.noise,
            regularizer=choice.regularizer,
            weight=0.0,
            scales=tuple(min(self.spacing) / self.spacing[axis] for axis in axes),
            bounds=(float(units.level(low)), float(units.level(high))),
            trusted=None if trusted is None else trusted.reshape(-1, *blur.shape),
            coupled=self.coupled,
            units=units,
            band_limited=choice.band_limit is not None,
        )
        if self.solver.needs_noise_level:
            problem = replace(problem, noise_level=problem_noise_level(problem))
        return self.solver.prepare(problem).with_user_weight(choice.weight)

    def within(self, window: Window) -> "ProblemBuilder":
        """For the pixels in a window on the spatial axes."""
        space = tuple(min(w.stop - w.start, n) for w, n in zip(window, self.space, strict=True))
        return replace(self, space=space, solver=self.solver.within(window, self.space))

    def flattened(self) -> "ProblemBuilder":
        """With each PSF cut down to its core, and to its focal plane along axes of one pixel."""

        def focal(kernel: Array | None) -> Array | None:
            if kernel is None:
                return None
            sides = zip(kernel.shape, self.space, strict=True)
            plane = kernel[*(slice(k // 2, k // 2 + 1) if n == 1 else slice(k) for k, n in sides)]
            if not plane.sum() > 0:
                return None
            core = trimmed(plane[np.newaxis], self.space)[0]
            return np.asarray(core / core.sum())

        if isinstance(self.psf, tuple):
            return replace(self, psf=tuple(map(focal, self.psf)))
        return replace(self, psf=focal(self.psf)) if isinstance(self.psf, np.ndarray) else self

    def limits(self, noise: Noise) -> tuple[float, float]:
        """The bounds, raised to where there is no light."""
        low, high = self.bounds
        if not isinstance(noise, Photons):
            return low, high
        if high < noise.darkest:
            raise ValueError(
                f"bounds lie below {noise.darkest:g}, but {noise.name} noise needs an image of at "
                "least that."
            )
        return max(low, noise.darkest), high

    def kernels(self, channels: range) -> Array | None:
        if isinstance(self.psf, CrossChannelPSF):
            return self.psf.kernels
        if not isinstance(self.psf, tuple):
            return self.psf[np.newaxis] if isinstance(self.psf, np.ndarray) else None
        kernels = [self.psf[channel] for channel in channels]
        if all(kernel is None for kernel in kernels):
            return None
        point = np.ones((1,) * len(self.spacing))
        return stack_kernels([point if kernel is None else kernel for kernel in kernels])

    def blurring(self, channels: range, band_limit: tuple[float, ...] | None) -> Array | None:
        """The kernels of K, which under a band limit is not the PSF."""
        return gaussian(band_limit)[np.newaxis] if band_limit else self.kernels(channels)

    @property
    def keeps_offsets(self) -> bool:
        """Whether K leaves a constant image as it is."""
        return not isinstance(self.psf, CrossChannelPSF | ForwardModel)

    def _trusted(self, pixels: Pixels, defects: Defects | None) -> Array | None:
        if defects is None:
            return pixels.trusted
        values = pixels.values if pixels.trusted is None else pixels.observed()
        found = defects.find(as_planes(values, self.axes))
        if not found.any():
            return pixels.trusted
        trusted = np.ones(values.shape, bool) if pixels.trusted is None else pixels.trusted.copy()
        as_planes(trusted, self.axes)[found] = False
        return trusted

    def _data(self, values: Array, trusted: Array | None, noise: Noise) -> tuple[Array, Units]:
        zero = None if self.keeps_offsets else 0.0
        if isinstance(noise, Photons):
            if noise.zero and not self.keeps_offsets:
                raise ValueError(
                    "noise=Camera with an offset or read noise needs a PSF that sums to 1, not a "
                    "CrossChannelPSF or an operator; use noise='gaussian' or 'poisson'."
                )
            zero = noise.zero
        units = Units.of(values if trusted is None else values[trusted], zero)
        if trusted is not None:
            values = np.where(trusted, values, np.float64(units.offset))
        data = units.to_solver(values)
        return np.maximum(data, 0, out=data) if isinstance(noise, Photons) else data, units

    def _blur(
        self, channels: range, space: Shape, band_limit: tuple[float, ...] | None
    ) -> tuple[Blur, list[int]]:
        """The forward model, and the spatial axes that it keeps."""
        if isinstance(self.psf, ForwardModel):
            edge = Edge.WRAP if self.boundary == "periodic" else Edge.MIRROR
            return OperatorBlur(space, self.psf, edge), list(range(len(self.psf.shape)))
        kernels = self.blurring(channels, band_limit)
        # An axis of length 1 drops out, unless light reaches it from beyond a free boundary.
        reach = kernels.shape if kernels is not None and self.boundary == "free" else space
        lengths = np.maximum(space, reach[-len(space) :])
        axes = [axis for axis, length in enumerate(lengths) if length > 1] or [len(space) - 1]
        if kernels is not None:
            kernels = kernels.sum(tuple(i - len(space) for i in range(len(space)) if i not in axes))
        return make_blur(tuple(space[axis] for axis in axes), kernels, self.boundary), axes
