"""A call's arguments, checked, with every "auto" settled from a sample of the image."""

import math
from collections import deque
from collections.abc import Generator, Mapping, Sequence
from copy import copy
from dataclasses import replace
from typing import Any

from ..estimate.patches import Window
from ..estimate.profile import NoiseProfile
from ..estimate.rules import BestGuess, WeightRule
from ..estimate.search import Trial
from ..model import checks
from ..model.blur import BOUNDARIES
from ..model.noise import GAUSSIAN, NOISE_MODELS, Noise, Photons
from ..model.operator import ForwardModel
from ..model.problem import UNBOUNDED, Problem
from ..model.psf import CrossChannelPSF
from ..model.regularizers import REGULARIZERS, TV, Regularizer
from ..settings import Recipe, arguments, same
from ..solvers import SOLVERS, Automatic, Solver
from ..stacks import SPATIAL, Layout, Stack
from . import summary
from .chooser import Chooser, Choosing
from .problems import Choice, ProblemBuilder
from .survey import Survey


class Plan:
    """Takes the arguments of `restore`. Exhaust `decide`, or call `decided`, before all else.

    `choices` then holds one entry for each channel, and `notes` what to warn the caller of.
    """

    def __init__(
        self,
        image: Any,
        psf: Any = None,
        *,
        noise: Any = "auto",
        regularizer: Any = "auto",
        weight: Any = "auto",
        band_limit: Any = "auto",
        defects: Any = "auto",
        axes: Any = None,
        spacing: Any = None,
        boundary: Any = "auto",
        bounds: Any = None,
        mask: Any = None,
        couple_channels: Any = False,
        solver: Any = "auto",
        tol: Any = None,
        max_iter: Any = None,
    ) -> None:
        self.stack = Stack(image, axes, mask)
        self.result_layout = layout = self.stack.layout
        if isinstance(psf, ForwardModel) and psf.shape != layout.space:
            self.result_layout = Layout(SPATIAL[-len(psf.shape) :], psf.shape)
        self._spacing = arguments.checked_spacing(spacing, self.result_layout)
        kernels, self.notes = arguments.sampled_psf(psf, layout, self._spacing)
        kernels = self._psf_as_given = arguments.checked_psf(kernels, layout)
        if arguments.has_models(psf):
            self._psf_as_given = tuple(psf) if isinstance(psf, list) else psf
        self.solver: Solver = checks.named("solver", solver, SOLVERS, Solver)
        self.tol = self.solver.default_tol if tol is None else checks.number("tol", tol)
        self.max_iter = checks.count(
            "max_iter", self.solver.default_max_iter if max_iter is None else max_iter
        )
        self.builder = ProblemBuilder(
            psf=kernels,
            axes=layout.space_axes,
            space=layout.space,
            spacing=self._spacing or (1.0,) * len(self.result_layout.space),
            boundary=self._choose_boundary(boundary, kernels),
            bounds=arguments.checked_bounds(bounds),
            coupled=checks.flag("couple_channels", couple_channels),
            solver=self.solver,
        )
        self._divide(self.builder.coupled or isinstance(kernels, CrossChannelPSF))
        self._wishes = arguments.wishes(
            layout,
            together=len(self.groups) < layout.channels,
            noise=noise,
            regularizer=regularizer,
            weight=weight,
            band_limit=band_limit,
            defects=defects,
        )
        self.choices: list[Choice] = []
        self._findings: list[str] = []

    def _divide(self, together: bool) -> None:
        self.parts = self.stack.parts(together)
        self.groups = list(dict.fromkeys(part.channels for part in self.parts))
        self.surveys = {group: Survey(self.stack, group) for group in self.groups}

    def decide(self) -> Generator[Trial | None, None, None]:
        """Yields each trial of a search, and None now and then, so that the caller can give up."""
        for group in self.groups[len(self._findings) :]:
            survey, wish = self.surveys[group], self._wishes[group.start]
            chooser = Chooser(survey, self.builder, group, self._first_choice(wish, survey, group))
            choice = yield from self._complete(wish, chooser, group)
            self.choices += [choice] * len(group)
            self._findings.append(summary.findings(survey, choice) if survey.was_read else "")
            if survey.was_read and (warning := summary.warning(survey.profile)):
                self.notes += [warning] * (warning not in self.notes)
            survey.release()

    def decided(self) -> "Plan":
        deque(self.decide(), maxlen=0)
        return self

    def provisional(self) -> "Plan":
        """With plain choices in place of those not yet made: enough to tell the least cost."""
        plan = copy(self)
        plan.choices = self.choices or [
            Choice(GAUSSIAN, wish.regularizer or TV) for wish in self._wishes
        ]
        return plan

    def loaded(self) -> "Plan":
        """This decided plan, with its pixels in memory."""
        plan = copy(self)
        plan.stack = self.stack.loaded()
        return plan

    def within(self, index: Window) -> "Plan":
        """This decided plan, for the pixels at `index`, which it reads into memory."""
        plan, (_, channels, window) = copy(self), self.stack.layout.split(index)
        plan.stack, plan.builder = self.stack.within(index), self.builder.within(window)
        if not isinstance(self.builder.psf, ForwardModel):
            plan.result_layout = plan.stack.layout
        if isinstance(self.builder.psf, tuple):
            plan.builder.psf = self.builder.psf[channels]
        plan.choices = self.choices[channels]
        plan._divide(len(self.groups[0]) > 1)
        plan._findings = self._findings[channels][: len(plan.groups)]
        return plan

    def reweighed(self, weight: Any) -> "Plan":
        """This decided plan, with another weight, or one for each channel."""
        plan, together = copy(self), len(self.groups[0]) > 1
        weights = arguments.weights(weight, self.stack.layout, together=together)
        plan.choices = [replace(c, weight=w) for c, w in zip(self.choices, weights, strict=True)]
        return plan

    def cut_short(self) -> "Plan":
        plan = copy(self)
        plan.max_iter = 1 if self.solver.keeps_iterates else 6
        return plan

    def noise_profile(self, channel: int) -> NoiseProfile:
        survey = next(survey for group, survey in self.surveys.items() if channel in group)
        profile = survey.profile
        survey.release()
        return profile

    @property
    def recipe(self) -> Recipe:
        low, high = (limit if math.isfinite(limit) else None for limit in self.builder.bounds)
        choices = self.choices
        return Recipe(
            psf=self._psf_as_given,
            noise=_one_or_each([_name_or_options(c.noise, NOISE_MODELS) for c in choices]),
            regularizer=_one_or_each(
                [_name_or_options(c.regularizer, REGULARIZERS) for c in choices]
            ),
            weight=_one_or_each([c.weight for c in choices]),
            band_limit=_one_or_each([c.band_limit for c in choices]),
            defects=_one_or_each([c.defects for c in choices]),
            axes=self.stack.layout.axes,
            spacing=self._spacing,
            boundary=self.builder.boundary,
            bounds=None if self.builder.bounds == UNBOUNDED else (low, high),
            couple_channels=self.builder.coupled,
            solver=_name_or_options(self.solver, SOLVERS),
            tol=self.tol,
            max_iter=self.max_iter,
        )

    @property
    def summary(self) -> str:
        """What was found and chosen, in one sentence for each channel that differs."""
        return summary.sentences(
            [
                (finding, self.choices[group.start], self._has_psf(group))
                for finding, group in zip(self._findings, self.groups, strict=True)
            ]
        )

    def check_early(self) -> None:
        """Raise now what the solver would raise at the first tile."""
        for group in self.groups:
            self.check_solver(self.chooser_for(group).trial_problem())
            self.surveys[group].release()

    def chooser_for(self, group: range) -> Chooser:
        """For a closer look at a decided plan's choice."""
        return Chooser(self.surveys[group], self.builder, group, self.choices[group.start])

    def check_solver(self, problem: Problem) -> None:
        if (objection := self.solver.objection(problem)) is None:
            return
        able = [name for name, solver in SOLVERS.items() if solver.objection(problem) is None]
        way_out = " or ".join(f"solver={name!r}" for name in able)
        raise ValueError(
            f"solver={self.solver.name!r} cannot take {objection}. "
            + (f"Use {way_out}." if able else "No solver takes this combination.")
        )

    def _has_psf(self, group: range) -> bool:
        return not self.builder.keeps_offsets or self.builder.kernels(group) is not None

    def _choose_boundary(self, boundary: Any, psf: arguments.PSF) -> str:
        chosen: str = checks.named("boundary", boundary, {b: b for b in ("auto", *BOUNDARIES)})
        if chosen != "auto":
            return chosen
        has_psf = psf is not None and not isinstance(psf, ForwardModel)
        return "free" if has_psf and not self.solver.needs_plain_fit else "reflect"

    def _first_choice(self, wish: arguments.Wish, survey: Survey, group: range) -> Choice:
        """With the noise model and the defects settled."""
        regularizer = wish.regularizer or self.solver.default_regularizer
        implied = wish.weight.assumed_noise if isinstance(wish.weight, WeightRule) else None
        noise = (
            wish.noise
            or self.solver.expected_noise
            or implied
            or self._found_noise(survey, regularizer)
        )
        defects: Any = wish.defects
        if defects == "auto":
            # The published solvers stay true to their papers, which know of no such thing.
            defects = wish.noise is None and isinstance(self.solver, Automatic)
        if defects is True:
            defects = survey.defects(deblurring=self._has_psf(group))
        if wish.band_limit not in ("auto", None) and self._has_psf(group):
            raise ValueError("band_limit is a way of denoising, so it cannot go with a psf.")
        widths = wish.band_limit if isinstance(wish.band_limit, tuple) else None
        return Choice(noise, regularizer, 0.0, widths, defects or None)

    def _found_noise(self, survey: Survey, regularizer: Regularizer) -> Noise:
        noise = survey.profile.model
        usable = self.solver.takes_noise(noise) and not (
            isinstance(noise, Photons)
            and (
                not self.builder.keeps_offsets
                or regularizer.degree != 1
                or self.builder.bounds[1] < noise.darkest
            )
        )
        return noise if usable else GAUSSIAN

    def _complete(self, wish: arguments.Wish, chooser: Chooser, group: range) -> Choosing:
        if wish.band_limit is True:
            chooser.choice = replace(chooser.choice, band_limit=chooser.band_limit())
        if not isinstance(wish.weight, WeightRule):
            return replace(chooser.choice, weight=wish.weight)
        # Before a search spends time on a problem that no solver would take.
        self.check_solver(chooser.trial_problem())
        if not (isinstance(wish.weight, BestGuess) and chooser.can_search):
            return (yield from chooser.by_rule(wish.weight))
        free = wish.regularizer is None and isinstance(self.solver, Automatic)
        return (
            yield from chooser.by_error(
                regularizer=free,
                band_limit=free and wish.band_limit == "auto" and not self._has_psf(group),
                width=wish.band_limit is True,
            )
        )


def _one_or_each(values: Sequence[Any]) -> Any:
    return values[0] if all(same(values[0], value) for value in values) else tuple(values)


def _name_or_options(choice: Any, named: Mapping[str, Any]) -> Any:
    alike = (name for name, default in named.items() if type(default) is type(choice))
    return next((name for name in alike if same(named[name], choice)), choice)
