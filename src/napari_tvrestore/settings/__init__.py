"""What a caller can ask for, and the recipe that records it."""

from .arguments import PSF, checked_bounds
from .recipe import Recipe, same

__all__ = ["PSF", "Recipe", "checked_bounds", "same"]
