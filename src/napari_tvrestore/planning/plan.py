"""The second stage: a call with every choice made."""

from dataclasses import dataclass, field, replace
from itertools import repeat
from typing import Any

import numpy as np

from ..model.problem import Problem
from ..noise.profile import NoiseProfile
from ..noise.survey import Survey
from ..settings import Recipe, checked, recipe_of
from ..stacks import Part, Stack, Window
from . import summary
from .call import Call
from .problems import LatestBlur, check_solver, pose


@dataclass(frozen=True, eq=False)
class Plan(Call):
    """No setting is "auto". `surveys`, `findings` and `doubts` have an entry for each channel."""

    surveys: tuple[Survey, ...]
    findings: tuple[str, ...]  # What the survey found, in words.
    doubts: tuple[str, ...]  # Sentences on poor evidence, and on what to try.
    source: Stack  # The image before any correction.
    blurs: LatestBlur = field(default_factory=LatestBlur)
    origin: tuple[int, ...] | None = None  # Of its pixels, if they are part of a larger image.
    is_cut: bool = False  # Whether they are less than whole frames.

    @property
    def tol(self) -> float:
        """0 also where the solver stops once the picture has settled."""
        return self.settings[0].tol or 0.0

    @property
    def max_iter(self) -> int:
        return self.settings[0].max_iter

    @property
    def recipe(self) -> Recipe:
        return recipe_of(self.settings, self.given_psf)

    @property
    def summary(self) -> str:
        """What was found and chosen, for each channel that differs, and any doubts."""
        firsts = [group.start for group in self.groups]
        return summary.sentences(
            [(self.findings[c], self.settings[c], self.doubts[c]) for c in firsts]
        )

    def problem(self, part: Part) -> Problem:
        """The third stage. Raises ValueError if the solver cannot take it."""
        settings = self.settings[part.channels.start]
        problem = pose(self.stack.read(part), settings, self.blurs)
        if not settings.skip:
            check_solver(settings.solver, problem)
        if self.is_cut and settings.boundary == "padded":
            mean, spread = self.surveys[part.channels.start].moments
            moments = problem.units.level(mean), spread / problem.units.scale
            problem = replace(problem, whole_moments=moments)
        return problem

    def noise_profile(self, channel: int) -> NoiseProfile:
        profile = self.surveys[channel].profile
        self.surveys[channel].release()
        return profile

    def changed(self, **settings: Any) -> "Plan":
        """With other values for some settings, each one for all channels or one for each."""
        count = len(self.settings)
        each = {n: checked(n, v, count, together=self.together) for n, v in settings.items()}
        changes = [{name: column[c] for name, column in each.items()} for c in range(count)]
        pairs = zip(self.settings, changes, strict=True)
        return replace(self, settings=tuple(replace(old, **new) for old, new in pairs))

    def within(self, index: Window) -> "Plan":
        """For the pixels at `index`, which it reads into memory."""
        stack, (_, channels, window) = self.stack.within(index), self.stack.layout.split(index)
        solver = self.solver.within(window, self.stack.layout.space)
        return replace(
            self,
            stack=stack,
            groups=stack.layout.groups(together=self.together),
            settings=tuple(
                replace(
                    own,
                    solver=solver,
                    vary_psf=own.vary_psf and own.vary_psf.within(window[0].start),
                )
                for own in self.settings[channels]
            ),
            surveys=self.surveys[channels],
            findings=self.findings[channels],
            doubts=self.doubts[channels],
            blurs=LatestBlur(),
            is_cut=self.is_cut or stack.layout.space != self.stack.layout.space,
            origin=tuple(
                w.start + o for w, o in zip(window, self.origin or repeat(0), strict=False)
            ),
        )

    def with_psfs(self, change: Any) -> "Plan":
        """With `change` applied to each stack of kernels."""
        settings = [
            replace(own, psf=change(own.psf)) if isinstance(own.psf, np.ndarray) else own
            for own in self.settings
        ]
        return replace(self, settings=tuple(settings))
