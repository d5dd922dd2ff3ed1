"""What a caller can ask for, what "auto" means, and the recipe that records it all."""

from .crosstalk import Crosstalk
from .declared import SETTINGS, Settings, check_one_per_channel, checked
from .derived import (
    displacement,
    has_far_haze,
    has_haze,
    keeps_offsets,
    kernels_of,
    lean_in,
    limits,
    narrowed,
    posed_noise,
    smoothed_planes,
)
from .fading import Fading
from .measurements import Measurements
from .policy import is_sought
from .recipe import Recipe, recipe_of, settings_of
from .values import AUTO, is_auto, rank, same

__all__ = [
    "AUTO",
    "SETTINGS",
    "Crosstalk",
    "Fading",
    "Measurements",
    "Recipe",
    "Settings",
    "check_one_per_channel",
    "checked",
    "displacement",
    "has_far_haze",
    "has_haze",
    "is_auto",
    "is_sought",
    "keeps_offsets",
    "kernels_of",
    "lean_in",
    "limits",
    "narrowed",
    "posed_noise",
    "rank",
    "recipe_of",
    "same",
    "settings_of",
    "smoothed_planes",
]
