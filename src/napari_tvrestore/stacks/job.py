"""A call's arguments, checked and resolved into one problem for each part of the stack."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..estimate.noise import has_impulses
from ..estimate.rules import WEIGHT_RULES, BestGuess, Checkpoint, WeightRule
from ..kernels.compiler import Array
from ..model import checks
from ..model.blur import BOUNDARIES
from ..model.noise import GAUSSIAN, IMPULSE, NOISE_MODELS, POISSON, Noise
from ..model.operator import ForwardModel
from ..model.problem import UNBOUNDED, Problem
from ..model.psf import CrossChannelPSF
from ..model.regularizers import REGULARIZERS, Regularizer
from ..solvers import SOLVERS, Solver
from . import arguments
from .axes import SPATIAL, Layout
from .problems import ProblemBuilder
from .recipe import Recipe, same
from .stack import Part, Stack

# Estimates for a time series come from this many frames, spread over it.
_SAMPLED_FRAMES = 3


class Job:
    """Takes the arguments of `restore`. `notes` lists what the caller should be warned of."""

    def __init__(
        self,
        image: Any,
        psf: Any = None,
        *,
        noise: Any = "auto",
        regularizer: Any = "auto",
        weight: Any = "auto",
        axes: Any = None,
        spacing: Any = None,
        boundary: Any = "auto",
        bounds: Any = None,
        mask: Any = None,
        couple_channels: Any = False,
        solver: Any = "auto",
        tol: Any = None,
        max_iter: Any = None,
        checkpoint: Checkpoint = lambda: None,
    ) -> None:
        self.stack = Stack(image, axes, mask)
        layout = self.stack.layout
        self.result_layout = layout
        if isinstance(psf, ForwardModel) and psf.shape != layout.space:
            self.result_layout = Layout(SPATIAL[-len(psf.shape) :], psf.shape)
        self.spacing = arguments.checked_spacing(spacing, self.result_layout)
        kernels, self.notes = arguments.sampled_psf(psf, layout, self.spacing)
        self.psf = arguments.checked_psf(kernels, layout)
        self._psf_as_given = self.psf
        if arguments.has_models(psf):
            self._psf_as_given = tuple(psf) if isinstance(psf, list) else psf
        self.bounds = arguments.checked_bounds(bounds)
        self.coupled = checks.flag("couple_channels", couple_channels)
        self.parts = self.stack.parts(self.coupled or isinstance(self.psf, CrossChannelPSF))
        self.solver: Solver = checks.named("solver", solver, SOLVERS, Solver)
        self.boundary = self._choose_boundary(boundary)
        self.tol = self.solver.default_tol if tol is None else checks.number("tol", tol)
        self.max_iter = checks.count(
            "max_iter", self.solver.default_max_iter if max_iter is None else max_iter
        )
        self.regularizer: Regularizer = checks.named(
            "regularizer",
            regularizer,
            {"auto": self.solver.default_regularizer} | REGULARIZERS,
            Regularizer,
        )
        self.noise = self._choose_noise(noise)
        self._note_unusable_values()
        self._problems = ProblemBuilder(
            self.stack,
            self.psf,
            self.noise,
            self.regularizer,
            self.spacing or (1.0,) * len(self.result_layout.space),
            self.boundary,
            self.bounds,
            self.coupled,
            self.solver,
        )
        # Before a search for the weight spends time on a problem that no solver would take.
        self._check_solver(replace(self._problems.build(self.parts[0]), weight=1.0))
        self.weights = self._choose_weights(weight, checkpoint)
        self.problem(self.parts[0])

    def problem(self, part: Part) -> Problem:
        problem = self._problems.build(part).with_user_weight(self.weights[part.channels[0]])
        self._check_solver(problem)
        return problem

    @property
    def recipe(self) -> Recipe:
        low, high = (limit if math.isfinite(limit) else None for limit in self.bounds)
        return Recipe(
            psf=self._psf_as_given,
            noise=_name_or_options(self.noise, NOISE_MODELS),
            regularizer=_name_or_options(self.regularizer, REGULARIZERS),
            weight=self.weights[0] if len(set(self.weights)) == 1 else self.weights,
            axes=self.stack.layout.axes,
            spacing=self.spacing,
            boundary=self.boundary,
            bounds=None if self.bounds == UNBOUNDED else (low, high),
            couple_channels=self.coupled,
            solver=_name_or_options(self.solver, SOLVERS),
            tol=self.tol,
            max_iter=self.max_iter,
        )

    @property
    def summary(self) -> str:
        """What was chosen, in one sentence."""
        weights = ", ".join(f"{w:.3g}" for w in np.atleast_1d(self.recipe.weight))
        action = "Denoised" if self.psf is None else "Deconvolved"
        noise, regularizer = self.noise.name, self.regularizer.name
        return f"{action} for {noise} noise, with {regularizer} at weight {weights}."

    def _choose_boundary(self, boundary: Any) -> str:
        chosen: str = checks.named("boundary", boundary, {b: b for b in ("auto", *BOUNDARIES)})
        if chosen != "auto":
            return chosen
        has_psf = self.psf is not None and not isinstance(self.psf, ForwardModel)
        return "free" if has_psf and not self.solver.needs_plain_fit else "reflect"

    def _choose_noise(self, noise: Any) -> Noise:
        chosen: Noise | None = checks.named("noise", noise, {"auto": None} | NOISE_MODELS, Noise)
        chosen = chosen or self.solver.expected_noise
        if chosen is None:
            chosen = IMPULSE if has_impulses(self._telling_pixels()) else GAUSSIAN
        if chosen == POISSON:
            if self.bounds[1] < 0:
                raise ValueError("bounds lie below zero, but Poisson noise needs an image ≥ 0.")
            self.bounds = max(self.bounds[0], 0.0), self.bounds[1]
        return chosen

    def _telling_pixels(self) -> Array:
        """One frame of one channel, with NaN for untrusted pixels."""
        part = self._sampled_parts(self.parts[0].channels)[0]
        image, trusted = part.of(self.stack.values)[0], self.stack.trusted_in(part)
        return image if trusted is None else np.where(trusted[0], image, np.nan)

    def _note_unusable_values(self) -> None:
        stack = self.stack
        if stack.non_finite:
            self.notes.append(
                f"{stack.non_finite} NaN or infinite pixel(s) were left out and filled in from "
                "their surroundings."
            )
        trusted = True if stack.trusted is None else stack.trusted
        if self.noise == POISSON and (negative := int((stack.values < 0).sum(where=trusted))):
            self.notes.append(
                f"{negative} negative pixel(s) were counted as zero photons. For data with the "
                "background subtracted, Gaussian noise is the better model."
            )

    def _choose_weights(self, weight: Any, checkpoint: Checkpoint) -> tuple[float, ...]:
        groups = list(dict.fromkeys(part.channels for part in self.parts))
        if isinstance(weight, str | WeightRule):
            rule = checks.named("weight", weight, WEIGHT_RULES, WeightRule)
            found = [
                float(
                    np.median(
                        [self._apply(rule, part, checkpoint) for part in self._sampled_parts(group)]
                    )
                )
                for group in groups
            ]
            return tuple(value for value, group in zip(found, groups, strict=True) for _ in group)
        weights = arguments.checked_weights(weight, self.stack.layout)
        if len(groups) == 1 and len(set(weights)) > 1:
            raise ValueError(
                "weight differs between channels, but coupled channels and a CrossChannelPSF "
                "are restored together; give one weight."
            )
        return weights

    def _apply(self, rule: WeightRule, part: Part, checkpoint: Checkpoint) -> float:
        problem = self._problems.build(part)
        boost = self.solver.oversmoothing if isinstance(rule, BestGuess) else 1
        # A noise-free image still needs a weight that keeps the problem well posed.
        least = 0 if problem.blur.is_identity and problem.trusted is None else 1e-6
        return max(boost * rule.weight(problem, checkpoint), least) * problem.weight_factor

    def _sampled_parts(self, channels: range) -> list[Part]:
        parts = [part for part in self.parts if part.channels == channels]
        picks = min(len(parts), _SAMPLED_FRAMES)
        return [parts[(2 * pick + 1) * len(parts) // (2 * picks)] for pick in range(picks)]

    def _check_solver(self, problem: Problem) -> None:
        if (objection := self.solver.objection(problem)) is None:
            return
        able = [name for name, solver in SOLVERS.items() if solver.objection(problem) is None]
        way_out = " or ".join(f"solver={name!r}" for name in able)
        raise ValueError(
            f"solver={self.solver.name!r} cannot take {objection}. "
            + (f"Use {way_out}." if able else "No solver takes this combination.")
        )


def _name_or_options(choice: Any, named: Mapping[str, Any]) -> Any:
    return next((name for name, default in named.items() if same(default, choice)), choice)
