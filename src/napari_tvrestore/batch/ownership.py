"""Whether a file is the one that a recipe was made on."""

from collections.abc import Generator
from dataclasses import replace
from typing import Any

from ..files.metadata import ImageFile
from ..files.recipe_format import Arguments
from ..files.sources import Source
from ..sampling.fingerprint import fingerprint
from ..settings.measurements import ANOTHER, KNOWN_CAMERA, UNRECORDED
from ..settings.values import each
from ..stacks import Stack
from .origin import identity_of


def is_own(
    recipe: Arguments, source: Source, file: ImageFile, pixels: Any, axes: str
) -> Generator[None, None, bool | None]:
    """None if the recipe does not say."""
    if (found := has_fingerprint_of(recipe, pixels, axes)) is not None:
        return found
    if "sha256" not in recipe.origin:
        return None
    now = yield from identity_of(source, file)
    return all(recipe.origin.get(name, 0) == now[name] for name in ("sha256", "image"))


def has_fingerprint_of(recipe: Arguments, pixels: Any, axes: str) -> bool | None:
    """None if it has no fingerprint at all."""
    records = each(recipe.get("measurements"))
    prints = {record.image for record in records if record}
    if not prints - {UNRECORDED, ANOTHER, KNOWN_CAMERA.image}:
        return None
    stack = Stack(pixels, axes, None)
    groups = (*stack.layout.groups(together=False), range(stack.layout.channels))
    if len(records) == stack.layout.channels > 1:  # In another order, they are another image.
        pairs = zip(records, groups, strict=False)
        return any(record and record.image == fingerprint(stack, own) for record, own in pairs)
    return any(fingerprint(stack, group) in prints for group in groups)


def knowing(recipe: Arguments, own: bool | None) -> Arguments:
    """A recipe of version 1 or 2 need not guess whose it is, once that is known."""
    record = recipe.get("measurements")
    if own is not None and getattr(record, "image", None) == UNRECORDED:
        recipe["measurements"] = None if own else replace(recipe["measurements"], image=ANOTHER)
    return recipe
