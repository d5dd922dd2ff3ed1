"""Making the automatic choices for one channel, or one set of coupled channels."""

import math
from collections.abc import Generator
from dataclasses import replace
from functools import cached_property

import numpy as np

from ..estimate.band_limit import smoothing_widths
from ..estimate.impulses import seconded
from ..estimate.patches import as_planes
from ..estimate.risk import Pilot, Risk, Stein
from ..estimate.rules import BestGuess, WeightRule
from ..estimate.search import Path, Prior, Search, Trial, rough_residual, search
from ..estimate.tiles import Tiles, choose_tiles, trimmed
from ..kernels.arrays import Array
from ..model.noise import GAUSSIAN, IMPULSE, POISSON, Noise
from ..model.problem import Problem
from ..model.regularizers import REGULARIZERS, TV
from ..solvers import Automatic
from ..stacks import Pixels
from .problems import Choice, ProblemBuilder
from .survey import Survey

Choosing = Generator[Trial | None, None, Choice]

_REGULARIZERS = (TV, REGULARIZERS["mhotv"])
# The Poisson model loses weight·R(u) photons, whereas the error is level around its minimum.
_SPARING_LIGHT = 0.85


class Chooser:
    """Completes `choice`, whose noise model and defects are settled."""

    def __init__(
        self, survey: Survey, builder: ProblemBuilder, channels: range, choice: Choice
    ) -> None:
        self.survey, self.choice, self._builder, self._channels = survey, choice, builder, channels
        self._kernels = builder.kernels(channels)

    @cached_property
    def tiles(self) -> Tiles:
        regions = self.survey.regions
        tiles = choose_tiles(regions, self._kernels if self._builder.keeps_offsets else None)
        if self.choice.defects is not None:
            planes = as_planes(tiles.values, self._builder.axes)
            planes[self.choice.defects.find(planes)] = np.nan
        return tiles

    def band_limit(self) -> tuple[float, ...] | None:
        """A first guess. None if the image has detail down to single pixels."""
        values, shares = self.tiles
        variance = shares @ [np.nanmean(self.survey.profile.variance(tile)) for tile in values]
        widths = smoothing_widths(values, shares, float(variance))
        # Noise widens the best filter faster than it widens the best band limit.
        return tuple(round(math.sqrt(width), 2) for width in widths) if any(widths) else None

    def trial_problem(self) -> Problem:
        """Like the real one in all that a solver may object to."""
        region, builder = self.survey.regions[: len(self._channels)], self._builder
        if builder.keeps_offsets:
            window = (slice(0, 8),) * (region.ndim - 1)
            region, builder = region[:, *window], builder.within(window)
        choice = replace(self.choice, defects=None)
        return replace(builder.build(_pixels(region), self._channels, choice), weight=1.0)

    @property
    def can_search(self) -> bool:
        """Whether the error can be estimated, and the automatic solver stands for the real one."""
        profile, solver, choice = self.survey.profile, self._builder.solver, self.choice
        return (
            profile.measured
            and bool(profile.gain or profile.intercept or profile.impulses)
            and self._builder.keeps_offsets
            and (self._kernels is None or len(self._kernels) == 1)
            and choice.noise.misfit is not None
            and choice.regularizer.degree == 1
            and solver.oversmoothing == 1
            and not solver.needs_plain_fit
        )

    def by_error(self, *, regularizer: bool, band_limit: bool, width: bool) -> Choosing:
        """Search for the weight, and for whichever of the others are set."""
        choice = self.choice
        limits = [choice.band_limit]
        if band_limit and not self.survey.profile.impulses and (guess := self.band_limit()):
            limits.append(guess)
        regularizers = _REGULARIZERS if regularizer else [choice.regularizer]
        priors = [Prior(r, limit) for limit in limits for r in regularizers]
        risk = yield from self._risk(priors)
        best = yield from self._search(priors, choice.noise, risk, band_limit or width)
        # Coupled channels share one norm, which grows as the root of their number.
        weight = best.weight * math.sqrt(len(self._channels) if self._builder.coupled else 1)
        if choice.noise == POISSON and self._kernels is not None:
            weight *= _SPARING_LIGHT
        return replace(choice, weight=weight, **best.prior._asdict())

    def path(self) -> Generator[Trial | None, None, Path]:
        """Estimates the error of the choice at any weight."""
        prior = Prior(self.choice.regularizer, self.choice.band_limit)
        risk = yield from self._risk([prior])
        return Path(prior, self._problem(risk.tiles, self.choice.noise, prior), risk, None)

    def by_rule(self, rule: WeightRule) -> Choosing:
        """The median over a few regions."""
        survey, builder, count = self.survey, self._builder, len(self._channels)
        if survey.regions.shape[1:] != survey.space:
            builder = builder.within(survey.windows[0][1])
        boost = builder.solver.oversmoothing if isinstance(rule, BestGuess) else 1
        regions, weights = survey.regions.reshape(-1, count, *survey.regions.shape[1:]), []
        usable = regions[np.isfinite(regions).reshape(len(regions), -1).any(axis=1)]
        drawn = np.unique(np.linspace(0, len(usable), 7)[1::2].astype(int))
        for region in usable[drawn] if len(usable) else regions[:1]:
            problem = builder.build(_pixels(region), self._channels, self.choice)
            # A noise-free image still needs a weight that keeps the problem well posed.
            least = 0 if problem.blur.is_identity and problem.trusted is None else 1e-6
            weight = yield from rule.weight(problem)
            weights.append(max(boost * weight, least) * problem.weight_factor)
        return replace(self.choice, weight=float(np.median(weights)))

    def _risk(self, priors: list[Prior]) -> Generator[Trial | None, None, Risk]:
        (values, shares), profile = self.tiles, self.survey.profile
        if not profile.impulses:
            return Stein(values, shares, profile, self._builder.axes)
        # Even noise-free pixels need some smoothing, to fill the holes between them.
        least = (1e-3 * (np.nanmax(values) - np.nanmin(values))) ** 2
        calm = replace(profile, intercept=max(profile.intercept, least))
        priors = [priors[0]._replace(regularizer=r) for r in _REGULARIZERS]
        if profile.extremes:
            spared = profile.without_impulses(values)
        else:  # A rough fit follows the specimen better than a median does, but no impulse.
            residual = yield from rough_residual(self._problem(values, IMPULSE, priors[-1]))
            limit = 3 * math.sqrt(calm.intercept)
            hits = abs(residual.reshape(values.shape)) > limit
            for _ in range(2 * (self._kernels is None)):
                hits &= ~seconded(values, ~hits, limit)
            spared = np.where(hits, np.nan, values)
        risk = Stein(spared, shares, calm, self._builder.axes)
        pilot = yield from self._search(priors, GAUSSIAN, risk, False)
        return Pilot(values, shares, pilot.tiles()[: len(values)])

    def _search(self, priors: list[Prior], noise: Noise, risk: Risk, fit_width: bool) -> Search:
        return search(
            priors, lambda prior: self._problem(risk.tiles, noise, prior), risk, fit_width=fit_width
        )

    def _problem(self, tiles: Array, noise: Noise, prior: Prior) -> Problem:
        """Each tile is a channel of its own."""
        psf = None if self._kernels is None else trimmed(self._kernels, tiles.shape[1:])[0]
        builder = replace(self._builder, psf=psf, coupled=False, solver=Automatic())
        if builder.boundary == "periodic" and tiles.shape[1:] != self.survey.space:
            builder.boundary = "reflect" if psf is None else "free"
        return builder.build(_pixels(tiles), range(1), Choice(noise, weight=0, **prior._asdict()))


def _pixels(observed: Array) -> Pixels:
    known = np.isfinite(observed)
    return Pixels(observed, None if known.all() else known)
