"""Settling what is done about an image's history: padding, stripes and clipping."""

from dataclasses import replace
from typing import Any

from ..estimate.padding import find_padding
from ..estimate.rules import BestGuess
from ..model.problem import UNBOUNDED
from ..settings import Settings, is_auto
from ..solvers import Automatic
from ..stacks import corrected
from .call import Call
from .destriping import Destriping, find_stripes
from .problems import keeps_offsets
from .survey import Survey


def is_hands_off(wanted: Settings) -> bool:
    """Whether the caller leaves the choices to us, rather than stating a problem to solve."""
    undecided = is_auto(wanted.noise) or isinstance(wanted.weight, BestGuess)
    return undecided and isinstance(wanted.solver, Automatic) and keeps_offsets(wanted)


def tidied(call: Call) -> tuple[Call, list[Survey]]:
    """With the padding and the stripes settled and the stripes gone, and a survey of each group."""
    settings, surveys = [], []
    for group in call.groups:
        wanted, survey = call.settings[group.start], Survey(call.stack, group)
        padding: Any = wanted.padding
        stripes: Any = wanted.stripes
        if padding is True or (is_auto(padding) and is_hands_off(wanted)):
            padding = find_padding(survey.planes)
        padding = None if is_auto(padding) else padding
        if stripes is True or (is_auto(stripes) and is_auto(wanted.noise) and is_hands_off(wanted)):
            stripes = find_stripes(call.stack, group, padding)
        stripes = None if is_auto(stripes) else stripes
        settings += [replace(wanted, padding=padding, stripes=stripes)] * len(group)
        surveys.append(survey.without(padding))
        if len(call.groups) > 1:
            surveys[-1].release()
    stack = call.stack
    if any(stripes := [own.stripes for own in settings]):
        stack = corrected(stack, Destriping(stack, stripes, [own.padding for own in settings]))
        surveys = [Survey(stack, g).without(settings[g.start].padding) for g in call.groups]
    return replace(call, stack=stack, settings=tuple(settings)), surveys


def found_clipping(wanted: Settings, survey: Survey) -> tuple[float, float]:
    clipping: Any = wanted.clipping
    if is_auto(clipping):
        clipping = is_auto(wanted.noise) and is_hands_off(wanted)
    if clipping is True and wanted.psf is None:
        return survey.profile.clipping
    return clipping if isinstance(clipping, tuple) else UNBOUNDED
