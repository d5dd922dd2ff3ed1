"""Settling what is done about an image's history: padding, stripes, fixed defects and clipping."""

import math
from dataclasses import replace
from typing import Any

from ..masks.bad_pixels import Defects
from ..masks.padding import find_padding
from ..model.problem import UNBOUNDED
from ..noise.survey import Survey
from ..selection.rules import BestGuess
from ..settings import Settings, is_auto
from ..solvers import Automatic
from ..stacks import Stack, corrected
from .call import Call
from .destriping import Destriping, find_slants, find_stripes
from .mending import Mending, find_recurring
from .problems import keeps_offsets


def is_hands_off(wanted: Settings) -> bool:
    """Whether the caller leaves the choices to us, rather than stating a problem to solve."""
    undecided = is_auto(wanted.noise) or isinstance(wanted.weight, BestGuess)
    return undecided and isinstance(wanted.solver, Automatic) and keeps_offsets(wanted)


def tidied(call: Call) -> tuple[Call, list[Survey]]:
    """With the padding and the stripes settled and the stripes gone, and a survey of each group."""
    settings, surveys, patterns = [], [], []
    for group in call.groups:
        wanted, survey = call.settings[group.start], Survey(call.stack, group)
        padding: Any = wanted.padding
        stripes: Any = wanted.stripes
        if padding is True or (is_auto(padding) and is_hands_off(wanted)):
            padding = find_padding(survey.planes)
        padding = None if is_auto(padding) else padding
        slanting = None
        if stripes is True or (is_auto(stripes) and is_auto(wanted.noise) and is_hands_off(wanted)):
            slanting = find_slants(call.stack, group, padding)
            stripes = "any" if slanting == "stripes" else find_stripes(call.stack, group, padding)
        patterns.append(slanting == "pattern")
        stripes = None if is_auto(stripes) else stripes
        settings += [replace(wanted, padding=padding, stripes=stripes)] * len(group)
        surveys.append(survey.without(padding))
        if len(call.groups) > 1:
            surveys[-1].release()
    stack = call.stack
    recurring = [_found_recurring(settings[group.start], stack, group) for group in call.groups]
    if any(noise is not None for noise in recurring):
        noises = [noise for noise, group in zip(recurring, call.groups, strict=True) for _ in group]
        stack = corrected(stack, Mending(stack, noises, [own.padding for own in settings]))
    if any(stripes := [own.stripes for own in settings]):
        stack = corrected(stack, Destriping(stack, stripes, [own.padding for own in settings]))
    if stack is not call.stack:
        surveys = [Survey(stack, g).without(settings[g.start].padding) for g in call.groups]
    for survey, noise, pattern in zip(surveys, recurring, patterns, strict=True):
        survey.recurring, survey.has_pattern = noise, pattern
    return replace(call, stack=stack, settings=tuple(settings)), surveys


def seeks_defects(wanted: Settings) -> bool:
    # The published solvers stay true to their papers, which know of no such thing.
    is_ours = is_auto(wanted.noise) and isinstance(wanted.solver, Automatic)
    defects: Any = wanted.defects
    return defects is True or (is_auto(defects) and is_ours)


def _found_recurring(wanted: Settings, stack: Stack, group: range) -> float | None:
    if isinstance(wanted.defects, Defects):
        return wanted.defects.recurring
    # Mending copies what is read, which the deconvolution of a single stack has no room for.
    is_affordable = wanted.psf is None or math.prod(stack.layout.frames) > 1
    return find_recurring(stack, group) if seeks_defects(wanted) and is_affordable else None


def found_clipping(wanted: Settings, survey: Survey) -> tuple[float, float]:
    clipping: Any = wanted.clipping
    if is_auto(clipping):
        clipping = is_auto(wanted.noise) and is_hands_off(wanted)
    if clipping is True and wanted.psf is None:
        return survey.profile.clipping
    return clipping if isinstance(clipping, tuple) else UNBOUNDED
