"""Making the automatic choices for one channel, or one set of coupled channels."""

import math
from collections.abc import Generator
from dataclasses import replace
from functools import cached_property

import numpy as np

from ..corrections.refinement import WINDOW
from ..kernels.arrays import Array
from ..kernels.transforms import Shape
from ..model.noise import GAUSSIAN, IMPULSE, POISSON, Noise, Photons
from ..model.problem import Problem
from ..model.regularizers import GOODS_ROUGHNESS, REGULARIZERS, TV
from ..noise.impulses import agrees_with_neighbours
from ..noise.network import SIDE
from ..noise.probe import monte_carlo_probe
from ..noise.survey import Survey
from ..sampling.windows import as_planes
from ..selection.risk import Pilot, Risk, Stein
from ..selection.rules import Formula, WeightRule
from ..selection.search import Path, Prior, Search, Trial, rough_residual, search
from ..selection.thinness import is_finely_sampled, is_thin
from ..selection.tiles import Tiles, choose_tiles, mean_power, smoothing_widths, trimmed
from ..settings import Settings, keeps_offsets
from ..solvers import Automatic
from ..solvers.penalised_em import without_pedestal
from ..stacks import Pixels, Window, spatial_axes
from .problems import pose
from .refining import CHANCE, best_refinement

Choosing = Generator[Trial | None, None, Settings]

_REGULARIZERS = (TV, REGULARIZERS["mhotv"])
# The Poisson model loses weight·R(u) photons, whereas the error is level around its minimum.
_SPARING_LIGHT = 0.75
_LIGHT_CHANGE = 0.012  # On the tiles, which leaves room for the whole image to stay within 2%.


