"""Turning a part of a stack into the problem that a solver sees."""

from dataclasses import dataclass, field, replace

import numpy as np

from ..estimate.noise import problem_noise_level
from ..kernels.compiler import Array
from ..kernels.rows import Edge
from ..model.blur import Blur, make_blur
from ..model.noise import POISSON, Noise
from ..model.operator import ForwardModel, OperatorBlur
from ..model.problem import Problem
from ..model.psf import CrossChannelPSF, stack_kernels
from ..model.regularizers import Regularizer
from ..model.units import Units
from ..solvers import Solver
from .arguments import PSF
from .stack import Part, Stack


@dataclass
class ProblemBuilder:
    """Builds problems of weight 0. The latest is kept, as it is usually asked for again."""

    stack: Stack
    psf: PSF
    noise: Noise
    regularizer: Regularizer
    spacing: tuple[float, ...]
    boundary: str
    bounds: tuple[float, float]
    coupled: bool
    solver: Solver
    _latest: tuple[Part, Problem] | None = field(default=None, init=False)

    def build(self, part: Part) -> Problem:
        latest = self._latest
        if latest is not None and latest[0] == part:
            return latest[1]
        if latest is not None and latest[0].channels == part.channels:
            blur, scales = latest[1].blur, latest[1].scales
        else:
            blur, axes = self._blur(part.channels)
            scales = tuple(min(self.spacing) / self.spacing[axis] for axis in axes)
        data, trusted, units = self._data(part)
        problem = Problem(
            data=data.reshape(-1, *blur.shape),
            blur=blur,
            noise=self.noise,
            regularizer=self.regularizer,
            weight=0.0,
            scales=scales,
            bounds=(units.level(self.bounds[0]), units.level(self.bounds[1])),
            trusted=None if trusted is None else trusted.reshape(-1, *blur.shape),
            coupled=self.coupled,
            units=units,
        )
        if self.solver.needs_noise_level:
            problem = replace(problem, noise_level=problem_noise_level(problem))
        problem = self.solver.prepare(problem)
        self._latest = part, problem
        return problem

    def _data(self, part: Part) -> tuple[Array, Array | None, Units]:
        values, trusted = part.of(self.stack.values), self.stack.trusted_in(part)
        if self.noise == POISSON and values.dtype.kind in "if":
            values = np.maximum(values, 0)
        shift = self.noise != POISSON and not isinstance(self.psf, CrossChannelPSF | ForwardModel)
        units = Units.of(values if trusted is None else values[trusted], shift=shift)
        if trusted is not None:
            values = np.where(trusted, values, np.float64(units.offset))
        return units.to_solver(values), trusted, units

    def _kernels(self, channels: range) -> Array | None:
        if isinstance(self.psf, CrossChannelPSF):
            return self.psf.kernels
        if not isinstance(self.psf, tuple):
            return self.psf[np.newaxis] if isinstance(self.psf, np.ndarray) else None
        kernels = [self.psf[channel] for channel in channels]
        if all(kernel is None for kernel in kernels):
            return None
        point = np.ones((1,) * len(self.spacing))
        return stack_kernels([point if kernel is None else kernel for kernel in kernels])

    def _working_axes(self, kernels: Array | None) -> list[int]:
        """An axis of length 1 drops out, unless light reaches it from beyond a free boundary."""
        space = self.stack.layout.space
        reach = kernels.shape if kernels is not None and self.boundary == "free" else space
        lengths = np.maximum(space, reach[-len(space) :])
        return [axis for axis, length in enumerate(lengths) if length > 1] or [len(space) - 1]

    def _blur(self, channels: range) -> tuple[Blur, list[int]]:
        """The forward model, and the spatial axes that it keeps."""
        space = self.stack.layout.space
        if isinstance(self.psf, ForwardModel):
            edge = Edge.WRAP if self.boundary == "periodic" else Edge.MIRROR
            return OperatorBlur(space, self.psf, edge), list(range(len(self.psf.shape)))
        kernels = self._kernels(channels)
        axes = self._working_axes(kernels)
        if kernels is not None:
            kernels = kernels.sum(tuple(i - len(space) for i in range(len(space)) if i not in axes))
        return make_blur(tuple(space[axis] for axis in axes), kernels, self.boundary), axes
