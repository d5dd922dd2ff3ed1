"""One method for many images, from the choices that a sample of them would get by themselves."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from statistics import median, median_low
from typing import Any, NamedTuple

import numpy as np

from ..settings import Crosstalk, Recipe, Settings, recipe_of, settings_of
from .transfer import equivalent

SAMPLE = 8  # Images.
_BRIGHT = (0.7, 2.5)  # Times the second brightest's contrast: the images that count as bright.
_BY_MAJORITY = ("stripes", "flicker")
_BY_MEDIAN = ("bleaching", "aperture", "refinement", "debiasing", "couple_time")


class _Vote(NamedTuple):
    settings: Settings
    recipe: Mapping[str, Any]

    @property
    def contrast(self) -> float:
        record = self.settings.measurements
        return record.contrast or 0.0 if record else 0.0


def combined(recipes: Sequence[Mapping[str, Any]], channels: int) -> Recipe:
    """The `recipes` are of images with the same axes and this many `channels`."""
    each = [settings_of(recipe, channels) for recipe in recipes]
    chosen = [
        _of_channel([_Vote(own[c], recipe) for own, recipe in zip(each, recipes, strict=True)])
        for c in range(channels)
    ]
    lead, psf = chosen[0].settings, chosen[0].recipe.get("psf")
    shared: dict[str, Any] = {
        name: getattr(lead, name) for name in ("spacing", "boundary", "tol", "max_iter")
    }
    shared["crosstalk"] = _crosstalk([own[0].crosstalk for own in each])
    settings = [lead if lead.couple_channels else replace(v.settings, **shared) for v in chosen]
    return recipe_of(settings, psf)


def _crosstalk(each: list[Any]) -> Crosstalk | None:
    """The images share a camera, so the median is the best guess at its offsets."""
    if each[0] is None or each[0].is_open:
        return each[0]
    offsets = tuple(np.median([own.offsets for own in each], axis=0).tolist())
    return Crosstalk(each[0].matrix, offsets, max(own.margin for own in each))


def _of_channel(votes: list[_Vote]) -> _Vote:
    """The bright images set the strength, since what suits a dim one would blur them.

    The brightest may owe that to a speck of dirt, so it counts only if the next is near it.
    """
    votes = sorted(
        [v for v in votes if v.contrast] or votes, key=lambda v: (-v.contrast, v.settings.weight)
    )
    second = votes[min(1, (len(votes) - 1) // 2)].contrast
    bright = [v for v in votes if _BRIGHT[0] * second <= v.contrast <= _BRIGHT[1] * second]
    typical = (bright := _majority(bright, _model))[0]
    changes: dict[str, Any] = {"weight": median_low(_weight_for(typical, vote) for vote in bright)}
    if typical.settings.band_limit:
        widths = np.median([vote.settings.band_limit for vote in bright], axis=0)
        changes["band_limit"] = tuple(widths.tolist())
    for name in (*_BY_MAJORITY, *_BY_MEDIAN):
        among = bright if name in ("refinement", "debiasing") else votes
        values = [value for vote in among if (value := getattr(vote.settings, name))]
        if 2 * len(values) <= len(among):
            changes[name] = False if name == "couple_time" else None
        else:
            changes[name] = median(values) if name in _BY_MEDIAN else _commonest(values)
    return typical._replace(settings=replace(typical.settings, **changes))


def _model(vote: _Vote) -> Any:
    own = vote.settings
    return own.noise.name, own.regularizer.name, own.band_limit is None


def _majority(votes: list[_Vote], kind: Callable[[_Vote], Any]) -> list[_Vote]:
    usual = _commonest([kind(vote) for vote in votes])
    return [vote for vote in votes if kind(vote) == usual]


def _commonest(values: list[Any]) -> Any:
    return Counter(values).most_common(1)[0][0]


def _weight_for(target: _Vote, vote: _Vote) -> float:
    """The weight that treats the `target` as the `vote` treats its own image."""
    then, now = vote.settings.measurements, target.settings.measurements
    if not (then and now and vote.contrast and target.contrast) or vote is target:
        return vote.settings.weight
    assert then.bright is not None
    assert now.bright is not None
    scale = target.contrast / vote.contrast
    return vote.settings.weight * equivalent(
        vote.settings, then.bright, target.settings.noise, now.bright, scale
    )
