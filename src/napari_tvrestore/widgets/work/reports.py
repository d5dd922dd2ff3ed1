"""A finished run in words: one short line, and the details."""

import re
from collections.abc import Sequence
from typing import Any

from ...files.lazy import extent
from .messages import Finished, Planned
from .request import skipped_in


def headline(outcome: Finished, plan: Planned) -> str:
    if outcome.region is not None:
        size = "×".join(str(side) for side in extent(outcome.region) if side > 1)
        rough = any(note.startswith("Approximate") for note in outcome.notes)
        return f"Preview of {size or 1} pixels. {'Approximate; ' * rough}Run does it all."
    seconds = f"{outcome.seconds:.{1 if outcome.seconds < 10 else 0}f} s"
    verdict = f"Done in {seconds}" if outcome.converged else f"Reached the limit in {seconds}"
    return f"{verdict}: {_deed(plan.recipe)}."


def _deed(recipe: Any) -> str:
    deed = "denoised" if recipe.psf is None else "deconvolved"
    if isinstance(recipe.weight, tuple):
        count = len(recipe.weight) - len(skipped_in(recipe))
        blurs = recipe.psf if isinstance(recipe.psf, tuple) else [recipe.psf] * count
        sharpened = sum(psf is not None for psf in blurs)
        if 0 < sharpened < count:
            return f"deconvolved {_channels(sharpened)} and denoised {count - sharpened}"
        return f"{deed} {_channels(count)}"
    return deed + f" at strength {recipe.weight:.3g}" * bool(recipe.weight)


def _channels(count: int) -> str:
    return f"{count} channel{'s' * (count > 1)}"


def notes(outcome: Finished, plan: Planned, names: Sequence[str]) -> list[str]:
    """What may call for action."""
    doubts = list(dict.fromkeys(plan.doubts))
    if len(doubts) > 1:
        doubts = [
            doubt and f"{name}: {doubt}" for name, doubt in zip(names, plan.doubts, strict=False)
        ]
    return [*filter(None, doubts), *plan.notes, *outcome.notes]


def details(outcome: Finished, plan: Planned, names: Sequence[str]) -> list[str]:
    """A paragraph for each channel, under its own name, and one on the iteration."""
    summary = plan.summary
    for doubt in filter(None, plan.doubts):
        summary = summary.replace(doubt, "")
    first, *numbered = re.split(r"Channel (\d+): ", summary)
    paragraphs = [first.strip()] * bool(first)
    for number, text in zip(numbered[::2], numbered[1::2], strict=True):
        channel = int(number) - 1
        name = names[channel] if channel < len(names) else f"Channel {number}"
        paragraphs.append(f"{name}: {text.strip()}")
    count = f"{outcome.iterations} iteration{'s' * (outcome.iterations != 1)}"
    if outcome.converged:
        return [*paragraphs, f"It took {count}."]
    return [*paragraphs, f"It stopped at the limit of {count}, which is an expert setting."]
