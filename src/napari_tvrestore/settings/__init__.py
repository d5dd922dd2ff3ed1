"""What a caller can ask for, and the recipe that records it."""

from .declared import SETTINGS, Settings, check_one_per_channel, checked
from .recipe import Recipe, recipe_of
from .values import AUTO, is_auto, rank, same

__all__ = [
    "AUTO",
    "SETTINGS",
    "Recipe",
    "Settings",
    "check_one_per_channel",
    "checked",
    "is_auto",
    "rank",
    "recipe_of",
    "same",
]
