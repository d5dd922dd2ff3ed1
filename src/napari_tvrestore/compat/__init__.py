"""Revisions that only stored recipes still use. Nothing here may change."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..corrections import CORRECTIONS, Correction
from ..model.noise import Camera
from ..solvers.settling import QUICK_SETTLING, STEADY_SETTLING
from .revisions import OLD_REVISIONS

_KNOWN = {f"{step.name}@{step.revision}": step for step in (*CORRECTIONS, *OLD_REVISIONS)}
_IS_OLD = {label: step in OLD_REVISIONS for label, step in _KNOWN.items()}
_IS_OLD |= {STEADY_SETTLING: True, QUICK_SETTLING: False}


def corrections_for(revisions: tuple[str, ...] | None) -> tuple[Correction, ...]:
    """The pipeline, with these in place of today's."""
    old = {_KNOWN[each].name: _KNOWN[each] for each in outdated(revisions or ()) if each in _KNOWN}
    return tuple(old.get(step.name, step) for step in CORRECTIONS)


def outdated(revisions: tuple[str, ...]) -> tuple[str, ...]:
    if unknown := [label for label in revisions if label not in _IS_OLD]:
        raise ValueError(
            f"revisions holds {unknown[0]!r}, which is unknown; it may need a newer "
            "napari-tvrestore."
        )
    return tuple(label for label in revisions if _IS_OLD[label])


def revisions_in(recipe: Mapping[str, Any]) -> list[str]:
    """Of every step that is on, for a file."""
    given = _each(recipe.get("revisions") or ())
    labels = {step.name: f"{step.name}@{step.revision}" for step in corrections_for(given)}
    labels["settling"] = STEADY_SETTLING if STEADY_SETTLING in given else QUICK_SETTLING
    return [label for name, label in labels.items() if any(map(_is_on, _each(recipe.get(name))))]


def before_version_3(recipe: Mapping[str, Any]) -> tuple[str, ...]:
    """Those formats did not name their revisions. These are the ones that make a difference."""
    is_refined, has_psf = (
        any(map(_is_on, _each(recipe.get("refinement")))),
        recipe.get("psf") is not None,
    )
    differs = {
        "stripes@1": "any" in _each(recipe.get("stripes")),
        "flicker@1": True in _each(recipe.get("flicker")),
        "refinement@1": is_refined and has_psf,
        "refinement@2": is_refined and not has_psf,
        STEADY_SETTLING: any(map(_is_on, _each(recipe.get("settling")))),
    }
    return tuple(label for label, is_needed in differs.items() if is_needed)


def measured_before_version_3(recipe: Mapping[str, Any], asked: Any) -> tuple[str, ...]:
    """The settings of such a recipe that were estimated. `asked` lists those given, if it is known.

    Otherwise the digits tell: people type round numbers.
    """
    numbers = {
        "noise": [own.offset for own in _each(recipe.get("noise")) if isinstance(own, Camera)],
        "background": [own for own in _each(recipe.get("background")) if np.ndim(own) == 0 and own],
    }
    floors = [
        name
        for name, values in numbers.items()
        if any(isinstance(value, float) and value != round(value, 1) for value in values)
    ]
    given = asked if isinstance(asked, dict) else ()
    others = ("padding", "defects", "clipping", "settling")
    names = [*floors, *(name for name in others if floors and _is_on(recipe.get(name)))]
    # A recipe that was passed on has all its settings among those given.
    return tuple(name for name in names if name not in given or "regularizer" in given)


def _each(value: Any) -> tuple[Any, ...]:
    return tuple(value) if isinstance(value, list | tuple) else (value,)


def _is_on(value: Any) -> bool:
    return not (value is None or value is False or (isinstance(value, str) and value == "auto"))
