"""A finished run in words: one short line, and the details."""

from collections.abc import Sequence
from typing import Any

from ...files.lazy import extent
from ...reporting.summary import advice
from .messages import Finished, Planned
from .request import skipped_in


def headline(outcome: Finished, plan: Planned) -> str:
    if outcome.region is not None:
        size = "×".join(str(side) for side in extent(outcome.region) if side > 1)
        rough = any(note.startswith("Approximate") for note in outcome.notes)
        return f"Preview of {size or 1} pixels. {'Approximate; ' * rough}Run does it all."
    seconds = f"{outcome.seconds:.{1 if outcome.seconds < 10 else 0}f} s"
    ending = f"Done in {seconds}" if outcome.converged else f"Reached the limit in {seconds}"
    if outcome.verdict == "failed":
        return "The result failed its check, so do not use it. Details says why, and what to try."
    if outcome.verdict == "doubtful":
        return f"{ending}, but the result is doubtful. Details says why, and what to try."
    return f"{ending}: {_deed(plan.recipe)}. Check: good."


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
    """What may call for action. Suggestions have buttons of their own."""
    remarks = [
        named(plan, finding.channel, names) + text
        for finding in plan.findings
        if finding.status != "suggested" and finding.text not in plan.notes
        for text in advice([finding])
    ]
    verdict = outcome.verdict
    faults = [" ".join([*verdict.reasons, *verdict.advice])] if verdict and verdict.reasons else []
    return [*faults, *remarks, *plan.notes, *outcome.notes]


def details(outcome: Finished, plan: Planned, names: Sequence[str]) -> list[str]:
    """A paragraph for each channel, under its own name, and one on the iteration."""
    paragraphs = [named(plan, channel, names) + text for channel, text in plan.accounts.items()]
    count = f"{outcome.iterations} iteration{'s' * (outcome.iterations != 1)}"
    if outcome.converged:
        return [*paragraphs, f"It took {count}."]
    return [*paragraphs, f"It stopped at the limit of {count}, which is an expert setting."]


def named(plan: Planned, channel: int, names: Sequence[str]) -> str:
    """To go in front of what is said of one channel among several."""
    name = names[channel] if channel < len(names) else f"Channel {channel + 1}"
    return f"{name}: " * (len(plan.accounts) > 1)