class Chooser:
    """Searches for the weight of `settings`, whose noise model and defects are settled."""

    def __init__(self, survey: Survey, settings: Settings) -> None:
        self.survey, self.settings, self._channels = survey, settings, survey.channels
        self._axes = spatial_axes(settings.axes)
        self._kernels = settings.psf if keeps_offsets(settings) else None

    @cached_property
    def tiles(self) -> Tiles:
        tiles = self._drawn((0.0,) * len(self._axes))
        if self._kernels is not None or self.survey.profile.impulses:
            return tiles
        return self._drawn(self._smoothing_widths(tiles))

    def _drawn(self, widths: tuple[float, ...]) -> Tiles:
        """For a denoiser that smooths as much as a Gaussian of these `widths`."""
        pooled = math.prod(max(math.sqrt(2 * math.pi) * width, 1) for width in widths)
        tiles = choose_tiles(self.survey.regions, self._kernels, pooled, self._least_tile(widths))
        if self.settings.defects is not None:
            planes = as_planes(tiles.values, self._axes)
            planes[self.settings.defects.find(planes)] = np.nan
        return tiles

    def _least_tile(self, widths: tuple[float, ...]) -> Shape | None:
        """With room in each plane to measure the noise there, and to smooth it."""
        if (context := self.survey.profile.context) is None:
            return None
        factors = dict(zip(self.survey.plane_axes[-2:], context.binning, strict=True))
        return tuple(
            SIDE * max(factors[axis], min(round(width / 2), 4)) if axis in factors else 1
            for axis, width in zip(self._axes, widths, strict=True)
        )

    def _smoothing_widths(self, tiles: Tiles) -> tuple[float, ...]:
        (values, shares), profile = tiles, self.survey.profile
        if profile.context:
            noise = monte_carlo_probe(values, profile, self._axes).values
            return smoothing_widths(values, shares, mean_power(noise, shares))
        variances = np.nanmean(profile.pixel_variances(values).reshape(len(values), -1), axis=1)
        power = shares @ variances * profile.spectrum.sampled(values.shape[1:], self._axes)
        return smoothing_widths(values, shares, power)

    @cached_property
    def _widths(self) -> tuple[float, ...]:
        return self._smoothing_widths(self.tiles)

    def _is_enlarged(self) -> bool:
        """So much that noise fills the few frequencies which the refinement's windows resolve."""
        is_smooth = self.survey.profile.spectrum.plateau > 6
        return is_smooth and min(self._widths) > WINDOW / 7.5

    def band_limit(self) -> tuple[float, ...] | None:
        """A first guess. None if the image has detail down to single pixels."""
        widths = self._widths
        # Noise widens the best filter faster than it widens the best band limit.
        # Both grow in proportion when the image is enlarged.
        zoom = math.sqrt(self.survey.profile.spectrum.plateau) if self._is_enlarged() else 1
        return tuple(round(math.sqrt(width * zoom), 2) for width in widths) if any(widths) else None

    def trial_problem(self) -> Problem:
        """Like the real one in all that a solver may object to."""
        region, settings = self.survey.regions[: len(self._channels)], self.settings
        if keeps_offsets(settings):
            window = (slice(0, 8),) * (region.ndim - 1)
            region, settings = region[:, *window], self._within(window)
        return replace(pose(_pixels(region), replace(settings, defects=None)), weight=1.0)

    def _within(self, window: Window) -> Settings:
        return replace(self.settings, solver=self.settings.solver.within(window, self.survey.space))

    @property
    def can_search(self) -> bool:
        """Whether the error can be estimated, and the automatic solver stands for the real one."""
        profile, solver, settings = self.survey.profile, self.settings.solver, self.settings
        return (
            profile.measured
            and bool(profile.gain or profile.intercept or profile.impulses)
            and keeps_offsets(settings)
            and (self._kernels is None or len(self._kernels) == 1)
            and settings.noise.misfit is not None
            and settings.regularizer.degree == 1
            and solver.oversmoothing == 1
            and not solver.needs_plain_fit
        )

    def by_error(
        self,
        *,
        regularizer: bool,
        band_limit: bool,
        width: bool,
        noise: bool = False,
        refinement: bool = False,
    ) -> Choosing:
        """Search for the weight, and for whichever of the others are set."""
        settings = self.settings
        limits = [settings.band_limit]
        if band_limit and not self.survey.profile.impulses and (guess := self.band_limit()):
            limits.append(guess)
        regularizers = _REGULARIZERS if regularizer else [settings.regularizer]
        priors = [Prior(r, limit) for limit in limits for r in regularizers]
        risk = yield from self._risk(priors)
        best = yield from self._search(priors, settings.noise, risk, band_limit or width)
        if isinstance(settings.noise, Photons):
            if self._kernels is None and noise and settings.regularizer != GOODS_ROUGHNESS:
                settings, best = yield from self._checked_model(risk, best)
            elif self._kernels is not None and regularizer:
                model = without_pedestal(settings.noise) if noise else settings.noise
                if smoother := (yield from self._without_edges(model, risk, best)):
                    settings, best = replace(settings, noise=model), smoother
        if refinement and isinstance(risk, Stein) and not self._is_enlarged():
            problem = self._problem(risk.tiles, settings.noise, best.prior)
            best, strength = yield from best_refinement(problem, risk, best, self.survey.profile)
            settings = replace(settings, refinement=strength)
        # Coupled channels share one norm, which grows as the root of their number.
        weight = best.weight * math.sqrt(len(self._channels) if settings.couple_channels else 1)
        is_kinked = best.prior.regularizer != GOODS_ROUGHNESS
        if settings.noise == POISSON and self._kernels is not None and is_kinked:
            weight *= _SPARING_LIGHT
        return replace(settings, weight=weight, **best.prior._asdict())

    def _checked_model(
        self, risk: Risk, best: Trial
    ) -> Generator[Trial | None, None, tuple[Settings, Trial]]:
        """The squared error keeps the light whatever the noise, so it is the camera's rival."""
        (values, shares), settings = self.tiles, self.settings
        assert isinstance(settings.noise, Photons)
        restored = np.where(np.isnan(values), np.nan, best.tiles()[: len(values)])
        before, after = (
            shares @ np.nanmean(tiles.reshape(len(tiles), -1), axis=1) - settings.noise.darkest
            for tiles in (values, restored)
        )
        keeps_light = abs(after - before) <= _LIGHT_CHANGE * abs(before)
        if keeps_light and self.survey.profile.curve is None:
            return settings, best
        rival = yield from self._search([best.prior], GAUSSIAN, risk, False)
        if keeps_light and best.error < rival.error - CHANCE * max(rival.error, risk.least_error):
            return settings, best
        return replace(settings, noise=GAUSSIAN), rival

    def _without_edges(
        self, noise: Noise, risk: Risk, best: Trial
    ) -> Generator[Trial | None, None, Trial | None]:
        """Good's roughness, where edges would be the regularizer's and not the specimen's."""
        (values, shares), profile, prior = self.tiles, self.survey.profile, Prior(GOODS_ROUGHNESS)
        if profile.impulses or profile.is_clipped or self.settings.couple_channels:
            return None
        problem = self._problem(risk.tiles, noise, prior)
        if problem.blur.kernels is None or Automatic().objection(problem):
            return None
        kernel = problem.blur.kernels[0]
        # In dim stacks of thin things it does worse than MHOTV, so only planes are tested.
        is_sparse = kernel.ndim == 2 and is_thin(best.tiles()[: len(values)], shares, kernel)
        if not (is_sparse or is_finely_sampled(kernel)):
            return None
        rival = yield from Path(prior, problem, risk, None).descend()
        # If TV beat MHOTV, the specimen may really be made of patches.
        return None if best.prior.regularizer == TV and best.error < rival.error else rival

    def path(self) -> Generator[Trial | None, None, Path]:
        """Estimates the error of the choice at any weight."""
        prior = Prior(self.settings.regularizer, self.settings.band_limit)
        risk = yield from self._risk([prior])
        return Path(prior, self._problem(risk.tiles, self.settings.noise, prior), risk, None)

    def by_rule(self, rule: WeightRule) -> Choosing:
        """The median over a few regions."""
        survey, settings, count = self.survey, self.settings, len(self._channels)
        if survey.regions.shape[1:] != survey.space:
            settings = self._within(survey.windows[0][1])
        boost = settings.solver.oversmoothing if isinstance(rule, Formula) else 1
        regions, weights = survey.regions.reshape(-1, count, *survey.regions.shape[1:]), []
        usable = regions[np.isfinite(regions).reshape(len(regions), -1).any(axis=1)]
        drawn = np.unique(np.linspace(0, len(usable), 7)[1::2].astype(int))
        for region in usable[drawn] if len(usable) else regions[:1]:
            problem = pose(_pixels(region), settings)
            # A noise-free image still needs a weight that keeps the problem well posed.
            least = 0 if problem.blur.is_identity and problem.trusted is None else 1e-6
            weight = yield from rule.weight(problem)
            weights.append(max(boost * weight, least) * problem.weight_factor)
        return replace(self.settings, weight=float(np.median(weights)))

    def _risk(self, priors: list[Prior]) -> Generator[Trial | None, None, Risk]:
        (values, shares), profile = self.tiles, self.survey.profile
        if not profile.impulses:
            return Stein(values, shares, profile, self._axes)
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
                hits &= ~agrees_with_neighbours(values, ~hits, limit)
            spared = np.where(hits, np.nan, values)
        risk = Stein(spared, shares, calm, self._axes)
        pilot = yield from self._search(priors, GAUSSIAN, risk, False)
        return Pilot(values, shares, pilot.tiles()[: len(values)])

    def _search(self, priors: list[Prior], noise: Noise, risk: Risk, fit_width: bool) -> Search:
        return search(
            priors, lambda prior: self._problem(risk.tiles, noise, prior), risk, fit_width=fit_width
        )

    def _problem(self, tiles: Array, noise: Noise, prior: Prior) -> Problem:
        """Each tile is a channel of its own."""
        psf = None if self._kernels is None else trimmed(self._kernels, tiles.shape[1:])
        boundary = self.settings.boundary
        if boundary == "periodic" and tiles.shape[1:] != self.survey.space:
            boundary = "reflect" if psf is None else "free"
        settings = replace(
            self.settings,
            psf=psf,
            vary_psf=None,
            noise=noise,
            defects=None,
            padding=None,
            boundary=boundary,
            couple_channels=False,
            solver=Automatic(),
            **prior._asdict(),
        )
        return pose(_pixels(tiles), settings)


def _pixels(observed: Array) -> Pixels:
    known = np.isfinite(observed)
    return Pixels(observed, None if known.all() else known)
